"""The FlexKnot signal."""

from collections.abc import Iterable
from itertools import islice

from ..._base import validate
from ..._base.errors import InputError
from ..._base.types import Floats, Json
from .base import Signal, rounded_band

MOST_KNOTS = 100
_SIGNAL_PRIOR_SCALES = {"contrast": 1.0, "bounded": 2.0, "pointwise": 1.0, "none": 1.0}


class FlexKnot(Signal):
    """A spline through free knots, with θ = (ν₁…ν_N, T₁…T_N).

    Args:
        knots: One number of knots, or several for the evidence to weigh.
        frequency_range: The knots' range in MHz. By default, the band rounded outward to 5 MHz.
        temperature_range: The knots' range in K.
        signal_prior: The factor w on the curve: "contrast", "bounded", "pointwise" or "none".
        signal_prior_scale: Its scale in K. By default 1, or a limit of 2 for "bounded".
        interpolation: "pchip" or "linear".
        pin: A (frequency, temperature) that the curve must pass through, as one more, fixed knot.
    """

    _name = "flexknot"
    _has_knots = True

    def __init__(
        self,
        knots: int | Iterable[int] = range(2, 16),
        *,
        frequency_range: tuple[float, float] | None = None,
        temperature_range: tuple[float, float] = (-2.0, 2.0),
        signal_prior: str = "contrast",
        signal_prior_scale: float | None = None,
        interpolation: str = "pchip",
        pin: tuple[float, float] | None = None,
    ) -> None:
        several = isinstance(knots, Iterable) and not isinstance(knots, str)
        counts = islice(knots, 10 * MOST_KNOTS) if several else [knots]  # type: ignore[arg-type]
        self._knots = tuple(sorted({validate.integer("knots", n, 2, MOST_KNOTS) for n in counts}))
        if not self._knots:
            raise InputError(f"knots is empty: {knots!r}; give a number or a range such as 2 to 15")
        signal_prior = "none" if signal_prior is None else signal_prior
        validate.one_of("signal prior", signal_prior, _SIGNAL_PRIOR_SCALES)
        if signal_prior_scale is None:
            signal_prior_scale = _SIGNAL_PRIOR_SCALES[signal_prior]
        self._frequency_range = (
            None
            if frequency_range is None
            else validate.interval("frequency_range", frequency_range)
        )
        self._options: Json = {
            "temperature_range": validate.interval("temperature_range", temperature_range),
            "signal_prior": signal_prior,
            "signal_prior_scale": validate.positive("signal_prior_scale", signal_prior_scale),
            "interpolation": validate.one_of("interpolation", interpolation, ("pchip", "linear")),
            "pin": None if pin is None else validate.pair("pin (frequency, temperature)", pin),
        }

    @property
    def knots(self) -> tuple[int, ...]:
        """The numbers of knots, ascending."""
        return self._knots

    def _spec(self, frequency: Floats) -> Json:
        low, high = self._frequency_range or rounded_band(frequency)
        if high < frequency[0] or low > frequency[-1]:
            raise InputError(
                f"the knots' range, {low:g} to {high:g} MHz, misses the spectrum "
                f"({frequency[0]:g} to {frequency[-1]:g} MHz); change frequency_range"
            )
        return {"frequency_range": (low, high), **self._options}

    def _describe(self, frequency: Floats) -> Json:
        return {"name": self._name, "knots": self._knots, **self._spec(frequency)}


def knot_names(count: int) -> list[str]:
    return [f"{axis}_{knot}" for axis in ("nu", "T") for knot in range(1, count + 1)]
