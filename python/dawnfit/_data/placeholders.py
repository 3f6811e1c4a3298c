"""Numbers such as −999, 0 or 1e20 that stand where a channel has no measurement.

A value counts as one only if it looks typed rather than measured, and is also far out of line with
its neighbours. Zeros and negative values are in line wherever there is no bright foreground.
"""

import re
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.types import Floats, Ints
from .._base.units import option

DROP, KEEP = "drop", "keep"
Mask = NDArray[np.bool_]

#: In K: no 21 cm signal is this bright, and no sky that is fitted for one is this faint.
BRIGHT = 5.0
_BEYOND_ANY_SKY = 1e12
# How many times the usual roughness of its neighbours a value must be out. Noise never is.
_FAR = 10.0
_NEIGHBOURS = 8
_STEEPEST_SKY = 3.0
_FEWEST_MEASURED = 4
# A file has few kinds of placeholder, even if they lie side by side.
_KINDS = 5


def checked_placeholders(choice: Any) -> str | None:
    """None, "drop", "keep", or numbers with commas between them."""
    if choice is None or (isinstance(choice, str) and choice in (DROP, KEEP)):
        return choice
    try:
        items = re.split(r"[,\s]+", choice.strip()) if isinstance(choice, str) else choice
        numbers = [float(item) for item in ([items] if isinstance(items, Real) else items)]
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if not numbers or isinstance(choice, bool):
        raise InputError(
            f"{option('placeholders')} takes {DROP}, {KEEP}, or the values that mark a missing "
            f"channel, as in -999,0; not {choice!r:.60}."
        )
    return ",".join(map(repr, numbers))


def is_listed(values: Floats, choice: str) -> Mask:
    """Where the values are among those of `choice`, to the precision of float32."""
    listed = [np.isclose(values, float(item), rtol=1e-7, atol=0) for item in choice.split(",")]
    return np.asarray(np.logical_or.reduce(listed))


def find_placeholders(frequency: Floats, temperature: Floats) -> Mask:
    """Which channels hold a placeholder. They are finite and sorted, and may repeat a frequency."""
    with np.errstate(all="ignore"):
        found: Mask = np.abs(temperature) > _BEYOND_ANY_SKY
        if found.all():  # a wrong unit, unless they are all one value
            return found & bool((temperature == temperature[:1]).all())
        if _is_nines(temperature).all() and np.ptp(temperature) == 0:
            return ~found
        found |= _is_stray(frequency)
        typed, rounding = _looks_typed(temperature), _rounding(temperature)
        for _ in range(_KINDS):
            rest = np.flatnonzero(~found)
            x, y = frequency[rest], temperature[rest]
            values = _out_of_line(x, y, typed[rest], rounding)
            if values.size:
                # Most typed values were measured after all. With them back, are these still out?
                suspect = np.isin(y, values) | _is_nines(y) | (y == 0)
                values = np.intersect1d(values, _out_of_line(x, y, suspect, rounding))
            if not values.size:
                break
            found |= np.isin(temperature, values)
    return found


def _digits(values: Floats) -> Floats:
    """The size without its power of ten, which a change of unit alters: from 1 to 10."""
    size = np.abs(values)
    return np.asarray(size / 10 ** np.floor(np.log10(size) + 1e-7))


def _is_nines(values: Floats) -> Mask:
    nines = 10 - 10.0 ** -np.arange(1, 7)
    digits = _digits(values)
    return np.asarray(np.logical_or.reduce([np.abs(digits - each) < 1e-6 for each in nines]))


def _is_stray(frequency: Floats) -> Mask:
    """Placeholders among the frequencies themselves."""
    typed = _is_nines(frequency) | (frequency > _BEYOND_ANY_SKY)
    far = frequency > 3 * frequency[~typed].max(initial=0)
    return np.asarray(typed & far & (typed.mean() < 0.5))


def _rounding(values: Floats) -> float:
    """The last decimal place that most of the values have, or 0 if that is too fine to matter."""
    distinct = np.unique(values)
    for place in (1.0, 0.1, 0.01, 0.001):
        if np.mean(np.abs(distinct / place - (distinct / place).round()) < 1e-6) > 0.75:
            return place
    return 0.0


def _is_customary(values: Floats) -> Mask:
    return np.asarray((values == 0) | _is_nines(values) | (np.abs(_digits(values) - 1) < 1e-6))


def _looks_typed(values: Floats) -> Mask:
    typed = _is_customary(values)
    distinct, counts = np.unique(values, return_counts=True)
    if np.mean(distinct == distinct.round()) <= 0.5:
        typed |= values == values.round()
    else:  # The limits of integer types stand out even among whole numbers.
        typed |= np.isin(np.abs(values), [2**n - d for n in (15, 16, 31, 32) for d in (0, 1)])
    if np.mean(counts > 1) < 0.1 or np.sum(counts > 1) == 1:  # Coarse rounding repeats many values.
        commonest = np.argsort(-counts)[:_KINDS]
        typed |= np.isin(values, distinct[commonest[counts[commonest] > 1]])
    if not typed.all() and np.median(values[~typed]) > BRIGHT:
        typed |= values < 0
    return np.asarray(typed)


def _out_of_line(frequency: Floats, temperature: Floats, typed: Mask, rounding: float) -> Floats:
    """The typed values that the measured channels next to them cannot lead to."""
    measured = np.flatnonzero(~typed)
    measured = measured[np.diff(frequency[measured], prepend=-np.inf) > 0]
    if measured.size < _FEWEST_MEASURED:
        return np.empty(0)
    x, y = frequency[measured], temperature[measured]
    # Within a run of typed values, only the ends have a neighbour to be judged by.
    tested = np.flatnonzero(typed & (np.convolve(~typed, [1, 1, 1], "same") > 0))
    at, value = frequency[tested], temperature[tested]
    after = np.searchsorted(x, at)

    between = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    roughness = np.abs(y[1:-1] - between)
    usual = np.median(_near(roughness, after), axis=1).clip(max(np.median(roughness), rounding / 2))
    spacing = np.median(_near(np.diff(x), after), axis=1)
    # Extrapolate from the two channels on either side, so that one spike misleads neither.
    reaches, is_far = [], []
    for near, next_near in ((after - 1, after - 2), (after, after + 1)):
        exists = (next_near >= 0) & (next_near < x.size)
        i, j = near.clip(0, x.size - 1), next_near.clip(0, x.size - 1)
        expected = y[i] + (y[j] - y[i]) * (at - x[i]) / (x[j] - x[i])
        reach = np.maximum(np.abs((at - x[i]) * (at - x[j])) / spacing**2, 2)
        reaches.append(np.where(exists, reach, np.inf))
        is_far.append(np.abs(value - expected) > _FAR * usual * reach + np.abs(expected) / 100)
    far = np.all(np.array(is_far) | (np.array(reaches) > 4 * np.minimum(*reaches)), axis=0)

    around = _near(y, after)
    bright = around.min(axis=1) > BRIGHT
    # However coarse the channels, a sky that changes by steady factors does not reach zero.
    change, span = (np.abs(np.diff(np.log(near), axis=1)) for near in (around, _near(x, after)))
    steady = np.all(change < np.maximum(np.log(2), _STEEPEST_SKY * span), axis=1)
    vanishes = bright & steady & (value <= 0) & _is_customary(value)
    beyond = (value != 0) & ((value < y.min()) | (value > y.max()))
    # A faint curve may have a plateau at a round level, but not one far beyond all else in it.
    is_large = (np.abs(value - np.median(y)) > 3 * np.ptp(y)) & (
        (np.abs(value) > BRIGHT) | _is_customary(value)
    )
    beyond &= _is_nines(value) | is_large
    return np.asarray(np.unique(value[vanishes | (far & (bright | beyond))]))


def _near(values: Floats, index: Ints) -> Floats:
    """The values around each index, a row for each."""
    width = min(_NEIGHBOURS, values.size)
    start = (index - width // 2).clip(0, values.size - width)
    return np.asarray(values[start[:, None] + np.arange(width)])
