"""Warnings that the priors or the noise model, rather than the data, may shape a result."""

from collections.abc import Sequence

import numpy as np

from .._base.types import Floats
from .._data.blocks import Blocks
from .._data.noise_shape import CORRELATION
from .._data.spectrum import Spectrum
from .._models.joint.levels import misfits
from .._models.non_linear_process import NonLinearProcess, likelihood_of
from .._models.problem import Problem
from .._models.signals import PARAMETERS
from .._models.signals.flexknot import SIGNAL_PRIORS, FlexKnot
from ..priors import HalfNormal, InverseGamma, LogUniform, Prior
from .joint.sample import JointFit
from .samplers.base import Posterior

#: The probability below which the largest number of knots counts as negligible.
_NEGLIGIBLE = 0.01
#: Names that start so are angles; a sum numbers the names that its terms share.
_ANGLES = tuple(name for name, parameter in PARAMETERS.items() if parameter.periodic)


def prior_warnings(problem: Problem, posterior: Posterior, joint: JointFit | None) -> list[str]:
    """For a `joint` fit, `problem` is the stand-in that was sampled."""
    blocks = joint.expansion.blocks if joint else Blocks.single(problem.display_frame)
    spectra = joint.problem.spectra.spectra if joint else (problem.spectrum,)
    priors = problem.priors | (joint.problem.noise._priors if joint else {})
    # Many levels share one prior, and the largest presses hardest.
    loudest = max(blocks.members, key=lambda block: np.median(posterior.samples[block.level]))
    if not loudest.frame.sigma_is_fixed:
        priors[loudest.level] = HalfNormal(loudest.frame.sigma)
    found = [_pressing(name, prior, posterior.samples[name]) for name, prior in priors.items()]
    if problem.flexknot:
        found += [_too_few_knots(posterior), _too_tall(problem, problem.flexknot, posterior)]
    if isinstance(likelihood := likelihood_of(problem), NonLinearProcess):
        found.append(_out_of_reach(likelihood, posterior))
    return [
        warning
        for warning in [*found, _misfit(blocks, posterior), _unused_noise_columns(blocks, spectra)]
        if warning
    ]


def _pressing(name: str, prior: Prior, draws: Floats) -> str | None:
    low, high = prior._support()
    if np.isinf(high):
        lowest, highest = prior._quantiles([1e-4, 1 - 1e-4])
        # A small σ or amplitude lies in a flat part of its prior, however improbable it is.
        flat_at_zero = low == 0 and not isinstance(prior, InverseGamma)
        median = np.median(draws)
        if median > highest or (median < lowest and not flat_at_zero):
            return (
                f"{name} lies far in the tail of its prior, {prior}, which pulls on it. Widen it."
            )
        return None
    if name.startswith(_ANGLES) and high - low >= 2 * np.pi - 1e-6:
        return None
    scaled = np.log if isinstance(prior, LogUniform) else np.asarray
    # Independent channels are the end of what the model can describe, not a choice of prior.
    for bound in (high,) if name == CORRELATION and low == 0 else (low, high):
        # A flat posterior has 7% of its mass this near a bound, and one that peaks there 12%.
        if np.mean(np.abs(scaled(draws) - scaled(bound)) < 0.25 * np.std(scaled(draws))) > 0.1:
            return (
                f"The posterior of {name} presses on its prior bound at {bound:g}. Widen that "
                "prior if values beyond it are possible."
            )
    return None


def _too_few_knots(posterior: Posterior) -> str | None:
    by_knots = posterior.evidence.by_knots
    most = max(by_knots)
    if len(by_knots) > 1 and by_knots[most].probability > _NEGLIGIBLE:
        return (
            f"The largest number of knots, {most}, is not negligible: it holds "
            f"{by_knots[most].probability:.0%} of the probability. Allow more (--knots)."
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
        return (
            f"The knots press on their prior bounds of {low:g} and {high:g} K. Widen "
            "temperature_range (--temperature-range)."
        )
    scale, contrast = flexknot._signal_prior_scale, np.median(np.ptp(posterior.curves, axis=1))
    limit = SIGNAL_PRIORS[flexknot._signal_prior].widest_span * scale
    if contrast > limit and len(problem.signal._parts()) == 1:
        return (
            f"The signal spans {contrast:.2g} K, which presses on its {flexknot._signal_prior} "
            f"prior of {scale:g} K. Raise signal_prior_scale (--signal-prior-scale)."
        )
    return None


def _temperatures(problem: Problem) -> set[str]:
    return {f"T_{knot}" for knot in range(1, problem.knot_counts[-1] + 1)}


def _misfit(blocks: Blocks, posterior: Posterior) -> str | None:
    frames = [block.frame for block in blocks.members]
    if not frames[0].sigma_is_fixed:
        return None
    freedom = max(1, sum(len(frame.data) - len(frame.design) for frame in frames))
    variances = np.array([frame.sigma**2 for frame in frames])
    ratio = np.sum(misfits(blocks, posterior.curves.mean(axis=0)) / variances) / freedom
    # Five standard deviations of χ² a degree of freedom, which chance does not reach.
    if ratio > 1 + 5 * np.sqrt(2 / freedom):
        return (
            f"The residuals exceed the fixed noise level: χ² is {ratio:.3g} a degree of freedom. "
            "Either the model does not fit, or the noise is understated and should be left free."
        )
    return None


def _out_of_reach(process: NonLinearProcess, posterior: Posterior) -> str | None:
    names, freedom = process.problem.parameter_names(0), process.excluded_directions
    # A hundred draws give the mean to a tenth of the scatter of one.
    theta = np.column_stack([posterior.samples[name][:100] for name in names])
    if process.chi_squared_along_tangent(theta).mean() > freedom + 5 * np.sqrt(2 * freedom):
        return (
            "Within its priors, the foreground cannot fit the part of the data that the process is "
            "orthogonal to, so that part counts as noise. Widen the foreground's priors, or use "
            "the plain process (--signal gp-plain)."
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
