"""Noise models.

In each, `sigma_noise` is the noise of a typical channel in K (the geometric mean). Where it is free
its prior is half-normal with scale `prior_scale`. Evidences are therefore comparable between them.

An array may follow the rows of the input or the usable channels. If the input was out of order and
both have one length, `order` says which: "input" or "ascending".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._base import validate
from ._base.errors import InputError
from ._base.types import Floats, Json
from ._base.units import to_kelvin
from ._data.per_channel import checked_order, on_usable_channels
from ._data.spectrum import Spectrum
from ._models.custom import digest

__all__ = ["Noise", "covariance", "errors", "radiometric", "weights", "white"]

_MOST_COVARIANCE_CHANNELS = 8192


@dataclass(frozen=True, eq=False, repr=False)
class Noise:
    """A noise model. The functions of `dawnfit.noise` make them."""

    _name: str
    _values: Floats | None
    _free: bool
    _prior_scale: float
    _order: str | None = None

    def __post_init__(self) -> None:
        validate.positive("prior_scale", self._prior_scale)
        checked_order(self._order)

    def __repr__(self) -> str:
        return f"{self._name}({'free' if self._free else 'fixed'} level)"

    def _describe(self) -> Json:
        given = (
            {} if self._values is None else {"values": digest(self._values), "order": self._order}
        )
        level = {"prior_scale": float(self._prior_scale)} if self._free else {}
        return {"name": self._name, "free_level": self._free, **level, **given}

    def _whitener(self, spectrum: Spectrum) -> tuple[Floats, float]:
        """W with determinant 1 (empty for the identity), and the typical error as given."""
        if self._name == "covariance":
            assert self._values is not None
            return _inverse_root(
                on_usable_channels("the covariance", self._values, spectrum, (0, 1), self._order)
            )
        deviations = self._deviations(spectrum)
        if not np.all(deviations > 0):
            remedy = "use white noise" if self._name == "radiometric" else "drop those channels"
            raise InputError(
                f"{self._name} noise needs a positive value at every channel; {remedy}"
            )
        if np.ptp(deviations) == 0:
            return np.empty(0), float(deviations.flat[0])
        typical = float(np.exp(np.log(deviations).mean()))
        return typical / deviations, typical

    def _deviations(self, spectrum: Spectrum) -> Floats:
        if self._name in ("white", "radiometric"):
            return np.ones(1) if self._name == "white" else spectrum.temperature
        column = self._name.removesuffix("s")
        values = getattr(spectrum, column) if self._values is None else self._values
        if values is None:
            raise InputError(
                f"this noise model needs {self._name}, and the spectrum has none; name a column "
                f"with {column}_column (--{column}-column), or pass them as an array"
            )
        if self._values is not None and values.ndim:
            values = on_usable_channels(f"the {self._name}", values, spectrum, (0,), self._order)
        with np.errstate(all="ignore"):
            return np.where(values > 0, values if column == "error" else values**-0.5, 0.0)


def white(*, sigma: float | None = None, prior_scale: float = 1.0) -> Noise:
    """The same noise in every channel: free, or fixed at `sigma` K."""
    if sigma is not None:
        return errors(validate.positive("sigma", sigma))
    return Noise("white", None, True, prior_scale)


def weights(
    values: ArrayLike | None = None, *, prior_scale: float = 1.0, order: str | None = None
) -> Noise:
    """Variance ∝ 1/weight, at a free level. The weights default to the spectrum's."""
    given = None if values is None else validate.finite_array("the weights", values, (1,))
    return Noise("weights", given, True, prior_scale, order)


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
    return Noise("errors", given, bool(free_scale), prior_scale, order)


def radiometric(*, prior_scale: float = 1.0) -> Noise:
    """Noise ∝ the measured sky temperature, at a free level."""
    return Noise("radiometric", None, True, prior_scale)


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
    return Noise("covariance", given, bool(free_scale), prior_scale, order)


def _inverse_root(matrix: Floats) -> tuple[Floats, float]:
    from scipy.linalg import solve_triangular

    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max():
        raise InputError("the covariance is not symmetric; check that it was saved whole")
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "the covariance is not positive definite; add the thermal noise to its diagonal"
        ) from None
    typical = float(np.exp(np.log(np.diag(root)).mean()))
    return solve_triangular(root / typical, np.eye(len(root)), lower=True), typical
