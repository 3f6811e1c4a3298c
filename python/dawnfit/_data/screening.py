"""What in a spectrum stops a fit before it starts, and what the result must warn of."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats
from .._base.units import REST_FREQUENCY_MHZ, option
from .axis import resembles_a_spectrum, resembles_another_axis
from .placeholders import DROP, KEEP, Mask, find_placeholders
from .spectrum import Channels, Spectrum

_MOST_LISTED = 6
_HIGHEST_WRITTEN_OUT = 1e100


def require_no_placeholders(spectrum: Spectrum) -> None:
    """A spectrum may hold them, so that `select` can still cut them out, but a fit may not."""
    if complaint := placeholder_complaint(spectrum._channels):
        raise InputError(f"{spectrum.name}: {complaint}")


def placeholder_complaint(channels: Channels) -> str | None:
    if channels.vouched:
        return None
    found = find_placeholders(channels.frequency, channels.temperature)
    if not found.any():
        return None
    listed = [
        f"{kelvin:g} K at {mhz:g} MHz"
        for mhz, kelvin in zip(
            channels.frequency[found][:_MOST_LISTED], channels.temperature[found], strict=False
        )
    ]
    count = int(found.sum())
    more = f" and {count - len(listed)} more" if count > len(listed) else ""
    ranges = _ranges(channels.frequency, found)
    by_mask = f", or give {option('mask')} the MHz {' and '.join(ranges)}" if ranges else ""
    return (
        f"{count} of {found.size} channels seem to hold a placeholder, not a measurement: "
        f"{', '.join(listed)}{more}. To leave them out, set {option('placeholders')} to {DROP}"
        f"{by_mask}. If they are measurements, set {option('placeholders')} to {KEEP}."
    )


def input_warnings(spectra: Sequence[Spectrum], *, white_noise: bool) -> list[str]:
    """The warnings about the spectra of one fit, each once."""
    names: dict[str, list[str]] = defaultdict(list)
    for spectrum in spectra:
        for warning in spectrum_warnings(spectrum, white_noise=white_noise):
            names[warning].append(spectrum.name)
    return [
        warning
        if len(whose) == len(spectra)
        else f"In {whose[0]}{f' and {len(whose) - 1} more' if whose[1:] else ''}: {warning}"
        for warning, whose in names.items()
    ]


def spectrum_warnings(spectrum: Spectrum, *, white_noise: bool) -> list[str]:
    """What may be wrong with a spectrum that can be fitted.

    Columns that could only shape the noise matter only to a fit that takes it to be white.
    """
    found = [d.text for d in spectrum._channels.doubts if white_noise or not d.only_noise]
    if reason := _axis_doubt(spectrum):
        found.append(
            f"The frequencies may not be MHz, or not frequencies: {reason}. Check "
            f"{option('frequency_unit')} and {option('frequency_column')}."
        )
    return found


def _axis_doubt(spectrum: Spectrum) -> str | None:
    frequency = spectrum.frequency
    if frequency[-1] < REST_FREQUENCY_MHZ / 1e3 or np.median(frequency) > REST_FREQUENCY_MHZ:
        return f"they run from {frequency[0]:g} to {frequency[-1]:g}, outside any 21 cm band"
    arrays = frequency, spectrum.temperature, spectrum.kept
    return resembles_a_spectrum(*arrays) or resembles_another_axis(*arrays)


def _ranges(frequency: Floats, found: Mask) -> list[str]:
    """Short ranges that hold just these channels, or none if that takes too many."""
    edges = np.flatnonzero(np.diff(found, prepend=False, append=False))
    if edges.size > 2 * _MOST_LISTED or found.all() or frequency[-1] > _HIGHEST_WRITTEN_OUT:
        return []
    ranges = []
    for first, last in zip(edges[::2], edges[1::2] - 1, strict=True):
        below = frequency[first - 1] if first else 0.0
        above = frequency[last + 1] if last + 1 < frequency.size else np.inf
        for scale in 10.0 ** np.arange(1, 10):
            low, high = np.floor(frequency[first] * scale), np.ceil(frequency[last] * scale)
            if below < low / scale and high / scale < above:
                ranges.append(f"{low / scale:.12g}-{high / scale:.12g}")
                break
        else:
            return []
    return ranges
