"""What all signals share, and their sums."""

import math

from ..._base.errors import InputError
from ..._base.types import Floats, Json
from ...priors import Prior


class Signal:
    """The base of all signal models. Parametric ones add: `FlexKnot() + Sinusoid()`."""

    _name: str
    #: Whether this may be part of a sum, and whether it has knots.
    _parametric = True
    _has_knots = False

    @property
    def name(self) -> str:
        """What results call a fit of this signal."""
        return self._name

    def __add__(self, other: "Signal") -> "Signal":
        if not isinstance(other, Signal):
            return NotImplemented
        return Sum([*self._parts(), *other._parts()])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name!r}>"

    def _parts(self) -> list["Signal"]:
        return [self]

    def _priors(self, frequency: Floats) -> dict[str, Prior]:
        """The prior of each parameter that is not a knot's."""
        return {}

    def _describe(self, frequency: Floats) -> Json:
        priors = {name: repr(prior) for name, prior in self._priors(frequency).items()}
        return {"name": self._name, "priors": priors}


class Sum(Signal):
    def __init__(self, parts: list[Signal]) -> None:
        if not all(part._parametric for part in parts):
            raise InputError(
                "a Gaussian process cannot be added to another signal, since its likelihood "
                "integrates the signal out; fit the two separately"
            )
        if sum(part._has_knots for part in parts) > 1:
            raise InputError("a sum may hold one FlexKnot; give that one more knots instead")
        self._name = "+".join(part.name for part in parts)
        self._terms = sorted(parts, key=lambda part: not part._has_knots)

    def _parts(self) -> list[Signal]:
        return self._terms

    def _describe(self, frequency: Floats) -> Json:
        return {"name": self._name, "terms": [part._describe(frequency) for part in self._terms]}


def rounded_band(frequency: Floats) -> tuple[float, float]:
    """The band rounded outward to 5 MHz."""
    return 5.0 * math.floor(frequency[0] / 5), 5.0 * math.ceil(frequency[-1] / 5)
