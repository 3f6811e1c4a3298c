"""The local sidereal time of a spectrum."""

from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.units import split_quantity

# A night may be counted on through midnight, either way. Anything beyond is in other units.
EARLIEST_HOUR, LATEST_HOUR = -24.0, 48.0


def checked_lst(lst: Any) -> float | None:
    """One time in hours, from a number, or from an astropy angle or duration."""
    if lst is None:
        return None
    hours, unit = split_quantity(lst, "lst")
    if unit is not None:
        target = next((name for name in ("hourangle", "h") if unit.is_equivalent(name)), None)
        hours = hours * (unit.to(target) if target else np.nan)
    if hours.size != 1 or not EARLIEST_HOUR <= hours.item() <= LATEST_HOUR:
        raise InputError(
            f"lst must be one sidereal time in hours, from {EARLIEST_HOUR:g} to {LATEST_HOUR:g}, "
            f"not {lst!r:.60}."
        )
    return float(hours.item())
