"""A set of spectra with its models, and the single spectrum that stands in for it in a sampler.

χ² of one block is exactly that of a reduced spectrum. With a free level for each of several blocks,
or a fitted shape of the noise, the likelihood is only near to that of one. It is then expanded
about a signal, and the draws are weighted by the true likelihood afterwards.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._base.types import Floats
from ..._data.blocks import Blocks
from ..._data.reduced import ROUNDING, ReducedFrame, Reducer
from ..._data.screening import require_no_placeholders
from ..._data.shape_posterior import ShapeGrid
from ..._data.spectrum_set import SpectrumSet
from ..anchor import Anchor
from ..foreground import Foreground, NonLinear
from ..noise import Noise
from ..problem import Problem, checked_models, problem_type
from ..settings import Kind, ModelSettings
from ..signals import Signal
from .blocks import anchors_of, blocks_of, frames_of
from .levels import exponents, first_signal, likeliest_levels, misfits

#: Masks that differ leave many directions slightly absorbed. Each that is ignored moves ln L by
#: about this much, which the weights mend, and fewer directions make every call faster.
_SLIGHTLY_ABSORBED = 0.05
#: The stand-in's prior on σ is at least this many times σ wide, so that it hardly pulls.
_PRIOR_REACH = 10.0


@dataclass(frozen=True, eq=False)
class Expansion:
    #: The true likelihood, but for the linearisation of a non-linear foreground at `anchors`.
    blocks: Blocks
    anchors: list[Anchor]
    stand_in: Problem

    @property
    def is_exact(self) -> bool:
        return len(self.blocks.members) == 1 and self.blocks.shape is None


class JointProblem:
    def __init__(
        self,
        spectra: SpectrumSet,
        signal: Signal,
        foreground: Foreground | None,
        noise: Noise | None,
        convention: str,
    ) -> None:
        self.spectra, self.signal = spectra, signal
        foreground, self.noise, self.convention = checked_models(
            signal, foreground, noise, convention
        )
        self.foreground = foreground._for(spectra)
        #: Without a non-linear foreground.
        self.frames = frames_of(
            spectra, self.foreground, self.noise, exact=self.convention == "exact"
        )

    @cached_property
    def first_expansion(self) -> Expansion:
        signal = np.zeros(len(self.spectra.mean))
        blocks, _ = self._blocks_about(signal)
        if self.signal._kind is not Kind.NONE and (len(blocks.members) > 1 or blocks.shape):
            signal = first_signal(blocks, self.spectra.mean.frequency)
            if blocks.shape:
                blocks = blocks.centred_on(shape_posterior(blocks, signal).mean)
                signal = first_signal(blocks, self.spectra.mean.frequency)
        if isinstance(self.foreground, NonLinear):
            # What the foregrounds absorb of the curve is arbitrary, and would move their fits.
            signal = Reducer(blocks).frame(np.ones(len(blocks.members))).projection.project(signal)
        return self.expanded_about(signal)

    def expanded_about(self, signal: Floats) -> Expansion:
        blocks, anchors = self._blocks_about(signal)
        if blocks.shape:
            blocks = blocks.centred_on(shape_posterior(blocks, signal).mean)
        frame = _stand_in(blocks, signal)
        return Expansion(blocks, anchors, self.problem_on(frame))

    def problem_on(self, frame: ReducedFrame) -> Problem:
        """The signal on the channels of all the spectra, with the likelihood of this frame."""
        kind, taken = problem_type(self.signal), self.noise_names()
        return kind(self.spectra.mean, self.signal, None, None, self.convention, frame, taken)

    def noise_names(self) -> list[str]:
        """The parameters of its shape, and each block's level."""
        levels = [block.level for block in blocks_of(self.spectra, self.frames).members]
        return [*self.noise._priors, *levels]

    def describe(self) -> ModelSettings:
        terms = max(len(frame.design) for frame in self.frames)
        designs = np.hstack([frame.design for frame in self.frames if len(frame.design) == terms])
        return {
            "signal": self.signal._describe(self.spectra.mean.frequency),
            "foreground": self.foreground._describe(self.spectra.spectra[0], designs),
            "noise": self.noise._describe(),
            "convention": self.convention,
        }

    def _blocks_about(self, signal: Floats) -> tuple[Blocks, list[Anchor]]:
        if not isinstance(self.foreground, NonLinear):
            return blocks_of(self.spectra, self.frames), []
        anchors = anchors_of(self.spectra, self.foreground, self.frames, signal)
        return blocks_of(self.spectra, [anchor.tangent for anchor in anchors]), anchors


def shape_posterior(blocks: Blocks, signal: Floats) -> ShapeGrid:
    """Of the noise's fitted shape, given the signal."""
    assert blocks.shape is not None
    return ShapeGrid.of(blocks.shape, partial(blocks.over_shapes, signal[None]))


def _stand_in(blocks: Blocks, signal: Floats) -> ReducedFrame:
    """One spectrum whose ln L has the value and the slope of the blocks' at this signal."""
    first, reducer = blocks.members[0].frame, Reducer(blocks)
    if len(blocks.members) == 1:
        frame = replace(
            reducer.frame(np.ones(1), least_absorbed=ROUNDING),
            sigma=first.sigma,
            sigma_is_fixed=first.sigma_is_fixed,
            constant=first.projection.log_constant(),
            exponent=float(exponents(blocks)[0]),
        )
        if blocks.shape is None:
            return frame
    else:
        chi_squared = misfits(blocks, signal)
        levels = likeliest_levels(blocks, chi_squared)
        typical = float(np.exp(np.log(levels).mean()))
        frame = replace(
            reducer.frame((typical / levels) ** 2, least_absorbed=_SLIGHTLY_ABSORBED),
            sigma=typical if first.sigma_is_fixed else max(first.sigma, _PRIOR_REACH * typical),
            sigma_is_fixed=first.sigma_is_fixed,
            exponent=2.0 if first.sigma_is_fixed else 1 + float(np.sum(chi_squared / levels**2)),
        )
    gap = blocks.log_marginal(signal[None]) - frame.log_marginal(signal[None])
    return replace(frame, constant=frame.constant + float(gap[0]))


def problem_of(
    spectra: SpectrumSet,
    signal: Signal,
    foreground: Foreground | None,
    noise: Noise | None,
    convention: str,
) -> Problem | JointProblem:
    """A set of one spectrum is an ordinary problem."""
    for spectrum in spectra.spectra:
        require_no_placeholders(spectrum)
    if len(spectra) > 1:
        return JointProblem(spectra, signal, foreground, noise, convention)
    foreground = checked_models(signal, foreground, noise, convention)[0]._for(spectra)
    return problem_type(signal)(spectra.spectra[0], signal, foreground, noise, convention)
