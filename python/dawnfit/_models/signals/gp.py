"""The Gaussian-process signal."""

from typing import get_args

from ..._base import validate
from ..._base.core_types import CovarianceSpec, KernelName
from ..._base.errors import InputError
from ..._base.options import Option, either
from ..._base.types import Floats
from ...priors import Exponential, InverseGamma, Prior, _as_prior, _PriorLike
from ..settings import Kind, SignalSettings
from .base import SIGNALS, Parameter, Signal

_KERNELS: tuple[KernelName, ...] = get_args(KernelName)
#: The paper's priors.
_AMPLITUDE, _LENGTH_SCALE = Exponential(1.0), InverseGamma(5.0, 75.0)


@SIGNALS.offer(Kind.PLAIN_GP.value, implied={"orthogonal": False})
@SIGNALS.offer(Kind.ORTHOGONAL_GP.value, kernel=Option(f"{either(_KERNELS)}.", "NAME"))
class GaussianProcess(Signal):
    """A smooth random curve, with θ = (amplitude, length_scale).

    Args:
        orthogonal: Whether the curve is conditioned to have no part along the foreground.
        kernel: "squared-exponential", or "matern32" or "matern52" for up to 2048 channels.
        amplitude: The prior on the curve's standard deviation, in K.
        length_scale: The prior on its correlation length, in MHz.
    """

    _parameters = (
        Parameter("amplitude", "K", positive=True),
        Parameter("length_scale", "MHz", r"\ell", positive=True),
    )

    def __init__(
        self,
        *,
        orthogonal: bool = True,
        kernel: str = "squared-exponential",
        amplitude: _PriorLike = _AMPLITUDE,
        length_scale: _PriorLike = _LENGTH_SCALE,
    ) -> None:
        self._kind = Kind.ORTHOGONAL_GP if orthogonal else Kind.PLAIN_GP
        self._name = self._kind.value
        self._kernel = validate.one_of("kernel", kernel, _KERNELS)
        self._chosen = {
            "amplitude": _as_prior("amplitude", amplitude, positive=True),
            "length_scale": _as_prior("length_scale", length_scale, positive=True),
        }

    def _addends(self) -> list[Signal]:
        raise InputError(
            "a Gaussian process cannot be added to another signal, since its likelihood "
            "integrates the signal out; fit the two separately"
        )

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        return self._chosen

    def _spec(self) -> CovarianceSpec:
        return {
            "kernel": self._kernel,
            "orthogonal": self._kind is Kind.ORTHOGONAL_GP,
            "amplitude": self._chosen["amplitude"]._spec(),
            "length_scale": self._chosen["length_scale"]._spec(),
        }

    def _describe(self, frequency: Floats) -> SignalSettings:
        return super()._describe(frequency) | {"kernel": self._kernel}
