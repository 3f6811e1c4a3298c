"""Noise models.

In each, `sigma_noise` is the noise of a typical channel in K (the geometric mean). Where it is free
its prior is half-normal with scale `prior_scale`. Evidences are therefore comparable between them.

An array may follow the rows of the input or the usable channels. If the input was out of order and
both have one length, `order` says which: "input" or "ascending".
"""

import numbers
from collections.abc import Callable

from numpy.typing import ArrayLike

from ._base import validate
from ._base.errors import InputError
from ._base.options import Catalogue, Option
from ._base.units import to_kelvin
from ._models.noise import (
    Correlated,
    Covariance,
    Errors,
    FixedWhite,
    Noise,
    Radiometric,
    Weights,
    White,
)
from .priors import Prior, _as_prior

#: Such a matrix takes 0.5 GB, and whitening holds several.
_MOST_COVARIANCE_CHANNELS = 8192
_NOISES: Catalogue[Callable[..., Noise]] = Catalogue()


@_NOISES.offer(sigma=Option("Fix the level of white noise.", "K"))
def white(*, sigma: float | None = None, prior_scale: float = 1.0) -> Noise:
    """The same noise in every channel: free, or fixed at `sigma` K."""
    if sigma is not None:
        level = validate.positive("sigma", sigma)
        return FixedWhite(_free=False, _prior_scale=prior_scale, _sigma=level)
    return White(_prior_scale=prior_scale)


@_NOISES.offer()
def weights(
    values: ArrayLike | None = None, *, prior_scale: float = 1.0, order: str | None = None
) -> Noise:
    """Variance ∝ 1/weight, at a free level. The weights default to the spectrum's."""
    given = None if values is None else validate.finite_array("the weights", values, (1,))
    return Weights(_prior_scale=prior_scale, _values=given, _order=order)


@_NOISES.offer(free_scale=Option("Fit a factor on the errors or covariance."))
def errors(
    values: ArrayLike | None = None,
    *,
    free_scale: bool = False,
    prior_scale: float = 1.0,
    order: str | None = None,
) -> Noise:
    """Standard deviations in K, which default to the spectrum's, exact or up to a free factor."""
    given = (
        None if values is None else validate.finite_array("the errors", to_kelvin(values), (0, 1))
    )
    return Errors(_free=bool(free_scale), _prior_scale=prior_scale, _values=given, _order=order)


@_NOISES.offer()
def radiometric(*, prior_scale: float = 1.0) -> Noise:
    """Noise ∝ the measured sky temperature, at a free level."""
    return Radiometric(_prior_scale=prior_scale)


@_NOISES.offer(
    correlation=Option(
        "Of neighbouring channels: a value, or a prior. [default: 0,0.9]",
        "RHO",
        "--noise-correlation",
    ),
    index=Option(
        "Correlated noise ∝ ν^index: a value, or a prior. [default: 0]", "X", "--noise-index"
    ),
)
def correlated(
    *,
    correlation: float | Prior | tuple[float, float] = (0.0, 0.9),
    index: float | Prior | tuple[float, float] = 0.0,
    prior_scale: float = 1.0,
) -> Noise:
    """A covariance ∝ (νᵢνⱼ)^index · correlation^(|νᵢ − νⱼ|/Δ), at a free level.

    Δ is the median channel spacing. A number is fixed. A prior is fitted, as `noise_correlation` or
    `noise_index`. The spectrum's errors, or else its weights, scale each channel too.
    """
    rho, slope = _fixed_or_fitted("correlation", correlation), _fixed_or_fitted("index", index)
    low, high = rho._support() if isinstance(rho, Prior) else (rho, rho)
    if low < 0 or high > 1 or low == 1:
        raise InputError(
            f"the noise's correlation must be at least 0 and below 1, got {correlation!r}; give a "
            "value such as 0.3, or a bounded prior such as (0, 0.9)"
        )
    return Correlated(_prior_scale=prior_scale, _correlation=rho, _index=slope)


@_NOISES.offer()
def covariance(
    matrix: ArrayLike,
    *,
    free_scale: bool = False,
    prior_scale: float = 1.0,
    order: str | None = None,
) -> Noise:
    """A full covariance in K², exact or up to a free factor."""
    if hasattr(matrix, "to_value"):
        matrix = matrix.to_value("K2")
    given = validate.finite_array("the covariance", matrix, (2,))
    if max(given.shape) > _MOST_COVARIANCE_CHANNELS:
        raise InputError(
            f"a covariance may have at most {_MOST_COVARIANCE_CHANNELS} channels; "
            "average neighbouring channels, or use per-channel errors"
        )
    return Covariance(_free=bool(free_scale), _prior_scale=prior_scale, _values=given, _order=order)


__all__ = ["Noise"]
__all__ += _NOISES.exports()


def _fixed_or_fitted(name: str, value: object) -> float | Prior:
    if isinstance(value, numbers.Number | str):
        return validate.number(f"the noise's {name}", value)
    return _as_prior(f"the noise's {name}", value)
