"""Makes a result from a sampler's posterior."""

import json
from dataclasses import asdict, replace
from typing import TypeVar, cast

import numpy as np

from .._base.types import Floats
from .._data.frame import Frame
from .._models.foreground import NonLinear
from .._models.non_linear_process import NonLinearProcess, likelihood_of
from .._models.problem import ParametricProblem, Problem
from .._models.signals.flexknot import knot_names
from .._results.angles import unwrapped
from .._results.checks.advice import check_warnings
from .._results.checks.residuals import draws_to_use
from .._results.labels import best_fit_key
from .._results.outline import outline_of
from .._results.result import Joint, Result
from .._results.summary import FitSummary, KnotSummary, Settings, statistics_of
from .joint.sample import JointFit
from .prior_checks import prior_warnings
from .samplers.base import Posterior

#: Optimiser starts for the best fit: the few best of these draws, in case the very best lies in a
#: lesser mode.
_BEST_FIT_DRAWS, _BEST_FIT_STARTS = 200, 5

Record = TypeVar("Record")


def summarise(
    name: str,
    problem: Problem,
    posterior: Posterior,
    settings: Settings,
    truth: Floats | None,
    joint: JointFit | None = None,
) -> Result:
    """For a `joint` fit, `problem` is the stand-in that was sampled."""
    evidence, per_knot = posterior.evidence, set(knot_names(problem.knot_counts[-1]))
    shape = np.array([np.median(posterior.samples[name]) for name in problem.frame.shape_names])
    frame = problem.display_frame.centred_on(shape)
    samples = _in_basis_of(frame, problem, posterior.samples)
    listed = {name: draws for name, draws in samples.items() if name not in per_knot}
    outline = outline_of(settings, listed)
    listed |= {name: unwrapped(listed[name]) for name in outline.angles}
    summary: FitSummary = {
        "logZ": evidence.logZ,
        "logZ_error": evidence.logZ_error,
        "converged": not posterior.faults,
        "warnings": posterior.faults + prior_warnings(problem, posterior, outline, joint),
        "parameters": {name: statistics_of(draws) for name, draws in listed.items()},
        "diagnostics": asdict(posterior.diagnostics),
        "settings": settings,
    }
    best_curve = None
    if joint:
        summary["joint"] = joint.summary
    if problem.flexknot:
        summary["by_knots"] = {
            str(n): cast(KnotSummary, asdict(entry)) for n, entry in evidence.by_knots.items()
        }
    elif isinstance(problem, ParametricProblem):
        summary["best_fit"], best_curve = _best_fit(problem, posterior, shape)
    result = Result(
        name,
        problem.spectrum,
        as_saved(summary),
        samples,
        posterior.run,
        posterior.curves,
        frame,
        best_curve,
        truth,
        Joint(joint.problem.spectra, joint.expansion.blocks) if joint else None,
    )
    summary["checks"] = result._checks_of(_curves_to_check(problem, result))
    summary["warnings"] += check_warnings(replace(result, _summary=summary))
    return replace(result, _summary=as_saved(summary))


def _curves_to_check(problem: Problem, result: Result) -> Floats:
    """The first draws' signals, plus how far a non-linear foreground is from its best fit."""
    signals = result._curves[: draws_to_use(result._blocks, len(result._curves))]
    if not isinstance(problem.foreground, NonLinear):
        return signals
    samples, best = result._samples, problem.frame.data - problem.display_frame.data
    if isinstance(process := likelihood_of(problem), NonLinearProcess):
        names = list(problem.priors)[process.foreground_columns]
        values = np.column_stack([samples[name][: len(signals)] for name in names])
        return signals + (process.foreground.curves(values, True) - best)
    assert isinstance(problem, ParametricProblem)
    curves = np.empty_like(signals)
    for draw in range(len(signals)):
        knots = int(samples["knots"][draw]) if problem.flexknot else 0
        theta = [samples[name][draw] for name in (*knot_names(knots), *problem.priors)]
        curves[draw] = problem.kernel.curves(np.array([theta]), True)[0] - best
    return curves


def as_saved(value: Record) -> Record:
    """`value` as it will be after a trip through a JSON file."""
    saved: Record = json.loads(
        json.dumps(value, default=lambda number: number.item(), allow_nan=False)
    )
    return saved


def _in_basis_of(frame: Frame, problem: Problem, samples: dict[str, Floats]) -> dict[str, Floats]:
    """The draws with ã along the frame's own orthonormal basis, which follows a fitted noise."""
    names = problem.foreground_names()
    if not (frame.shape and names):
        return samples
    orthonormal = names[: len(names) // 2]
    before = problem.frame.restore(problem.frame.projection.basis())
    turn = frame.projection.basis() @ frame.whiten(before).T
    return samples | dict(zip(orthonormal, turn @ [samples[n] for n in orthonormal], strict=True))


def _best_fit(
    problem: ParametricProblem, posterior: Posterior, shape: Floats
) -> tuple[dict[str, float], Floats]:
    """Least squares within the priors' bounds, started from the best posterior draws.

    The noise has the given values of its fitted `shape`.
    """
    projection = problem.frame.at(shape).projection
    priors = {n: p for n, p in problem.priors.items() if n not in problem.frame.shape_names}

    def curve(parameters: Floats, with_foreground: bool = True) -> Floats:
        theta = np.concatenate([parameters, shape])
        return np.asarray(problem.kernel.curves(theta[None], with_foreground)[0])

    def residuals(parameters: Floats) -> Floats:
        return projection.residuals(np.clip(curve(parameters), -1e30, 1e30))

    best = np.empty(0)
    if priors:
        from scipy.optimize import least_squares

        draws = np.column_stack([posterior.samples[name][:_BEST_FIT_DRAWS] for name in priors])
        starts = draws[np.argsort([np.sum(residuals(draw) ** 2) for draw in draws])]
        bounds = np.array([prior._support() for prior in priors.values()]).T
        scale = np.maximum(draws.std(axis=0), 1e-12)
        fits = [
            least_squares(residuals, start, bounds=bounds, x_scale=scale, ftol=1e-12, gtol=1e-14)
            for start in starts[:_BEST_FIT_STARTS]
        ]
        best = min(fits, key=lambda fit: fit.cost).x
    left_over = projection.projected_data() - projection.project(curve(best))
    keys = (best_fit_key(name, posterior.samples) for name in priors)
    values = dict(zip(keys, best.tolist(), strict=True))
    rms = float(np.sqrt(np.mean(left_over**2)))
    return values | {"rms": rms}, curve(best, with_foreground=False)
