"""Likelihoods that are put together in Python from the core's parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats
from ..priors import Prior


class ComposedLikelihood(ABC):
    """It has the methods of the core's models, for one θ or for many."""

    @property
    @abstractmethod
    def priors(self) -> list[Prior]:
        """Those of the last entries of θ. A subclass sees to any others."""

    @abstractmethod
    def log_likelihoods(self, rows: Floats) -> Floats: ...

    @property
    def width(self) -> int:
        return len(self.priors)

    def log_weights(self, rows: Floats) -> Floats:
        """ln w."""
        return np.zeros(len(rows))

    def log_priors(self, rows: Floats) -> Floats:
        """ln π of each of the last entries of each θ."""
        columns = zip(self.priors, rows.T[self.width - len(self.priors) :], strict=True)
        densities = [prior._log_density(column) for prior, column in columns]
        return np.reshape(densities, (len(self.priors), len(rows))).T

    def log_prior_densities(self, rows: Floats) -> Floats:
        return np.asarray(self.log_priors(rows).sum(axis=1))

    def quantiles(self, rows: Floats) -> Floats:
        theta = rows.copy()
        for column, prior in enumerate(self.priors, self.width - len(self.priors)):
            theta[:, column] = prior._quantiles(rows[:, column])
        return theta

    def log_likelihood(self, theta: ArrayLike) -> Any:
        return self._map(self.log_likelihoods, theta)

    def log_signal_prior(self, theta: ArrayLike) -> Any:
        return self._map(self.log_weights, theta)

    def log_target(self, theta: ArrayLike) -> Any:
        return self._map(self._log_targets, theta)

    def log_posterior(self, theta: ArrayLike) -> Any:
        def evaluate(rows: Floats) -> Floats:
            values = self.log_prior_densities(rows)
            values[values > -np.inf] += self._log_targets(rows[values > -np.inf])
            return values

        return self._map(evaluate, theta)

    def prior_transform(self, cube: ArrayLike) -> Floats:
        points = self.checked(cube)
        if np.any((points < 0) | (points > 1)):
            raise InputError("prior_transform takes points of the unit cube, from 0 to 1")
        return self.quantiles(np.atleast_2d(points)).reshape(points.shape)

    def checked(self, theta: ArrayLike) -> Floats:
        points, width = validate.as_floats(theta), self.width
        if points.ndim not in (1, 2) or points.shape[-1] != width:
            raise InputError(
                f"expected shape ({width},) or (m, {width}), got {points.shape}; see "
                "parameter_names"
            )
        if np.isnan(points).any():
            raise InputError("a point holds NaN; pass numbers only")
        return points

    def _log_targets(self, rows: Floats) -> Floats:
        return self.log_likelihoods(rows) + self.log_weights(rows)

    def _map(self, evaluate: Callable[[Floats], Floats], theta: ArrayLike) -> Any:
        points = self.checked(theta)
        values = evaluate(np.atleast_2d(points))
        return float(values[0]) if points.ndim == 1 else values
