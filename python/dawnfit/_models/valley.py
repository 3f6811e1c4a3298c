"""Coordinates in which the posterior of a non-linear foreground is round.

The data fix most parameters tightly, but may leave a few loose, so that the posterior lies along a
thin, curved valley. A loose parameter's coordinate is the normal score of its prior quantile. The
tight ones are offsets from their least-squares fit given the loose, in standard deviations. This
changes variables and approximates nothing: a poor fit only makes the posterior less round.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._data.frame import Frame
from ..priors import Prior
from .anchor import Ranges, ranges_of

#: From rows of parameters to the foreground at the channels.
Curves: TypeAlias = Callable[[Floats], Floats]

#: Gauss-Newton converges in about five steps from the far end of the ionospheric valley.
_MOST_STEPS = 12
#: In standard deviations: a fit whose last step was this small has converged.
_SETTLED = 0.1
#: The relative step of a finite difference, which balances rounding against curvature.
_STEP = 1e-7


@dataclass(frozen=True)
class Valley:
    priors: list[Prior]
    ranges: Ranges
    #: Holds the data and the noise.
    frame: Frame
    #: The noise level, in K.
    sigma: float
    #: Where fits start.
    start: Floats
    loose: NDArray[np.bool_]

    def place(self, curves: Curves, coordinates: Floats) -> tuple[Floats, Floats]:
        """The parameters at each row, and ln of the prior's density in these coordinates."""
        from scipy.special import ndtr

        parameters = np.tile(self.start, (len(coordinates) if self.loose.any() else 1, 1))
        for j in np.flatnonzero(self.loose):
            parameters[:, j] = self.priors[j]._quantiles(ndtr(coordinates[:, j]))
        log_density = -0.5 * np.sum(coordinates[:, self.loose] ** 2 + np.log(2 * np.pi), axis=1)
        parameters, roots = self.fitted(curves, parameters)
        parameters = np.broadcast_to(parameters, coordinates.shape).copy()
        parameters[:, ~self.loose] += (roots @ coordinates[:, ~self.loose, None])[..., 0]
        log_density += np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        for j in np.flatnonzero(~self.loose):
            log_density += self.priors[j]._log_density(parameters[:, j])
        return parameters, log_density

    def fitted(self, curves: Curves, parameters: Floats) -> tuple[Floats, Floats]:
        """Each row with its tight parameters fitted, and a triangular root of their covariance.

        A row's outcome depends on that row alone.
        """
        tight, parameters = np.flatnonzero(~self.loose), parameters.copy()
        roots = np.empty((len(parameters), len(tight), len(tight)))
        active = np.arange(len(parameters) if len(tight) else 0)
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            upper, gradient = self._normal_form(curves, parameters[active])
            roots[active] = np.linalg.inv(upper)
            here = parameters[np.ix_(active, tight)]
            there = self._bounded_step(here, upper, gradient)
            parameters[np.ix_(active, tight)] = there
            active = active[np.abs(upper @ (there - here)[..., None]).max(axis=(1, 2)) > _SETTLED]
        return parameters, roots

    def linearised(self, curves: Curves, parameters: Floats) -> tuple[Floats, Floats]:
        """The residuals, shape (m, n), and the foreground's slopes in the tight parameters, shape
        (m, tight, n), whitened and in units of `sigma`."""
        ranges, tight = self.ranges, np.flatnonzero(~self.loose)
        here = curves(parameters)
        slopes = np.empty((len(parameters), len(tight), here.shape[1]))
        for row, j in enumerate(tight):
            size = _STEP * np.maximum(np.abs(parameters[:, j]), min(ranges.width[j], 1.0))
            moved = parameters.copy()
            # Toward the median, since a user's function need not be defined past a bound.
            moved[:, j] += np.where(parameters[:, j] < ranges.median[j], size, -size)
            with np.errstate(all="ignore"):
                slopes[:, row] = (curves(moved) - here) / (moved - parameters)[:, j, None]
        # Where the foreground is excluded or overflows, the fit stays where it is.
        residuals, slopes = (
            self.frame.whiten(np.where(np.abs(x) < 1e100, x, 0.0)) / self.sigma
            for x in (self.frame.data - here, slopes)
        )
        return residuals, slopes

    def _normal_form(self, curves: Curves, parameters: Floats) -> tuple[Floats, Floats]:
        """R and g for each row, such that a step δ changes χ² to |Rδ − g|² plus a constant."""
        residuals, slopes = self.linearised(curves, parameters)
        tight = ~self.loose
        count = np.count_nonzero(tight)
        # Each prior, as a Gaussian, holds what the data do not.
        widths = self.ranges.width[tight]
        prior = np.zeros((len(parameters), count + 1, count))
        prior[:, :count] = np.diag(1 / widths)
        prior[:, count] = (self.ranges.median - parameters)[:, tight] / widths
        data = np.concatenate([slopes, residuals[:, None]], axis=1)
        columns = np.concatenate([data, prior], axis=2).swapaxes(1, 2)
        upper = np.asarray(np.linalg.qr(columns, mode="r"))[:, :count]
        upper *= np.sign(np.diagonal(upper, axis1=1, axis2=2))[..., None]
        return upper[..., :count], upper[..., count]

    def _bounded_step(self, here: Floats, upper: Floats, gradient: Floats) -> Floats:
        """The Gauss-Newton step, with each parameter held at any bound that it would pass."""
        low, high = self.ranges.low[~self.loose], self.ranges.high[~self.loose]
        there = here + np.linalg.solve(upper, gradient[..., None])[..., 0]
        for row in np.flatnonzero(np.any((there < low) | (there > high), axis=1)):
            from scipy.optimize import lsq_linear

            sizes = np.linalg.norm(upper[row], axis=0)
            bounds = ((low - here[row]) * sizes, (high - here[row]) * sizes)
            step = lsq_linear(upper[row] / sizes, gradient[row], bounds, method="bvls").x
            there[row] = here[row] + step / sizes
        # A hair inside, since a bound such as 0 may itself be outside a function's domain.
        margin = 1e-12 * self.ranges.width[~self.loose]
        return np.clip(there, low + margin, high - margin)


def valley_of(
    curves: Curves,
    priors: list[Prior],
    frame: Frame,
    *,
    start: Floats,
    loose: NDArray[np.bool_],
    sigma: float,
) -> Valley:
    """Loosens parameters, besides those in `loose`, until the rest are linear over their range."""
    ranges = ranges_of(priors)
    valley = Valley(priors, ranges, frame, sigma, np.clip(start, ranges.low, ranges.high), loose)
    while True:
        (start,), (root,) = valley.fitted(curves, valley.start[None])
        valley = replace(valley, start=start)
        if valley.loose.all() or _is_linear(curves, valley, root):
            return valley
        tight, loose = np.flatnonzero(~valley.loose), valley.loose.copy()
        loose[tight[np.argmax(np.linalg.norm(root, axis=1) / ranges.width[tight])]] = True
        valley = replace(valley, loose=loose)


def _is_linear(curves: Curves, valley: Valley, root: Floats) -> bool:
    """Whether the tangent holds to one standard deviation, out to two in each tight parameter."""
    tight, start, ranges = ~valley.loose, valley.start, valley.ranges
    steps = 2 * root @ root.T / np.linalg.norm(root, axis=1, keepdims=True)
    ends = np.tile(start, (2 * len(steps), 1))
    ends[:, tight] += np.vstack([steps, -steps])
    ends = np.clip(ends, ranges.low, ranges.high)
    (residual,), (slopes,) = valley.linearised(curves, start[None])
    expected = residual - (ends - start)[:, tight] @ slopes
    found = curves(ends)
    kept = np.isfinite(found).all(axis=1)
    errors = valley.frame.whiten(valley.frame.data - found[kept]) / valley.sigma - expected[kept]
    return bool(np.all(np.linalg.norm(errors, axis=1) < 1))
