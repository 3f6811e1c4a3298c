"""Correlated noise. Name the studies to run, or run all.

reference: ln Z on EDGES beside the independent values.
calibration: whether the intervals on the noise's parameters hold truths drawn from the priors.
speed: FlexKnot on EDGES with a fitted correlation, beside white noise.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import stats

import dawnfit as df
from common import print_table, reference_values, spectrum_of
from convergence import print_beside_edges

SHAPES = {
    "rho=0.25,index=0": {"correlation": 0.25},
    "rho=0.3,index=-1": {"correlation": 0.3, "index": -1},
    "rho free": {},
    "rho and index free": {"index": (-3, 1)},
}


def reference() -> None:
    edges, values = df.datasets.edges(), reference_values()

    def rows() -> Iterator[tuple[object, ...]]:
        for case, shape in SHAPES.items():
            for signal in (df.NoSignal(), df.GaussianProcess(), df.FlattenedGaussian()):
                if expected := values["correlated_noise_edges"][case].get(signal.name):
                    expected = expected["logZ"] if isinstance(expected, dict) else expected
                    result = df.fit(edges, signal, noise=df.noise.correlated(**shape))
                    yield case, signal.name, f"{result.logZ:.2f}", f"{result.logZ - expected:+.2f}"
        expected = values["flexknot_posterior"]["edges_exact_correlation_0.25"]
        result = df.fit(edges, noise=df.noise.correlated(correlation=0.25))
        gaps = {n: entry.logZ - expected["logZ"][str(n)] for n, entry in result.by_knots.items()}
        yield (
            "rho=0.25",
            "flexknot",
            f"{result.logZ:.2f}",
            f"{result.logZ - expected['logZ_total']:+.2f}",
        )
        yield "", "at 2 to 15 knots", "", " ".join(f"{gap:+.2f}" for gap in gaps.values())

    print_table(("noise", "signal", "ln Z", "less the reference"), rows())


def calibration(count: int = 120) -> None:
    sky = spectrum_of(depth=0, channels=64)
    frequency, random = sky.frequency, np.random.default_rng(0)
    foreground = [1570, 620, -1000, 700, -175] @ df.reference.polynomial_design(frequency)
    signal = df.Gaussian(depth=(0, 0.5), centre=(65, 85), width=(5, 15))
    noise = df.noise.correlated(index=(-3, 1), prior_scale=0.05)
    model, ranks = df.Model(sky, signal, noise=noise), []
    for seed in range(count):
        theta = model.prior_transform(random.uniform(size=6))
        root = np.linalg.cholesky(df.reference.correlated_noise(frequency, *theta[3:5]))
        data = foreground + model.signal(theta) + theta[5] * root @ random.normal(size=len(sky))
        sampler = df.Nested(live_points=100, repeats=1)
        result = df.fit(
            df.Spectrum(frequency, data), signal, noise=noise, sampler=sampler, seed=seed
        )
        pairs = zip(model.parameter_names, theta, strict=True)
        ranks.append([np.mean(result.samples[name] < truth) for name, truth in pairs])
    rows = (
        (
            f"`{name}`",
            *(f"{np.mean(np.abs(own - 0.5) < share / 2):.0%}" for share in (0.68, 0.95)),
            f"{stats.kstest(own, 'uniform').pvalue:.2f}",
        )
        for name, own in zip(model.parameter_names, np.transpose(ranks), strict=True)
    )
    print_table(("parameter", "in the 68% interval", "in the 95%", "p of even ranks"), rows)


def speed() -> None:
    print_beside_edges("a fitted correlation", "edges --noise correlated")


if __name__ == "__main__":
    warnings.simplefilter("ignore", df.FitWarning)
    studies = {study.__name__: study for study in (reference, calibration, speed)}
    if not set(sys.argv[1:]) <= set(studies):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or studies:
        studies[name]()
