"""The exact likelihood of several spectra, with every block's level among its parameters."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ... import _core
from ..._base.errors import InputError
from ..._base.types import Floats
from ..._data.reduced import ReducedFrame, Reducer
from ...priors import HalfNormal, Prior
from ..composed import ComposedLikelihood
from ..foreground import NonLinear
from ..problem import ProcessProblem
from .blocks import blocks_of
from .levels import exponents
from .problem import JointProblem

#: Keeps the curves that go to the core at once to 16 MB.
_VALUES_AT_ONCE = 1 << 21
#: In K. Under noise this large, ln L is 0 for any signal that exists.
_BOUNDLESS_NOISE = 1e150


class JointLikelihood(ComposedLikelihood):
    """θ holds the signal's parameters, those of the noise's shape, and each block's free σ."""

    def __init__(self, joint: JointProblem) -> None:
        if isinstance(joint.foreground, NonLinear):
            raise InputError(
                "a Model of several spectra takes a linear foreground; use one such as linlog, or "
                "add up the likelihoods of a Model for each spectrum"
            )
        self._joint, self._blocks = joint, blocks_of(joint.spectra, joint.frames)
        #: The signal alone, which gives its curves and its priors.
        self.signal_problem = joint.problem_on(_without_data(len(joint.spectra.mean)))
        own = self.signal_problem.parameter_names(self.signal_problem.knot_counts[0])
        self._own, self._levels = len(own), len(own) + len(joint.noise._priors)
        self.names = [*own, *joint.noise_names()][: self.width]

    @cached_property
    def priors(self) -> list[Prior]:
        levels = [
            HalfNormal(frame.sigma) for frame in self._joint.frames if not frame.sigma_is_fixed
        ]
        return [*self._joint.noise._priors.values(), *levels]

    @property
    def width(self) -> int:
        return self._own + len(self.priors)

    def signal_at(self, theta: ArrayLike) -> Floats:
        return self.signal_problem.signal_at(self.checked(theta)[..., : self._own])

    def log_weights(self, rows: Floats) -> Floats:
        return np.asarray(self._signal.log_signal_prior(rows[:, : self._own]))

    def log_prior_densities(self, rows: Floats) -> Floats:
        own = rows[:, : self._own]
        if isinstance(self.signal_problem, ProcessProblem):
            pairs = zip(self.signal_problem.priors.values(), own.T, strict=True)
            signal = sum(prior._log_density(column) for prior, column in pairs)
        else:
            signal = self._signal.log_posterior(own)
            possible = signal > -np.inf
            signal[possible] -= self._signal.log_target(own[possible])
        return np.asarray(signal + super().log_prior_densities(rows))

    def quantiles(self, rows: Floats) -> Floats:
        theta = super().quantiles(rows)
        theta[:, : self._own] = self._signal.prior_transform(rows[:, : self._own])
        return theta

    def log_likelihoods(self, rows: Floats) -> Floats:
        if self._fixed_levels.size:
            rows = np.hstack([rows, np.tile(self._fixed_levels, (len(rows), 1))])
        if isinstance(self.signal_problem, ProcessProblem):
            return np.array([self._of_process(self.signal_problem, row) for row in rows])
        values = np.array(self._signal.log_likelihood(rows[:, : self._own]))
        possible, step = (
            np.flatnonzero(values > -np.inf),
            1 + _VALUES_AT_ONCE // self._blocks.channels,
        )
        for start in range(0, len(possible), step):
            own, noise = np.hsplit(rows[possible[start : start + step]], [self._own])
            given = np.hstack([self.signal_problem.signal_at(own), noise])
            values[possible[start : start + step]] = self._blocks.core.log_likelihood(given)
        return values

    @property
    def _signal(self) -> _core.Model | _core.GaussianProcess:
        return self.signal_problem.kernel

    @cached_property
    def _fixed_levels(self) -> Floats:
        return np.array([frame.sigma for frame in self._joint.frames if frame.sigma_is_fixed])

    @cached_property
    def _reducer(self) -> Reducer:
        return Reducer(self._blocks)

    def _of_process(self, problem: ProcessProblem, row: Floats) -> float:
        """The spectra are reduced anew at each θ's levels, where that is exact."""
        scales, shape, levels = np.split(row, [self._own, self._levels])
        blocks = self._blocks
        if not np.all((levels > 1e-100) & (levels < 1e100)):
            return -np.inf
        if blocks.shape:
            if not all(b.frame.shape and b.frame.shape.allows(shape) for b in blocks.members):
                return -np.inf
            blocks = blocks.centred_on(shape)
        typical = float(np.exp(np.log(levels).mean()))
        reducer = Reducer(blocks) if blocks.shape else self._reducer
        frame = reducer.frame((typical / levels) ** 2)
        constant = sum(block.frame.projection.log_constant() for block in blocks.members)
        constant += frame.exponent * np.log(typical) - exponents(blocks) @ np.log(levels)
        frame = replace(frame, sigma=typical, constant=float(constant))
        return float(problem.process_on(frame, threads=1).log_likelihood(scales))


def _without_data(channels: int) -> ReducedFrame:
    none = np.empty((0, channels))
    return ReducedFrame(
        design=none,
        data=np.zeros(channels),
        whitener=np.empty(0),
        prior_scale=1.0,
        sigma=_BOUNDLESS_NOISE,
        sigma_is_fixed=True,
        exact=True,
        directions=none,
        transmissions=np.empty(0),
        constant=2 * np.log(_BOUNDLESS_NOISE),
        exponent=2.0,
        floor=0.0,
    )
