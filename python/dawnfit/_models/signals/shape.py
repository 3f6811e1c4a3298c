"""What the built-in shapes share, and the shape that a user's function gives."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from ..._base.core_types import ShapeSpec
from ..._base.errors import InputError
from ..._base.types import Floats
from ...priors import Prior, _as_prior, _PriorLike
from ..custom import BoundFunction, CurveFunction, checked_priors
from ..settings import Kind, SignalSettings
from .base import SIGNALS, Signal, rounded_band

#: In MHz: the paper's reference frequency.
PIVOT = 75.0


class Shape(Signal):
    """A curve of fixed form, s(ν; θ). Subclassing with a `name` declares it everywhere."""

    _kind = Kind.SHAPE
    _pivot = PIVOT
    #: s(ν; θ) in plain NumPy, with the parameters as keywords. The core has the same by name.
    _curve: ClassVar[Callable[..., Floats]]

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            cls._name = name
            SIGNALS.offer(name)(cls)

    def __init__(self, **priors: _PriorLike | None) -> None:
        self._chosen = {
            p.name: _as_prior(p.name, priors[p.name], positive=p.positive)
            for p in self._parameters
            if priors[p.name] is not None or p.from_band is None
        }

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        band = rounded_band(frequency)
        defaults = {p.name: p.from_band(*band) for p in self._parameters if p.from_band}
        return {p.name: (defaults | self._chosen)[p.name] for p in self._parameters}

    def _shape_specs(self, frequency: Floats) -> list[ShapeSpec]:
        priors = [prior._spec() for prior in self._priors(frequency).values()]
        return [{"form": self._name, "priors": priors, "pivot": self._pivot, "function": None}]


class CustomSignal(Signal):
    """Your own signal, such as an emulator.

    Args:
        function: `function(frequency, **parameters)` returns K at frequencies in MHz. It may return
            inf to exclude a point, and may be called from several threads at once.
        priors: The prior of each parameter, by name.
        name: What results call this signal.
        vectorised: Whether one call serves m points. Each parameter is then an array of shape
            (m, 1), and the function returns shape (m, channels).
    """

    _kind = Kind.SHAPE
    _vectorised = False

    def __init__(
        self,
        function: CurveFunction,
        *,
        priors: Mapping[str, _PriorLike],
        name: str = "custom",
        vectorised: bool = False,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"name must be some text, got {name!r}")
        self._name, self._function = name, function
        self._given, self._vectorised = checked_priors(function, priors, vectorised), vectorised

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        return self._given

    def _bound(self, frequency: Floats) -> BoundFunction:
        return BoundFunction(self._function, self._given, frequency, self._vectorised)

    def _shape_specs(self, frequency: Floats) -> list[ShapeSpec]:
        priors = [prior._spec() for prior in self._given.values()]
        function = self._bound(frequency).checked()
        return [{"form": self._name, "priors": priors, "pivot": PIVOT, "function": function}]

    def _describe(self, frequency: Floats) -> SignalSettings:
        bound = self._bound(frequency)
        return super()._describe(frequency) | {
            "function": bound.name,
            "outputs": bound.fingerprint(),
        }
