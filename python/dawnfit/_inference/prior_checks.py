"""Warnings that the priors or the noise model, rather than the data, may shape a result."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.types import Floats
from .._data.blocks import Blocks
from .._data.screening import input_warnings
from .._data.spectrum import Spectrum
from .._models.joint.levels import misfits
from .._models.noise import FixedWhite, Noise
from .._models.non_linear_process import NonLinearProcess, likelihood_of
from .._models.problem import Problem
from .._models.signals.flexknot import MOST_KNOTS, SIGNAL_PRIORS, FlexKnot
from .._models.wide_prior import wide_prior_warning
from .._results.angles import unwrapped
from .._results.outline import Origin, Outline
from ..priors import HalfNormal, InverseGamma, LogUniform, Prior
from .joint.sample import JointFit
from .samplers.base import Posterior
from .wider_priors import beyond, options_for, reaching, rounded_up

#: The probability below which the largest number of knots counts as negligible.
_NEGLIGIBLE = 0.01
#: A prior this near to a whole turn is one, as when π is typed as 3.14.
_WHOLE_TURN = math.tau - 0.005


def prior_warnings(
    problem: Problem, posterior: Posterior, outline: Outline, joint: JointFit | None
) -> list[str]:
    """For a `joint` fit, `problem` is the stand-in that was sampled."""
    blocks = joint.expansion.blocks if joint else Blocks.single(problem.display_frame)
    spectra = joint.problem.spectra.spectra if joint else (problem.spectrum,)
    noise = joint.problem.noise if joint else problem.noise
    found = [
        _pressing(name, outline.origins.get(name), prior, posterior.samples[name])
        for name, prior in (problem.priors | noise._priors).items()
    ]
    found.append(_too_loud(blocks, posterior))
    if problem.flexknot:
        found += [_too_few_knots(posterior), _too_tall(problem, problem.flexknot, posterior)]
    if isinstance(likelihood := likelihood_of(problem), NonLinearProcess):
        found.append(_out_of_reach(likelihood, posterior))
    white = not any(block.frame.whitener.size for block in blocks.members)
    found += input_warnings(spectra, white_noise=white)
    if outline.linear_foreground:
        found.append(wide_prior_warning(blocks, posterior.curves, posterior.samples))
    found += [_misfit(blocks, noise, posterior), _unused_noise_columns(blocks, spectra)]
    return [warning for warning in found if warning]


def _pressing(name: str, origin: Origin | None, prior: Prior, draws: Floats) -> str | None:
    low, high = prior._support()
    if np.isinf(high):
        median = float(np.median(draws))
        return _tail_warning(name, origin, prior, median) if _in_tail(prior, median) else None
    is_angle = bool(origin and origin.declared and origin.declared.periodic)
    if is_angle and high - low >= _WHOLE_TURN:
        return None
    scaled = np.log if isinstance(prior, LogUniform) else np.asarray
    # An angle may press on both its bounds, from the two sides of one peak.
    spread = np.std(unwrapped(draws) if is_angle and scaled is np.asarray else scaled(draws))
    for bound in (low, high):
        # A flat posterior has 7% of its mass this near a bound, and one that peaks there 12%.
        pressed = np.mean(np.abs(scaled(draws) - scaled(bound)) < 0.25 * spread) > 0.1
        if pressed and (wider := beyond(name, origin, prior, bound)):
            return (
                f"The posterior of {name} presses on its prior bound at {bound:g}. Widen that "
                f"prior if values beyond it are possible: {options_for(name, origin, wider)}."
            )
    return None


def _in_tail(prior: Prior, median: float) -> bool:
    lowest, highest = prior._quantiles([1e-4, 1 - 1e-4])
    # A small σ or amplitude lies in a flat part of its prior, however improbable it is.
    flat_at_zero = prior._support()[0] == 0 and not isinstance(prior, InverseGamma)
    return bool(median > highest or (median < lowest and not flat_at_zero))


def _tail_warning(name: str, origin: Origin | None, prior: Prior, wanted: float) -> str:
    return (
        f"{name} lies far in the tail of its prior, {prior}, which pulls on it. Widen it: "
        f"{options_for(name, origin, reaching(prior, wanted))}."
    )


def _too_loud(blocks: Blocks, posterior: Posterior) -> str | None:
    # Many levels share one prior, and the largest presses hardest.
    medians = [float(np.median(posterior.samples[block.level])) for block in blocks.members]
    loudest = int(np.argmax(medians))
    block = blocks.members[loudest]
    if block.frame.sigma_is_fixed or not _in_tail(HalfNormal(block.frame.sigma), medians[loudest]):
        return None
    # The posterior is pulled down, so the residuals say how loud the noise is.
    freedom = len(block.frame.data) - len(block.frame.design)
    rms = math.sqrt(misfits(blocks, posterior.curves.mean(axis=0))[loudest] / freedom)
    wanted = max(rms, medians[loudest])
    return _tail_warning(block.level, None, HalfNormal(block.frame.sigma), wanted)


def _too_few_knots(posterior: Posterior) -> str | None:
    by_knots = posterior.evidence.by_knots
    most = max(by_knots)
    if len(by_knots) > 1 and by_knots[most].probability > _NEGLIGIBLE:
        more = f"{min(by_knots)}-{min(MOST_KNOTS, most + max(3, most // 2))}"
        remedy = f"Allow more (--knots {more})"
        if most == MOST_KNOTS:
            remedy = "No more are possible, so try a Gaussian process (--signal gp)"
        return (
            f"The largest number of knots, {most}, is not negligible: it holds "
            f"{by_knots[most].probability:.0%} of the probability. {remedy}."
        )
    return None


def _too_tall(problem: Problem, flexknot: FlexKnot, posterior: Posterior) -> str | None:
    low, high = flexknot._temperature_range
    heights = np.array(
        [x for name, x in posterior.samples.items() if name in _temperatures(problem)]
    )
    highest, lowest = np.nanmax(heights, axis=0), np.nanmin(heights, axis=0)
    # The foreground absorbs a constant, so knots reach each bound freely; only both at once tells.
    pressed = highest - lowest > 0.9 * (high - low)
    level_is_known = flexknot._pin is not None or not len(problem.display_frame.design)
    if level_is_known:
        pressed |= np.minimum(high - highest, lowest - low) < 0.01 * (high - low)
    if pressed.mean() > 0.2:
        wider = f"{low - (high - low):g},{high + (high - low):g}"
        return (
            f"The knots press on their prior bounds of {low:g} and {high:g} K. Widen "
            f"temperature_range (--temperature-range={wider})."
        )
    scale, contrast = flexknot._signal_prior_scale, np.median(np.ptp(posterior.curves, axis=1))
    limit = SIGNAL_PRIORS[flexknot._signal_prior].widest_span * scale
    if contrast > limit and len(problem.signal._parts()) == 1:
        return (
            f"The signal spans {contrast:.2g} K, which presses on its {flexknot._signal_prior} "
            f"prior of {scale:g} K. Raise signal_prior_scale "
            f"(--signal-prior-scale {rounded_up(2 * contrast):g})."
        )
    return None


def _temperatures(problem: Problem) -> set[str]:
    return {f"T_{knot}" for knot in range(1, problem.knot_counts[-1] + 1)}


def _misfit(blocks: Blocks, noise: Noise, posterior: Posterior) -> str | None:
    frames = [block.frame for block in blocks.members]
    if not frames[0].sigma_is_fixed:
        return None
    freedom = max(1, sum(len(frame.data) - len(frame.design) for frame in frames))
    variances = np.array([frame.sigma**2 for frame in frames])
    ratio = np.sum(misfits(blocks, posterior.curves.mean(axis=0)) / variances) / freedom
    # Five standard deviations of χ² a degree of freedom, which chance does not reach.
    if ratio > 1 + 5 * np.sqrt(2 / freedom):
        remedy = "free_scale=True (--free-scale)"
        if isinstance(noise, FixedWhite):
            remedy = f"leave out sigma (--sigma), which would be {noise._sigma * ratio**0.5:.2g} K"
        return (
            f"The residuals exceed the fixed noise level: χ² is {ratio:.3g} a degree of freedom. "
            "Either the model does not fit, or the noise is understated and should be left free: "
            f"{remedy}."
        )
    return None


def _out_of_reach(process: NonLinearProcess, posterior: Posterior) -> str | None:
    names, freedom = process.problem.parameter_names(0), process.excluded_directions
    # A hundred draws give the mean to a tenth of the scatter of one.
    theta = np.column_stack([posterior.samples[name][:100] for name in names])
    if process.chi_squared_along_tangent(theta).mean() > freedom + 5 * np.sqrt(2 * freedom):
        return (
            "Within its priors, the foreground cannot fit the part of the data that the process is "
            "orthogonal to, so that part counts as noise. Widen the foreground's priors "
            "(--prior), or use the plain process (--signal gp-plain)."
        )
    return None


def _unused_noise_columns(blocks: Blocks, spectra: Sequence[Spectrum]) -> str | None:
    if any(block.frame.whitener.size for block in blocks.members):
        return None
    for name, column in (("errors", "error"), ("weights", "weight")):
        given = [values for each in spectra if (values := getattr(each, column)) is not None]
        # Spectra with one level between them must agree with each other too.
        if given and len(blocks.members) == 1:
            given = [np.concatenate(given)]
        if any(np.ptp(values) > 0 for values in given):
            return (
                f"The spectrum has unequal {name}, but white noise was fitted. To use them, choose "
                f"df.noise.{name}() (--noise {name})."
            )
    return None
