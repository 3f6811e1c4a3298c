"""Whether the samplers' answers and error bars are right. Name the studies to run, or run all.

scatter: the scatter of ln Z over 20 seeds, beside the reported error.
ranks: simulation-based calibration on problems drawn from the prior.
agreement: high-effort nested sampling, and PolyChord if it is installed, beside the reference.
coverage: how often the GP's 95% band holds the projected truth.
"""

import importlib.util
import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

import dawnfit as df
from common import mode_weights, print_table, reference_values, spectrum_of
from ranks import ranks

SEEDS = range(20)


def scatter() -> None:
    expected = reference_values()["flexknot_posterior"]["edges_exact"]

    def rows(
        name: str, signal: df.FlexKnot, sampler: df.Tempering | df.Nested
    ) -> Iterator[tuple[str, ...]]:
        results = [
            df.fit(df.datasets.edges(), signal, sampler=sampler, seed=seed) for seed in SEEDS
        ]
        whole = len(signal.knots) == 14
        for knots in [n for n in signal.knots if n in (4, 6, 7, 8, 9, 10, 15)] + [0] * whole:
            entries = [result.by_knots[knots] if knots else result for result in results]
            offsets = np.array([e.logZ for e in entries]) - (
                expected["logZ"][str(knots)] if knots else expected["logZ_total"]
            )
            error, spread = (
                np.sqrt(np.mean([e.logZ_error**2 for e in entries])),
                offsets.std(ddof=1),
            )
            figures = (
                f"{offsets.mean():+.2f}",
                f"{np.abs(offsets).max():.2f}",
                f"{spread:.3f}",
                f"{error:.3f}",
                f"{spread / error:.2f}",
            )
            yield name, str(knots or "total"), *figures
        if whole:
            modes = [mode_weights(r) for r in results]
            offsets = (
                np.array([[mode.weight for mode in row] for row in modes])
                - expected["mode_weights"]
            )
            error = np.sqrt(np.mean([[mode.weight_error**2 for mode in row] for row in modes]))
            spread = np.sqrt(offsets.var(axis=0, ddof=1).mean())
            yield (
                name,
                "mode weights",
                "",
                f"{np.abs(offsets).max():.3f}",
                f"{spread:.3f}",
                f"{error:.3f}",
                f"{spread / error:.2f}",
            )
            families = np.array([len(df.find_modes(result)) for result in results])
            print(
                "\nFamilies found: "
                f"{dict(zip(*(x.tolist() for x in np.unique_counts(families)), strict=True))}",
                file=sys.stderr,
            )

    header = (
        "sampler",
        "knots",
        "mean less reference",
        "worst",
        "scatter",
        "reported error",
        "ratio",
    )
    print_table(
        header,
        [
            *rows("Tempering", df.FlexKnot(), df.Tempering()),
            *rows("Nested", df.FlexKnot([6, 8]), df.Nested()),
        ],
    )


def agreement() -> None:
    expected = reference_values()["flexknot_posterior"]["edges_exact"]["logZ"]
    runs: list[tuple[df.Nested | df.PolyChord, list[int]]] = [
        (df.Nested(live_points=2000, repeats=6), [6, 8])
    ]
    if importlib.util.find_spec("pypolychord"):
        runs.append((df.PolyChord(), [2, 3, 6]))
    rows = (
        (
            sampler,
            knots,
            f"{entry.logZ:.2f} ± {entry.logZ_error:.2f}",
            expected[str(knots)],
            ", ".join(f"{z:.1f}" for z in entry.runs),
        )
        for sampler, counts in runs
        for knots, entry in df.fit(
            df.datasets.edges(), df.FlexKnot(counts), sampler=sampler
        ).by_knots.items()
    )
    print_table(("sampler", "knots", "ln Z", "reference", "single runs"), rows)


def coverage(mocks: int = 100) -> None:
    frequency, random = df.datasets.mock().frequency, np.random.default_rng(0)
    slow = df.reference.Likelihood(frequency, frequency, df.reference.polynomial_design(frequency))

    def from_the_prior() -> np.ndarray:
        covariance = slow.gp_covariance(random.exponential(), 75 / random.gamma(5))
        return random.multivariate_normal(np.zeros(123), covariance, check_valid="ignore")

    def row(name: str, draw: Callable[[], np.ndarray], kernel: str, count: int) -> tuple[str, ...]:
        rates, sampler = [], df.NUTS(chains=2, draws=300, warmup=150)
        for seed in range(count):
            truth, noise = draw(), spectrum_of(depth=0, seed=seed).temperature
            result = df.fit(
                df.Spectrum(frequency, noise + truth),
                df.GaussianProcess(kernel=kernel),
                sampler=sampler,
                seed=seed,
            )
            low, high = np.percentile(result.signals(), [2.5, 97.5], axis=0)
            rates.append(np.mean((low <= result.project(truth)) & (result.project(truth) <= high)))
        return (
            name,
            kernel,
            str(count),
            f"{100 * np.mean(rates):.1f} ± {100 * stats.sem(rates):.1f}%",
        )

    cases = [
        ("drawn from the prior", from_the_prior, "squared-exponential", mocks),
        ("the paper's trough", df.datasets.mock_signal, "squared-exponential", mocks),
        ("the paper's trough", df.datasets.mock_signal, "matern52", mocks // 10),
    ]
    print_table(
        ("truth", "kernel", "mocks", "channels inside the 95% band"), (row(*case) for case in cases)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", df.FitWarning)
    studies = {study.__name__: study for study in (scatter, ranks, agreement, coverage)}
    if not set(sys.argv[1:]) <= set(studies):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or studies:
        studies[name]()
