"""The data, a linear foreground and the noise, as plain arrays and as the core's projection."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base.types import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """All that is needed to project a curve and to find its likelihood."""

    design: Floats
    data: Floats
    #: Empty for white noise, a vector for independent channels, or a lower-triangular matrix.
    whitener: Floats
    prior_scale: float
    #: The noise level if it is fixed, and otherwise the scale of its prior.
    sigma: float
    sigma_is_fixed: bool
    exact: bool

    @cached_property
    def projection(self) -> _core.Projection:
        return _core.Projection(
            self.design,
            self.data,
            self.whitener,
            prior_scale=self.prior_scale,
            sigma=self.sigma,
            sigma_is_fixed=self.sigma_is_fixed,
            exact=self.exact,
        )

    def whiten(self, curves: Floats) -> Floats:
        """W applied along the last axis."""
        if self.whitener.ndim == 2:
            return curves @ self.whitener.T
        return curves * self.whitener if self.whitener.size else curves

    def log_marginal(self, curves: Floats) -> Floats:
        """ln L of each signal of shape (m, n), with the foreground and a free σ integrated out."""
        residuals = self.projection.residuals(curves)
        return self.projection.log_marginal(np.einsum("ij,ij->i", residuals, residuals))

    def as_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __reduce__(self) -> tuple[Any, ...]:
        return Frame, tuple(self.as_dict().values())
