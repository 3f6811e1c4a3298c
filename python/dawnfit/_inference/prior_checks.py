"""Warnings that the priors or the noise model, rather than the data, may shape a result."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._base.types import Floats
from .._data.screening import input_warnings
from .._data.spectrum import Spectrum
from .._likelihood.blocks import Blocks
from .._likelihood.levels import misfits
from .._models.composition import Composition
from .._models.expansion import Expansion
from .._models.noise import Noise
from .._models.signals.flexknot import MOST_KNOTS, SIGNAL_PRIORS, FlexKnot
from .._models.table import Table
from .._models.terms import Term
from .._models.wide_prior import wide_prior_warning
from .._results.angles import unwrapped
from ..priors import HalfNormal, LogUniform, Prior
from .samplers.base import Draws, Posterior
from .wider_priors import beyond, options_for, reaching, rounded_up

#: The probability below which the largest number of knots counts as negligible.
_NEGLIGIBLE = 0.01
#: A prior this near to a whole turn is one, as when π is typed as 3.14.
_WHOLE_TURN = math.tau - 0.005


def prior_warnings(model: Composition, expansion: Expansion, posterior: Posterior) -> list[str]:
    blocks, table, draws = expansion.blocks, model.table, posterior.draws
    # Each spectrum's foreground has the same priors, and one warning speaks for them all.
    pressing: dict[tuple[str, str], str | None] = {}
    for name, prior in model.priors.items():
        key = table[name].term, table[name].keyword
        pressing[key] = pressing.get(key) or _pressing(name, table, prior, draws.samples[name])
    found = [*pressing.values(), _too_loud(blocks, table, draws)]
    if knots := expansion.stand_in.knots:
        found += [_too_few_knots(posterior), _too_tall(knots, expansion, draws)]
    if model.foregrounds and model.has_orthogonal:
        found.append(_out_of_reach(model, draws))
    white = not any(frame.whitener.size for frame in blocks.frames)
    found += input_warnings(model.spectra.spectra, white_noise=white)
    if not model.foregrounds:
        found.append(wide_prior_warning(blocks, draws.total, draws.samples))
    found.append(_misfit(blocks, model.noise, draws))
    found.append(_unused_noise_columns(blocks, model.spectra.spectra))
    return [warning for warning in found if warning]


def _pressing(name: str, table: Table, prior: Prior, draws: Floats) -> str | None:
    (low, high), is_angle = prior._support(), table[name].periodic
    if is_angle and _WHOLE_TURN <= high - low < math.inf:
        return None
    scaled = np.log if isinstance(prior, LogUniform) else np.asarray
    # An angle may press on both its bounds, from the two sides of one peak.
    spread = np.std(unwrapped(draws) if is_angle and scaled is np.asarray else scaled(draws))
    for bound in (low, high) if high - low < math.inf else ():
        # A flat posterior has 7% of its mass this near a bound, and one that peaks there 12%.
        pressed = np.mean(np.abs(scaled(draws) - scaled(bound)) < 0.25 * spread) > 0.1
        if pressed and (wider := beyond(table[name], prior, bound)):
            return (
                f"The posterior of {name} presses on its prior bound at {bound:g}. Widen that "
                f"prior if values beyond it are possible: {options_for(name, table, wider)}."
            )
    median = float(np.median(draws))
    return _tail_warning(name, table, prior, median) if _in_tail(prior, median) else None


def _in_tail(prior: Prior, median: float) -> bool:
    lowest, middle, highest = prior._quantiles([1e-4, 0.5, 1 - 1e-4])
    # A small σ or amplitude lies in a flat part of its prior, however improbable it is.
    there, usual = prior._log_density([median, middle])
    return not (lowest <= median <= highest or there > usual - 1 or isinstance(prior, LogUniform))


def _tail_warning(name: str, table: Table, prior: Prior, wanted: float) -> str:
    return (
        f"{name} lies far in the tail of its prior, {prior}, which pulls on it. Widen it: "
        f"{options_for(name, table, reaching(prior, wanted))}."
    )


def _too_loud(blocks: Blocks, table: Table, draws: Draws) -> str | None:
    # Many levels share one prior, and the largest presses hardest.
    medians = [float(np.median(draws.samples[block.level])) for block in blocks.members]
    loudest = int(np.argmax(medians))
    block = blocks.members[loudest]
    if block.frame.sigma_is_fixed or not _in_tail(HalfNormal(block.frame.sigma), medians[loudest]):
        return None
    # The posterior is pulled down, so the residuals say how loud the noise is.
    freedom = len(block.frame.data) - len(block.frame.design)
    rms = math.sqrt(misfits(blocks, draws.total.mean(axis=0))[loudest] / freedom)
    wanted = max(rms, medians[loudest])
    return _tail_warning(block.level, table, HalfNormal(block.frame.sigma), wanted)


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


def _too_tall(knots: Term, expansion: Expansion, draws: Draws) -> str | None:
    flexknot, most = cast(FlexKnot, knots.signal), knots.knot_counts[-1]
    low, high = flexknot._temperature_range
    heights = np.array(
        [draws.samples[n] for n in knots.knot_names(most)[most:] if n in draws.samples]
    )
    highest, lowest = np.nanmax(heights, axis=0), np.nanmin(heights, axis=0)
    # The foreground absorbs a constant, so knots reach each bound freely; only both at once tells.
    pressed = highest - lowest > 0.9 * (high - low)
    level_is_known = flexknot._pin is not None or not len(expansion.frame.design)
    if level_is_known:
        pressed |= np.minimum(high - highest, lowest - low) < 0.01 * (high - low)
    if pressed.mean() > 0.2:
        wider = f"{low - (high - low):g},{high + (high - low):g}"
        return (
            f"The knots press on their prior bounds of {low:g} and {high:g} K. Widen "
            f"temperature_range (--temperature-range={wider})."
        )
    scale, contrast = flexknot._signal_prior_scale, np.median(np.ptp(draws.terms[0], axis=1))
    limit = SIGNAL_PRIORS[flexknot._signal_prior].widest_span * scale
    if contrast > limit:
        return (
            f"The {knots.role} spans {contrast:.2g} K, which presses on its "
            f"{flexknot._signal_prior} prior of {scale:g} K. Raise signal_prior_scale "
            f"(--signal-prior-scale {rounded_up(2 * contrast):g})."
        )
    return None


def _misfit(blocks: Blocks, noise: Noise, draws: Draws) -> str | None:
    frames = blocks.frames
    if not frames[0].sigma_is_fixed:
        return None
    freedom = max(1, sum(len(frame.data) - len(frame.design) for frame in frames))
    variances = np.array([frame.sigma**2 for frame in frames])
    ratio = np.sum(misfits(blocks, draws.total.mean(axis=0)) / variances) / freedom
    # Five standard deviations of χ² a degree of freedom, which chance does not reach.
    if ratio > 1 + 5 * np.sqrt(2 / freedom):
        remedy = "free_scale=True (--free-scale)"
        if noise._sigma is not None:
            remedy = f"leave out sigma (--sigma), which would be {noise._sigma * ratio**0.5:.2g} K"
        return (
            f"The residuals exceed the fixed noise level: χ² is {ratio:.3g} a degree of freedom. "
            "Either the model does not fit, or the noise is understated and should be left free: "
            f"{remedy}."
        )
    return None


def _out_of_reach(model: Composition, draws: Draws) -> str | None:
    # A hundred draws give the mean to a tenth of the scatter of one.
    draws, chi_squared, freedom = draws[:100], 0.0, 0
    for t, (block, frame) in enumerate(
        zip(model.blocks.members, model.linearised.frames, strict=True)
    ):
        rows = model.foreground_rows(draws.samples, t)
        curves = model.foregrounds[t].curves(rows) + draws.total[:, block.channels]
        if frame.shape:
            frame = frame.at(np.array([np.median(draws.samples[n]) for n in frame.shape_names]))
        along = frame.whiten(block.frame.data - curves) @ frame.projection.basis().T
        chi_squared += np.mean(np.sum(along**2, axis=1) / draws.samples[block.level] ** 2)
        freedom += along.shape[1]
    if chi_squared > freedom + 5 * np.sqrt(2 * freedom):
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
