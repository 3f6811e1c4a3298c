"""How often the checks on the residuals fail for right models, and for three wrong ones.

Each spectrum has 123 channels and a trough of random size and place. An optional argument is the
first seed.
"""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import dawnfit as df
from common import print_table

FREQUENCY = df.datasets.mock().frequency
SIGMA = 0.025
NESTED = df.Nested(live_points=40, repeats=1)
NUTS = df.NUTS(chains=2, draws=150, warmup=150)
TEMPERING = df.Tempering(sweeps=256, replicas=2)
CHECKS = ("correlation", "variance", "outliers")


class Case(NamedTuple):
    name: str
    #: How many right models are fitted, and how many of each wrong one.
    right: int
    wrong: int
    signal: Any
    sampler: Any
    #: The noise's true correlation, which is then fitted.
    correlation: float = 0.0
    non_linear: bool = False
    spectra: int = 1


CASES = [
    Case("no signal", 40, 8, df.NoSignal(), NESTED),
    Case("Gaussian", 60, 14, df.Gaussian(), NESTED),
    Case("GP", 44, 14, df.GaussianProcess(), NUTS),
    Case("FlexKnot", 10, 4, df.FlexKnot(range(4, 10)), TEMPERING),
    Case("Gaussian, fitted ρ", 30, 0, df.Gaussian(), NESTED, correlation=0.3),
    Case("Gaussian, log-polynomial", 8, 0, df.Gaussian(), NESTED, non_linear=True),
    Case("Gaussian, 4 spectra", 8, 0, df.Gaussian(), NESTED, spectra=4),
]


def correlated(random: np.random.Generator, correlation: float) -> np.ndarray:
    lags = np.abs(np.subtract.outer(*[np.arange(len(FREQUENCY))] * 2))
    return np.linalg.cholesky(correlation**lags) @ random.normal(size=len(FREQUENCY))


def sloped(random: np.random.Generator) -> np.ndarray:
    return correlated(random, 0.0) * (FREQUENCY / 75) ** -2.5


def spiked(random: np.random.Generator) -> np.ndarray:
    noise = correlated(random, 0.0)
    noise[random.integers(len(noise))] += random.choice([-7, 7])
    return noise


FAULTS = {"correlation": lambda r: correlated(r, 0.5), "variance": sloped, "outliers": spiked}


def failures(case: Case, noise: Callable[..., np.ndarray], seed: int) -> list[str]:
    random = np.random.default_rng(seed)
    depth, centre, width = random.uniform([0.1, 65, 12], [0.6, 85, 25])
    trough = df.reference.gaussian(FREQUENCY, depth=depth, centre=centre, width=width)
    sky = [1570, 620, -1000, 700, -175] @ df.reference.polynomial_design(FREQUENCY)
    if case.non_linear:
        sky = df.reference.log_polynomial(FREQUENCY, np.array([7.4, -2.55, -0.1]))
    sky = sky + (0 if isinstance(case.signal, df.NoSignal) else trough)
    result = df.fit(
        [df.Spectrum(FREQUENCY, sky + SIGMA * noise(random)) for _ in range(case.spectra)],
        case.signal,
        foreground=df.foregrounds.log_polynomial(3) if case.non_linear else None,
        noise=df.noise.correlated() if case.correlation else None,
        sampler=case.sampler,
        seed=seed,
    )
    return [name for name, check in result.checks.items() if not check["passed"]]


def rows(seeds: Iterator[int]) -> Iterator[list[object]]:
    total: Counter[str] = Counter()

    def row(name: str, count: Counter[str]) -> list[object]:
        caught = (f"{count[c]} of {count['wrong']}" if count["wrong"] else "" for c in CHECKS)
        return [name, f"{count['alarms']} of {count['right']}", *caught]

    for case in CASES:
        count = Counter(right=case.right, wrong=case.wrong)
        for _ in range(case.right):
            failed = failures(case, lambda r, c=case: correlated(r, c.correlation), next(seeds))
            count["alarms"] += bool(failed)
        for check, noise in FAULTS.items():
            count[check] = sum(
                check in failures(case, noise, next(seeds)) for _ in range(case.wrong)
            )
        total += count
        yield row(case.name, count)
    yield row("All", total)


if __name__ == "__main__":
    warnings.simplefilter("ignore", df.FitWarning)
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    header = ["Fit", "Right models that fail", "ρ = 0.5", "Noise ∝ ν^−2.5", "One 7σ channel"]
    print_table(header, rows(iter(range(first, first + 10**6))))
    print(f"\n{time.process_time():.0f} s of CPU")
