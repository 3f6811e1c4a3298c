"""Signals with a fixed number of parameters. Each argument is the prior of the one it names."""

import math
from collections.abc import Mapping

from ..._base import validate
from ..._base.errors import InputError
from ..._base.types import Floats, Json
from ...priors import LogUniform, Prior, Uniform, _as_prior, _PriorLike
from ..custom import BoundFunction, CurveFunction, checked_priors
from .base import Signal, rounded_band

_TAU = LogUniform(0.1, 100.0)
_PHASE = (-math.pi, math.pi)


class Shape(Signal):
    """A built-in shape. A prior left as None is set from the band."""

    _pivot = 75.0

    def __init__(self, **priors: _PriorLike | None) -> None:
        self._chosen = {
            name: _as_prior(name, prior, positive=name in ("width", "tau", "period"))
            if prior is not None or name not in ("centre", "width", "period")
            else None
            for name, prior in priors.items()
        }

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        low, high = rounded_band(frequency)
        from_band = {
            "centre": Uniform(low, high),
            "width": Uniform((high - low) / 50, high - low),
            "period": Uniform((high - low) / 10, high - low),
        }
        return {name: prior or from_band[name] for name, prior in self._chosen.items()}

    def _spec(self, frequency: Floats) -> Json:
        priors = [prior._spec() for prior in self._priors(frequency).values()]
        return {"form": self._name, "priors": priors, "pivot": self._pivot, "function": None}


class NoSignal(Signal):
    """Foreground and noise alone: the null of a Bayes factor."""

    _name = "none"


class FlattenedGaussian(Shape):
    """The trough of Bowman et al. (2018): depth in K, centre and width in MHz, flatness tau."""

    _name = "flattened-gaussian"

    def __init__(
        self,
        *,
        depth: _PriorLike = (0.0, 2.0),
        centre: _PriorLike | None = None,
        width: _PriorLike | None = None,
        tau: _PriorLike = _TAU,
    ) -> None:
        super().__init__(depth=depth, centre=centre, width=width, tau=tau)


class Gaussian(Shape):
    """A trough: depth in K, and centre and full width at half depth in MHz."""

    _name = "gaussian"

    def __init__(
        self,
        *,
        depth: _PriorLike = (0.0, 2.0),
        centre: _PriorLike | None = None,
        width: _PriorLike | None = None,
    ) -> None:
        super().__init__(depth=depth, centre=centre, width=width)


class _Wave(Shape):
    def __init__(self, pivot: float, **priors: _PriorLike | None) -> None:
        super().__init__(**priors)
        self._pivot = validate.positive("pivot", pivot)

    def _describe(self, frequency: Floats) -> Json:
        return super()._describe(frequency) | {"pivot": self._pivot}


class Sinusoid(_Wave):
    """amplitude·sin(2π(ν − pivot)/period + phase), in K, MHz and radians."""

    _name = "sinusoid"

    def __init__(
        self,
        *,
        amplitude: _PriorLike = (0.0, 1.0),
        period: _PriorLike | None = None,
        phase: _PriorLike = _PHASE,
        pivot: float = 75.0,
    ) -> None:
        super().__init__(pivot, amplitude=amplitude, period=period, phase=phase)


class DampedSinusoid(_Wave):
    """A `Sinusoid` under the envelope (ν/pivot)^index."""

    _name = "damped-sinusoid"

    def __init__(
        self,
        *,
        amplitude: _PriorLike = (0.0, 1.0),
        period: _PriorLike | None = None,
        phase: _PriorLike = _PHASE,
        index: _PriorLike = (-6.0, 6.0),
        pivot: float = 75.0,
    ) -> None:
        super().__init__(pivot, amplitude=amplitude, period=period, phase=phase, index=index)


class CustomSignal(Shape):
    """Your own signal, such as an emulator.

    Args:
        function: `function(frequency, **parameters)` returns K at frequencies in MHz. It may return
            inf to exclude a point, and may be called from several threads at once.
        priors: The prior of each parameter, by name.
        name: What results call this signal.
    """

    def __init__(
        self, function: CurveFunction, *, priors: Mapping[str, _PriorLike], name: str = "custom"
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"name must be some text, got {name!r}")
        self._name, self._function = name, function
        self._given = checked_priors(function, priors)

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        return self._given

    def _bound(self, frequency: Floats) -> BoundFunction:
        return BoundFunction(self._function, self._given, frequency)

    def _spec(self, frequency: Floats) -> Json:
        return super()._spec(frequency) | {"function": self._bound(frequency)}

    def _describe(self, frequency: Floats) -> Json:
        return super()._describe(frequency) | self._bound(frequency).describe()
