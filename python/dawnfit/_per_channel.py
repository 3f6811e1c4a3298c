"""Matches a user's per-channel arrays to the channels that a spectrum kept."""

from ._errors import InputError
from ._spectrum import Spectrum
from ._types import Floats


def on_usable_channels(
    what: str, values: Floats, spectrum: Spectrum, axes: tuple[int, ...]
) -> Floats:
    """`values` for the usable channels, ascending.

    An array as long as the input follows the input's rows; otherwise it must match the usable ones.
    """
    lengths = {values.shape[axis] for axis in axes}
    if lengths == {spectrum.input_channels} and "repeated frequency" not in spectrum.dropped:
        for axis in axes:
            values = values.take(spectrum.kept, axis=axis)
    elif lengths != {len(spectrum)}:
        given = spectrum.input_channels
        either = f" (or the {given} rows as given)" if given != len(spectrum) else ""
        raise InputError(
            f"{what} must match the {len(spectrum)} usable channels{either}, "
            f"but has shape {values.shape}"
        )
    return values
