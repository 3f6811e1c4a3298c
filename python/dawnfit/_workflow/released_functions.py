"""Recognises a user's function in a folder of version 0.1.0 or 0.2.0.

Their fingerprint put every parameter at the same quantile, and so missed edits such as a swap of
two parameters with one prior. The draws that they saved can tell more.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from .._base.errors import FolderError
from .._base.types import Floats
from .._models.custom import BoundFunction
from .._models.foreground import Custom
from .._models.problem import SIGMA, ParametricProblem, Problem
from .._models.signals.flexknot import knot_names
from .._models.signals.shape import CustomSignal
from .._results.result import Result
from .storage.schema import Purpose

#: How many saved draws are tried.
_DRAWS = 32
#: Far above the rounding of another processor, as a share of the largest value.
_TOLERANCE = 1e-6
#: A posterior draw gains this much χ² from a swap with a probability under exp(−25).
_DECISIVE_GAIN = 50.0


def as_recorded(
    purpose: Purpose,
    recorded: Mapping[str, object],
    problems: Mapping[str, Problem],
    saved: Callable[[], Mapping[str, Result]],
) -> Purpose:
    """`purpose` with a release's fingerprints, if the folder has them and its fits agree."""
    functions = [function for problem in problems.values() for function in _functions(problem)]
    former = {function.fingerprint(): function.released_fingerprint() for function in functions}
    models = {key: _with_outputs(dict(purpose)[key], former) for key in ("signal", "foreground")}
    if not former or any(recorded.get(key) != model for key, model in models.items()):
        return purpose
    try:
        results = saved()
    except FolderError:  # Loading the folder will name the damage.
        results = {}
    if all(_could_give(problems[name], results[name]) for name in problems if name in results):
        return cast(Purpose, {**purpose, **models})
    return purpose


def _functions(problem: Problem) -> list[BoundFunction]:
    functions = [part._bound(problem.spectrum.frequency) for part in _custom_terms(problem)]
    if isinstance(problem.foreground, Custom):
        functions.append(problem.foreground._bound(problem.spectrum))
    return functions


def _custom_terms(problem: Problem) -> list[CustomSignal]:
    return [part for part in problem.signal._parts() if isinstance(part, CustomSignal)]


def _with_outputs(record: Any, former: Mapping[str, str]) -> Any:
    if isinstance(record, list):
        return [_with_outputs(entry, former) for entry in record]
    if "function" in record:
        return record | {"outputs": former[record["outputs"]]}
    if isinstance(record.get("terms"), list):
        return record | {"terms": _with_outputs(record["terms"], former)}
    return record


def _could_give(problem: Problem, result: Result) -> bool:
    if not np.array_equal(problem.spectrum.frequency, result.frequency):
        return False
    if _custom_terms(problem) and not _same_curves(cast(ParametricProblem, problem), result):
        return False
    if not isinstance(problem.foreground, Custom):
        return True
    # No curve of the foreground was saved, so the evidence on it is less direct.
    foreground = problem.foreground._bound(problem.spectrum)
    return _same_best_fit(problem, result) and not _fits_better_swapped(foreground, problem, result)


def _same_curves(problem: ParametricProblem, result: Result) -> bool:
    samples, curves = result._samples, result._curves[:_DRAWS]
    for draw, curve in enumerate(curves):
        knots = int(samples["knots"][draw]) if problem.flexknot else 0
        point = [samples[name][draw] for name in (*knot_names(knots), *problem.priors)]
        now = problem.kernel.curves(np.array([point]), False)[0]
        if not np.abs(now - curve).max() <= _TOLERANCE * np.abs(curves).max():
            return False
    return True


def _same_best_fit(problem: Problem, result: Result) -> bool:
    best = result.best_fit
    # A parameter called "rms" lost its value to the residual's.
    if best is None or "rms" in problem.priors or not isinstance(problem, ParametricProblem):
        return True
    total = problem.kernel.curves(np.array([[best[name] for name in problem.priors]]), True)[0]
    if not np.isfinite(total).all():
        return False
    projection = problem.frame.projection
    rms = np.sqrt(np.mean((projection.projected_data() - projection.project(total)) ** 2))
    return bool(abs(rms - best["rms"]) <= _TOLERANCE * np.abs(problem.frame.data).max())


def _fits_better_swapped(foreground: BoundFunction, problem: Problem, result: Result) -> bool:
    """Whether the draws are clearly of a function with two parameters the other way round."""
    priors = list(foreground.priors.values())
    names = list(problem.priors)[-len(priors) :]
    left_over = result.spectrum.temperature - result._curves[:_DRAWS]
    draws = np.column_stack([result._samples[name][: len(left_over)] for name in names])

    def chi_squared(points: Floats) -> Floats:
        misfit = result._frame.whiten(left_over - [foreground.probe(point) for point in points])
        return cast(Floats, np.sum(misfit**2, axis=1) / result._samples[SIGMA][: len(points)] ** 2)

    with np.errstate(all="ignore"):
        as_saved = np.nan_to_num(chi_squared(draws), nan=np.inf)
        for first, second in itertools.combinations(range(len(priors)), 2):
            if repr(priors[first]) == repr(priors[second]):
                swapped = draws.copy()
                swapped[:, [first, second]] = draws[:, [second, first]]
                if np.mean(as_saved - chi_squared(swapped) > _DECISIVE_GAIN) > 0.5:
                    return True
    return False
