"""Matches a user's per-channel arrays to the channels that a spectrum kept."""

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats
from .spectrum import Spectrum


def checked_order(order: str | None) -> str | None:
    return None if order is None else validate.one_of("order", order, ("input", "ascending"))


def on_usable_channels(
    what: str, values: Floats, spectrum: Spectrum, axes: tuple[int, ...], order: str | None
) -> Floats:
    """`values` for the usable channels, ascending.

    Its length tells whether it follows the input's rows or the usable channels. Where that leaves
    two readings, `order` must settle it.
    """
    lengths, usable, given = (
        {values.shape[axis] for axis in axes},
        len(spectrum),
        spectrum.input_channels,
    )
    as_input = lengths == {given} and "repeated frequency" not in spectrum.dropped
    if as_input and given == usable and np.any(np.diff(spectrum.kept) < 0):
        if order is None:
            raise InputError(
                f"the spectrum was given out of order and has been sorted, so {what} could follow "
                'either; pass order="input" for the rows as given, or order="ascending"'
            )
        as_input = order == "input"
    if as_input:
        for axis in axes:
            values = values.take(spectrum.kept, axis=axis)
    elif lengths != {usable}:
        either = f" (or the {given} rows as given)" if given != usable else ""
        raise InputError(
            f"{what} must match the {usable} usable channels{either}, but has shape {values.shape}"
        )
    return values
