"""What all signals share, and their sums."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ..._base.core_types import ShapeSpec
from ..._base.errors import InputError
from ..._base.options import Catalogue
from ..._base.types import Floats
from ...priors import Prior
from ..settings import Kind, SignalSettings


@dataclass(frozen=True)
class Parameter:
    """A parameter of a built-in signal, as priors, labels and `dawnfit simulate` know it."""

    name: str
    unit: str = ""
    #: LaTeX without dollar signs; by default the name is shown.
    symbol: str | None = None
    positive: bool = False
    #: Whether it is an angle, so that a prior of a whole turn has no bounds to press on.
    periodic: bool = False
    #: Its prior for a band from low to high in MHz, where none is given.
    from_band: Callable[[float, float], Prior] | None = None
    #: Its value in a simulation, where none is given.
    example: float = 0.0


class Signal:
    """The base of all signal models. Parametric ones add: `FlexKnot() + Sinusoid()`."""

    _name: str
    _kind: Kind
    #: Those that are not a knot's, in the order of θ.
    _parameters: ClassVar[tuple[Parameter, ...]] = ()

    @property
    def name(self) -> str:
        """What results call a fit of this signal."""
        return self._name

    def __add__(self, other: "Signal") -> "Signal":
        if not isinstance(other, Signal):
            return NotImplemented
        return Sum([*self._addends(), *other._addends()])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name!r}>"

    def _parts(self) -> list["Signal"]:
        return [self]

    def _addends(self) -> list["Signal"]:
        """What this brings to a sum."""
        return self._parts()

    def _shape_specs(self, frequency: Floats) -> list[ShapeSpec]:
        """The terms of fixed form that the core adds to the curve through any knots."""
        return []

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        """The prior of each parameter that is not a knot's."""
        return {}

    def _describe(self, frequency: Floats) -> SignalSettings:
        priors = {name: repr(prior) for name, prior in self._priors(frequency).items()}
        return {"name": self._name, "priors": priors}


SIGNALS: Catalogue[type[Signal]] = Catalogue()


class Sum(Signal):
    def __init__(self, parts: list[Signal]) -> None:
        flexknots = sum(part._kind is Kind.FLEXKNOT for part in parts)
        if flexknots > 1:
            raise InputError("a sum may hold one FlexKnot; give that one more knots instead")
        self._name = "+".join(part.name for part in parts)
        self._kind = Kind.FLEXKNOT if flexknots else Kind.SHAPE
        self._terms = sorted(parts, key=lambda part: part._kind is not Kind.FLEXKNOT)

    def _parts(self) -> list[Signal]:
        return self._terms

    def _shape_specs(self, frequency: Floats) -> list[ShapeSpec]:
        return [spec for part in self._terms for spec in part._shape_specs(frequency)]

    def _describe(self, frequency: Floats) -> SignalSettings:
        return {"name": self._name, "terms": [part._describe(frequency) for part in self._terms]}


def rounded_band(frequency: Floats) -> tuple[float, float]:
    """The band rounded outward to 5 MHz."""
    return 5.0 * math.floor(frequency[0] / 5), 5.0 * math.ceil(frequency[-1] / 5)
