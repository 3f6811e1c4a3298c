"""Find the sidereal time of each spectrum in a table."""

import re

import numpy as np

from ..._base.types import Floats
from ..sidereal import EARLIEST_HOUR, LATEST_HOUR
from .table import Column, Table

_NAME = re.compile(r"lsts?(?:in)?(h|hrs?|hours?|deg|degrees?|rad|radians?)?")
_HOURS_PER_UNIT = {"h": 1.0, "d": 24 / 360, "r": 12 / np.pi}
_UNIT = re.compile(r"h|hrs?|hours?|hourangle|deg|degrees?|rad|radians?")


def lst_columns(table: Table) -> list[Column]:
    return [c for c in table.named_columns if c.numeric and _NAME.fullmatch(c.heading.key)]


def sidereal_times(columns: list[Column], group: str, count: int) -> list[float | None]:
    """The hour of each of `count` spectra, or None where the columns do not clearly give it."""
    found = [column for column in columns if column.group == group] or columns
    if len(found) != 1:
        return [None] * count
    (column,) = found
    unit = (column.heading.unit or _NAME.sub(r"\1", column.heading.key) or "h").lower()
    if not _UNIT.fullmatch(unit) or column.values.ndim != 1:
        return [None] * count
    hours = _one_each(column.values * _HOURS_PER_UNIT[unit[0]], count)
    if hours is None or np.any((hours < EARLIEST_HOUR) | (hours > LATEST_HOUR)):
        return [None] * count
    return [None if np.isnan(hour) else hour for hour in hours.tolist()]


def _one_each(hours: Floats, count: int) -> Floats | None:
    if hours.size == count:
        return hours
    # A text table repeats its one time on every row.
    return np.full(count, hours[0]) if hours.size and np.all(hours == hours[0]) else None
