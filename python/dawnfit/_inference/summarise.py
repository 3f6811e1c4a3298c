"""Makes a result from a sampler's posterior."""

import json
from dataclasses import asdict
from typing import TypeVar, cast

import numpy as np

from .._base.types import Floats
from .._data.frame import Frame
from .._models.problem import ParametricProblem, Problem
from .._models.signals.flexknot import knot_names
from .._results.result import Joint, Result
from .._results.summary import FitSummary, KnotSummary, Settings, Statistics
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
    summary: FitSummary = {
        "logZ": evidence.logZ,
        "logZ_error": evidence.logZ_error,
        "converged": not posterior.faults,
        "warnings": posterior.faults + prior_warnings(problem, posterior, joint),
        "parameters": {n: _statistics(x) for n, x in samples.items() if n not in per_knot},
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
    return Result(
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


def as_saved(value: Record) -> Record:
    """`value` as it will be after a trip through a JSON file."""
    saved: Record = json.loads(
        json.dumps(value, default=lambda number: number.item(), allow_nan=False)
    )
    return saved


def _statistics(draws: Floats) -> Statistics:
    low, median, high = np.percentile(draws, [2.5, 50, 97.5])
    return {"mean": draws.mean(), "sd": draws.std(), "median": median, "low": low, "high": high}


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
    values = dict(zip(priors, best.tolist(), strict=True))
    rms = float(np.sqrt(np.mean(left_over**2)))
    return values | {"rms": rms}, curve(best, with_foreground=False)
