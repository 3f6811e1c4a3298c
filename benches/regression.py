"""Times likelihoods and default fits in turns with another version, in about five minutes.

The argument is a Python that has that version, 0.4.0 or later.
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import dawnfit as df
from common import best_times, duration, print_table, spectrum_of
from likelihood_cases import dense_covariance, one_thread

ONE, SEVERAL = spectrum_of(), [spectrum_of(seed=seed) for seed in range(10)]
KNOTS, TROUGH, GP = df.FlexKnot(6), df.FlattenedGaussian(), df.GaussianProcess()
CURVED = {"foreground": df.foregrounds.log_polynomial(5)}
CORRELATED = {"noise": df.noise.correlated()}
CUSTOM = df.CustomSignal(lambda x, slope: slope * x, priors={"slope": (0, 1)})
MODELS: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "FlexKnot": (ONE, KNOTS, {}),
    "flattened Gaussian": (ONE, TROUGH, {}),
    "FlexKnot and a sinusoid": (ONE, KNOTS + df.Sinusoid(), {}),
    "FlexKnot, a covariance": (ONE, KNOTS, {"noise": df.noise.covariance(dense_covariance())}),
    "FlexKnot, a fitted correlation": (ONE, KNOTS, CORRELATED),
    "FlexKnot on `log-polynomial`": (ONE, KNOTS, CURVED),
    "a custom signal": (ONE, CUSTOM, {}),
    "GP": (ONE, GP, {}),
    "GP, Matérn": (ONE, df.GaussianProcess(kernel="matern32"), {}),
    "GP, a fitted correlation": (ONE, GP, CORRELATED),
    "GP on `log-polynomial`": (ONE, GP, CURVED),
    "FlexKnot, 10 spectra": (SEVERAL, KNOTS, {}),
    "GP, 10 spectra": (SEVERAL, GP, {}),
}
FITS: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "FlexKnot": (ONE, df.FlexKnot(), {}),
    "flattened Gaussian": (ONE, TROUGH, {}),
    "GP": (ONE, GP, {}),
    "GP, a fitted correlation": (ONE, GP, CORRELATED),
    "GP on `log-polynomial`": (ONE, GP, CURVED),
    "flattened Gaussian, 10 spectra": (SEVERAL, TROUGH, {}),
    "the same on `log-polynomial`": (SEVERAL, TROUGH, CURVED),
    "GP, 10 spectra": (SEVERAL, GP, {}),
}
POINTS, CALL_ROUNDS, FIT_ROUNDS = 256, 7, 5


@cache
def prepared(name: str) -> tuple[df.Model, np.ndarray]:
    spectra, signal, options = MODELS[name]
    model = one_thread(spectra, signal, **options)
    cube = np.random.default_rng(0).uniform(size=(POINTS, len(model.parameter_names)))
    return model, model.prior_transform(cube)


def call(name: str, batch: bool, turn: int) -> float:
    model, points = prepared(name)
    rows = [points] if batch else list(points)
    return best_times(lambda: [*map(model.log_likelihood, rows)], rounds=1)[0] / POINTS


def fit(name: str, turn: int) -> float:
    spectra, signal, options = FITS[name]
    began = time.perf_counter()
    df.fit(spectra, signal, seed=turn, progress=False, **options)
    return time.perf_counter() - began


#: From the number of a turn to its seconds.
WORK: dict[str, Callable[[int], float]] = {
    **{f"a call: {name}": partial(call, name, False) for name in MODELS},
    **{f"in a batch: {name}": partial(call, name, True) for name in MODELS},
    **{f"a fit: {name}": partial(fit, name) for name in FITS},
}


def compared(other: subprocess.Popen[str], name: str) -> tuple[str, ...]:
    """Calls are at their best. Fits are at their median, since the seed changes their length."""
    is_fit, times = name.startswith("a fit"), []
    for turn in range(FIT_ROUNDS if is_fit else CALL_ROUNDS):
        print([*WORK].index(name), turn, file=other.stdin, flush=True)
        theirs = float(other.stdout.readline())
        times.append((WORK[name](turn), theirs))
    ours, theirs = (np.median if is_fit else np.min)(times, axis=0)
    return name, duration(ours), duration(theirs), f"{ours / theirs:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", df.FitWarning)
    if sys.argv[1:] == ["--answer"]:
        for number, turn in (map(int, line.split()) for line in sys.stdin):
            print([*WORK.values()][number](turn), flush=True)
    elif len(sys.argv) == 2:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.argv[1], __file__, "--answer"], **pipes) as other:
            header = ("work", "this version", "the other", "ratio")
            print_table(header, (compared(other, name) for name in WORK))
    else:
        raise SystemExit(__doc__)
