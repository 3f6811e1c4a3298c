"""The density of each datum given all the others and a signal.

With a linear foreground integrated out, the residual r has the precision P/σ², where
P = Wᵀ(1 − QᵀQ)W. Given the rest, datum i then misses its prediction by (Pr)ᵢ/Pᵢᵢ, with variance
σ²/Pᵢᵢ, and leaving it out lowers χ² by (Pr)ᵢ²/Pᵢᵢ. A free σ is integrated out too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Floats
from .._likelihood.frame import Frame

#: With less of its precision left than this, a datum has a foreground term to itself.
_ABSORBED = 1e-10
#: For a smaller change of ln χ², a parabola gives the integral over σ at a third of the cost.
_SMALL_STEP = 0.01


@dataclass(frozen=True, eq=False)
class Conditionals:
    """For one block of data, at one shape of the noise."""

    frame: Frame
    #: The power of 1/σ in the block's likelihood.
    exponent: int

    @cached_property
    def precisions(self) -> Floats:
        """Pᵢᵢ, or NaN where the other data cannot predict the datum at all."""
        whole = self.frame.precisions()
        left = whole.copy()
        for row in self.frame.projection.basis():
            left -= self.frame.whiten_transposed(row) ** 2
        return np.where(left > _ABSORBED * whole, left, np.nan)

    @cached_property
    def _log_heights(self) -> Floats:
        return 0.5 * np.log(self.precisions / (2 * np.pi))

    def log_densities(self, curves: Floats) -> tuple[Floats, Floats]:
        """ln p(dᵢ | the other data, s) in 1/K for signals of shape (m, n), and each one's χ²."""
        frame, residuals = self.frame, self.frame.projection.residuals(curves)
        chi_squared = np.einsum("ij,ij->i", residuals, residuals)
        drops = np.square(frame.whiten_transposed(residuals), out=residuals)
        drops /= self.precisions
        if frame.sigma_is_fixed:
            values = -0.5 * drops / frame.sigma**2 - np.log(frame.sigma)
        else:
            values = self._over_levels(chi_squared[:, None], drops)
        values += self._log_heights
        return values, chi_squared

    def _over_levels(self, chi_squared: Floats, drops: Floats) -> Floats:
        """ln of the integral over σ with each datum, less that without it."""
        drops /= -chi_squared
        steps = np.log1p(np.maximum(drops, np.finfo(float).eps - 1, out=drops), out=drops)
        nodes = chi_squared * np.exp([-_SMALL_STEP, 0, _SMALL_STEP])
        low, middle, high = np.hsplit(self._log_integral(self.exponent - 1, nodes), 3)
        with_all = self._log_integral(self.exponent, chi_squared)

        values = steps * ((2 * middle - low - high) / (2 * _SMALL_STEP**2))
        values += (low - high) / (2 * _SMALL_STEP)
        values *= steps
        values += with_all - middle
        rows, columns = np.divmod(np.flatnonzero(steps < -_SMALL_STEP), steps.shape[1])
        without = chi_squared[rows, 0] * np.exp(steps[rows, columns])
        values[rows, columns] = with_all[rows, 0] - self._log_integral(self.exponent - 1, without)
        return values

    def _log_integral(self, exponent: int, chi_squared: Floats) -> Floats:
        """ln ∫ σ^−exponent · exp(−χ²/2σ²) under σ's half-normal prior, but for a constant.

        It is a Bessel function, whose expansion for large order errs by under 1/exponent².
        """
        order = (exponent - 1) / 2
        root = np.sqrt(order**2 + chi_squared / self.frame.sigma**2)
        leading = order * np.log((order + root) / chi_squared) - root - 0.5 * np.log(root)
        return np.asarray(leading + (5 * (order / root) ** 2 - 3) / (24 * root))
