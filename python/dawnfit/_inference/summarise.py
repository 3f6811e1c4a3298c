"""Makes a result from a sampler's posterior."""

import json
from dataclasses import asdict, replace
from typing import TypeVar, cast

import msgspec
import numpy as np

from .._base.types import Floats
from .._likelihood.blocks import Blocks
from .._likelihood.frame import Frame
from .._likelihood.log_linear import DrawnForeground
from .._models.composition import Composition
from .._models.foreground import NonLinear
from .._models.problem import Problem
from .._models.terms import SIGNAL
from .._results.angles import unwrapped
from .._results.checks.advice import check_warnings
from .._results.checks.residuals import draws_to_use
from .._results.labels import best_fit_key
from .._results.result import Result
from .._results.summary import FitSummary, KnotSummary, Settings, statistics_of
from .prior_checks import prior_warnings
from .samplers.base import total_of
from .weighting.sample import Sampled

#: Optimiser starts for the best fit: the few best of these draws, in case the very best lies in a
#: lesser mode.
_BEST_FIT_DRAWS, _BEST_FIT_STARTS = 200, 5

Record = TypeVar("Record")


def summarise(
    name: str, model: Composition, sampled: Sampled, settings: Settings, truth: Floats | None
) -> Result:
    posterior, problem = sampled.posterior, sampled.expansion.stand_in
    evidence, draws = posterior.evidence, posterior.draws
    shape = np.array([np.median(draws.samples[name]) for name in model.noise._priors])
    frame, blocks = sampled.expansion.frame, sampled.expansion.blocks
    if len(model.spectra) == 1:
        frame = model.linearised.frames[0].centred_on(shape)
        blocks = Blocks.single(frame)
    else:  # Coefficients that are drawn later need each draw's curve.
        draws = draws[: len(draws.total)]
    samples = _in_basis_of(frame, problem, draws.samples)
    per_knot = set(problem.knots.knot_names(model.most_knots) if problem.knots else ())
    listed = {name: column for name, column in samples.items() if name not in per_knot}
    listed |= {name: unwrapped(listed[name]) for name in model.table.angles}
    summary: FitSummary = {
        "logZ": evidence.logZ,
        "logZ_error": evidence.logZ_error,
        "converged": not posterior.faults,
        "warnings": posterior.faults + prior_warnings(model, sampled.expansion, posterior),
        "parameters": {name: statistics_of(column) for name, column in listed.items()},
        "diagnostics": asdict(posterior.diagnostics),
        "settings": settings,
        "table": msgspec.to_builtins(model.table),
    }
    best_curve, in_signal = None, [term.role == SIGNAL for term in model.terms]
    if len(model.spectra) > 1:
        summary["joint"] = sampled.summary
    if problem.knots:
        summary["by_knots"] = {
            str(n): cast(KnotSummary, asdict(entry)) for n, entry in evidence.by_knots.items()
        }
    elif not problem.processes:
        summary["best_fit"], best_curve = _best_fit(model, problem, samples, shape, in_signal)
    foregrounds = _foregrounds(model, samples, len(draws.total))
    if foregrounds:
        pairs = ((n, p) for n, p in model.priors.items() if model.table[n].term == "foreground")
        summary["foreground_log_prior"] = sum(p._log_density(samples[n]).mean() for n, p in pairs)
    parts = dict(zip((term.name for term in model.terms), draws.terms, strict=True))
    result = Result(
        _name=name,
        _spectra=model.spectra,
        _summary=as_saved(summary),
        _samples=samples,
        _run=draws.run,
        _curves=draws.total if all(in_signal) else total_of(draws.terms[in_signal]),
        _frame=frame,
        _blocks=blocks,
        _parts={} if in_signal == [True] else parts,
        _sampled_foregrounds=foregrounds,
        _best_curve=best_curve,
        _truth=truth,
    )
    summary["checks"] = result._checks_of(_curves_to_check(result))
    summary["warnings"] += check_warnings(replace(result, _summary=summary))
    return replace(result, _summary=as_saved(summary))


def as_saved(value: Record) -> Record:
    """`value` as it will be after a trip through a JSON file."""
    saved: Record = json.loads(
        json.dumps(value, default=lambda number: number.item(), allow_nan=False)
    )
    return saved


def _foregrounds(
    model: Composition, samples: dict[str, Floats], count: int
) -> list[DrawnForeground]:
    if not model.foregrounds:
        return []
    drawn = cast(NonLinear, model.foreground)._drawn
    return [
        drawn(spectrum, model.foreground_rows(samples, block)[:count])
        for block, spectrum in enumerate(model.spectra.spectra)
    ]


def _curves_to_check(result: Result) -> Floats:
    """The first draws' terms, plus how far one spectrum's foreground is from its best fit."""
    curves = result._total[: draws_to_use(result._blocks, len(result._curves))]
    if len(result._sampled_foregrounds) != 1:
        return curves
    best = result.spectrum.temperature - result._frame.data
    return curves + (result._sampled_foregrounds[0].first(len(curves)) - best)


def _in_basis_of(frame: Frame, problem: Problem, samples: dict[str, Floats]) -> dict[str, Floats]:
    """The draws with ã along the frame's own orthonormal basis, which follows a fitted noise."""
    if not (frame.shape and problem.coefficients):
        return samples
    orthonormal = problem.coefficients[: len(frame.design)]
    before = problem.frame.restore(problem.frame.projection.basis())
    turn = frame.projection.basis() @ frame.whiten(before).T
    return samples | dict(zip(orthonormal, turn @ [samples[n] for n in orthonormal], strict=True))


def _best_fit(
    model: Composition,
    problem: Problem,
    samples: dict[str, Floats],
    shape: Floats,
    in_signal: list[bool],
) -> tuple[dict[str, float], Floats]:
    """Least squares within the priors' bounds, started from the best draws, and its signal.

    The noise has the given values of its fitted `shape`.
    """
    projection, shape = problem.frame.at(shape).projection, shape[: len(problem.frame.shape_names)]
    priors = {n: p for n, p in problem.priors.items() if n not in problem.frame.shape_names}
    first = sum(len(term.priors) for term in problem.terms)

    def terms(parameters: Floats, chosen: list[bool]) -> Floats:
        return np.asarray(problem.kernel.curves(np.append(parameters, shape)[None], chosen)[0])

    def curve(parameters: Floats) -> Floats:
        sky = model.foregrounds[0].curves(parameters[None, first:])[0] if problem.foregrounds else 0
        return np.asarray(terms(parameters, []) + sky)

    def residuals(parameters: Floats) -> Floats:
        return projection.residuals(np.clip(curve(parameters), -1e30, 1e30))

    best = np.empty(0)
    if priors:
        from scipy.optimize import least_squares

        draws = np.column_stack([samples[name][:_BEST_FIT_DRAWS] for name in priors])
        starts = draws[np.argsort([np.sum(residuals(draw) ** 2) for draw in draws])]
        scale = np.maximum(draws.std(axis=0), 1e-12)
        # The margins differ, since a user's function may divide by a difference of parameters.
        margins = np.outer([1, -1], 1e-9 * scale * np.arange(1, len(scale) + 1))
        bounds = np.array([prior._support() for prior in priors.values()]).T + margins
        starts = np.clip(starts, *bounds)
        fits = [
            least_squares(residuals, start, bounds=bounds, x_scale=scale, ftol=1e-12, gtol=1e-14)
            for start in starts[:_BEST_FIT_STARTS]
        ]
        best = min(fits, key=lambda fit: fit.cost).x
    left_over = projection.projected_data() - projection.project(curve(best))
    values = dict(zip((best_fit_key(name, samples) for name in priors), best.tolist(), strict=True))
    return values | {"rms": float(np.sqrt(np.mean(left_over**2)))}, terms(best, in_signal)
