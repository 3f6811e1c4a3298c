"""The Gaussian-process signal."""

from ..._base import validate
from ..._base.types import Floats, Json
from ...priors import Exponential, InverseGamma, Prior, _as_prior, _PriorLike
from .base import Signal

KERNELS = ("squared-exponential", "matern32", "matern52")
_AMPLITUDE, _LENGTH_SCALE = Exponential(1.0), InverseGamma(5.0, 75.0)


class GaussianProcess(Signal):
    """A smooth random curve, with θ = (amplitude, length_scale).

    Args:
        orthogonal: Whether the curve is conditioned to have no part along the foreground.
        kernel: "squared-exponential", or "matern32" or "matern52" for up to 2048 channels.
        amplitude: The prior on the curve's standard deviation, in K.
        length_scale: The prior on its correlation length, in MHz.
    """

    _parametric = False

    def __init__(
        self,
        *,
        orthogonal: bool = True,
        kernel: str = "squared-exponential",
        amplitude: _PriorLike = _AMPLITUDE,
        length_scale: _PriorLike = _LENGTH_SCALE,
    ) -> None:
        self._name = "gp" if orthogonal else "gp-plain"
        self._orthogonal = bool(orthogonal)
        self._kernel = validate.one_of("kernel", kernel, KERNELS)
        self._chosen = {
            "amplitude": _as_prior("amplitude", amplitude, positive=True),
            "length_scale": _as_prior("length_scale", length_scale, positive=True),
        }

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        return self._chosen

    def _describe(self, frequency: Floats) -> Json:
        return super()._describe(frequency) | {"kernel": self._kernel}
