"""Signs that what was given as the frequencies is something else."""

import numpy as np

from .._base.types import Floats, Ints
from .._base.units import REST_FREQUENCY_MHZ
from .placeholders import BRIGHT

# Fewer values than this can follow any pattern by chance.
_FEWEST = 8
# The signal has ended by this many MHz, and a sky that is fitted for it exceeds this many K.
_END_OF_SIGNAL = 250.0
# Below this frequency in MHz, the sky is everywhere brighter than this in K.
_LOW_BAND, _LOW_BAND_SKY = 30.0, 1e4


def is_regular(values: Floats) -> bool:
    """Whether most steps are equal: as given, in the logarithm, or inverted, as redshift is."""
    values = values[np.isfinite(values)]
    if values.size < 2:
        return False
    with np.errstate(all="ignore"):
        # Even steps are the likeliest to have been rounded in a file.
        for scaled, tolerance in ((values, 0.03), (np.log(values), 0.005), (1 / values, 0.005)):
            steps = np.diff(scaled)
            if np.mean(np.abs(steps / np.median(steps) - 1) < tolerance) > 0.5:
                return True
    return False


def resembles_a_spectrum(frequency: Floats, temperature: Floats, rows: Ints) -> str | None:
    """Why sorted, finite frequencies in MHz seem to be temperatures, if they do."""
    distinct = np.unique(frequency)
    if distinct.size < _FEWEST or is_regular(distinct):
        return None
    low, high, slope = frequency[0], frequency[-1], _slope(frequency, temperature)
    uneven = f"they run unevenly from {low:g} to {high:g}, like a spectrum"
    # The inverse of a sky's index of about -2.5.
    if -0.55 < slope < -0.28 and is_regular(np.unique(temperature)):
        return f"{uneven}, while the temperatures are evenly spaced, so the two seem to be swapped"
    is_sky = slope < -1
    if high > _END_OF_SIGNAL and not is_sky and (low < REST_FREQUENCY_MHZ or slope > 0):
        return uneven
    is_shuffled = 0.25 < np.mean(np.diff(rows) > 0) < 0.75
    return f"{uneven}, and in no order" if is_shuffled and 0 < high < 1.1 * low else None


def resembles_another_axis(frequency: Floats, temperature: Floats, rows: Ints) -> str | None:
    """Why they seem to be row numbers, redshifts, wavelengths or times, if they do."""
    if frequency.size < _FEWEST or np.median(temperature) < BRIGHT:
        return None
    span = f"they run from {frequency[0]:g} to {frequency[-1]:g}"
    if _slope(frequency, temperature) > 1.5 and frequency[0] < _LOW_BAND:
        return f"{span} and the sky brightens along them, as it does with redshift or wavelength"
    if temperature.max() > 10 * _LOW_BAND_SKY:
        return None
    if any(np.array_equal(frequency, rows + first) for first in (0, 1)):
        return f"{span} and only count the rows"
    if (
        frequency[-1] < _LOW_BAND
        and BRIGHT < temperature.min() <= temperature.max() < _LOW_BAND_SKY
    ):
        return f"{span}, where the sky is far brighter than this spectrum"
    return None


def _slope(frequency: Floats, temperature: Floats) -> float:
    """The index of the power law that the temperatures follow, or NaN if they follow none."""
    positive = (frequency > 0) & (temperature > 0)
    if positive.mean() < 0.75:
        return np.nan
    with np.errstate(all="ignore"):
        (xx, xy), (_, yy) = np.cov(np.log(frequency[positive]), np.log(temperature[positive]))
        return float(xy / xx) if xy**2 > 0.8 * xx * yy else np.nan
