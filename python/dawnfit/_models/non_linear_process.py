"""The exact likelihood of a Gaussian process on top of a non-linear foreground f(b).

Given b, the data less f(b) are a process plus noise, which the core integrates as ever. The
orthogonal process has no part along the foreground's tangent at its fit, which leaves only noise.
"""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import InputError
from .._base.types import Floats
from .._data.frame import Frame
from ..priors import Prior
from .composed import ComposedLikelihood
from .foreground import NonLinear
from .problem import Problem, ProcessProblem
from .settings import Kind

#: In K. A prior this wide on the tangent's coefficients has the same density at any data.
_FLAT = 1e30


@dataclass(frozen=True, eq=False)
class _Tangent:
    """What the process is orthogonal to, under one shape of the noise."""

    #: With those directions as its foreground, and with none.
    frame: Frame
    bare: Frame

    @cached_property
    def basis(self) -> Floats:
        return self.frame.projection.basis()

    @cached_property
    def log_constant(self) -> float:
        """Trades the core's flat prior along the tangent for the normalisation of the noise."""
        return self.bare.projection.log_constant() - self.frame.projection.log_constant()

    def chi_squared(self, residual: Floats) -> float:
        return float(np.sum((self.basis @ self.frame.whiten(residual)) ** 2))


@dataclass(frozen=True, eq=False)
class NonLinearProcess(ComposedLikelihood):
    """θ holds the amplitude, the length scale, the foreground's b, and the noise's parameters."""

    problem: ProcessProblem

    def __reduce__(self) -> tuple[Any, ...]:
        return NonLinearProcess, (self.problem,)

    @cached_property
    def priors(self) -> list[Prior]:
        sigma = self.problem.sigma_prior
        return [*self.problem.priors.values(), *([sigma] if sigma else [])]

    @cached_property
    def foreground_columns(self) -> slice:
        return slice(len(self.problem.signal._chosen), self.shape_columns.start)

    @cached_property
    def shape_columns(self) -> slice:
        end = len(self.problem.priors)
        return slice(end - len(self.problem.frame.shape_names), end)

    @cached_property
    def foreground(self) -> _core.Model:
        return self.problem.foreground_kernel()

    def draw_signals(self, rows: Floats, random: np.random.Generator) -> Floats:
        """A draw from the Gaussian p(s | θ, d) for each θ."""
        seeds = random.integers(1 << 63, size=len(rows))
        given = zip(rows, self._residuals(rows), self._scales(rows), seeds, strict=True)
        draws = [
            self._process(self._tangent(row), residual).draw_signals(point[None], int(seed))
            for row, residual, point, seed in given
        ]
        return np.vstack(draws)

    def chi_squared_along_tangent(self, rows: Floats) -> Floats:
        """Of the part of the residual that the process may not take, for each θ."""
        pairs = zip(rows, self._residuals(rows), strict=True)
        sums = np.array([self._tangent(row).chi_squared(residual) for row, residual in pairs])
        return np.asarray(sums / self._sigmas(rows) ** 2)

    @property
    def excluded_directions(self) -> int:
        """How many directions the process is orthogonal to."""
        return len(self._reference.frame.design)

    def log_likelihoods(self, rows: Floats, *, strict: bool = True) -> Floats:
        """Unless `strict`, a length scale too short for the core gives −∞, as in a chain."""
        values, scales, sigmas = np.full(len(rows), -np.inf), self._scales(rows), self._sigmas(rows)
        for j in np.flatnonzero(np.isfinite(rows).all(axis=1) & (sigmas > 0)):
            residual = self._residuals(rows[j : j + 1])[0]
            # A custom foreground excludes a point by returning infinity.
            if np.abs(residual).max() < 1e-10 * _FLAT and self._possible_shape(rows[j]):
                tangent = self._tangent(rows[j])
                with np.errstate(over="ignore"):
                    noise = -0.5 * tangent.chi_squared(residual) / sigmas[j] / sigmas[j]
                noise += tangent.log_constant - self.excluded_directions * np.log(sigmas[j])
                with contextlib.suppress(*(() if strict else (InputError,))):
                    values[j] = self._process(tangent, residual).log_likelihood(scales[j]) + noise
        return values

    @cached_property
    def _reference(self) -> _Tangent:
        orthogonal = self.problem.signal._kind is Kind.ORTHOGONAL_GP
        frame = self.problem.display_frame if orthogonal else self.problem.frame
        return _Tangent(replace(frame, prior_scale=_FLAT), self.problem.frame)

    def _possible_shape(self, row: Floats) -> bool:
        shape = self.problem.frame.shape
        return shape is None or shape.allows(row[self.shape_columns])

    def _tangent(self, row: Floats) -> _Tangent:
        reference, values = self._reference, row[self.shape_columns]
        if not values.size:
            return reference
        return _Tangent(reference.frame.at(values), reference.bare.at(values))

    def _process(self, tangent: _Tangent, residual: Floats) -> _core.GaussianProcess:
        return self.problem.process_on(replace(tangent.frame, data=residual), threads=1)

    def _residuals(self, rows: Floats) -> Floats:
        curves = self.foreground.curves(rows[:, self.foreground_columns], True)
        return self.problem.frame.data - curves

    def _scales(self, rows: Floats) -> Floats:
        """The θ that the core's process takes, for one shape of the noise."""
        return np.delete(
            rows, slice(self.foreground_columns.start, self.shape_columns.stop), axis=1
        )

    def _sigmas(self, rows: Floats) -> Floats:
        frame = self.problem.frame
        return np.full(len(rows), frame.sigma) if frame.sigma_is_fixed else rows[:, -1]


def likelihood_of(problem: Problem) -> _core.Model | _core.GaussianProcess | NonLinearProcess:
    """The exact likelihood, whose θ follows `parameter_names`."""
    if isinstance(problem, ProcessProblem) and isinstance(problem.foreground, NonLinear):
        return NonLinearProcess(problem)
    return problem.kernel
