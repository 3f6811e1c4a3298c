"""Find the frequency axis of a table, or that of each column where there are several."""

from itertools import pairwise

import numpy as np

from ..._base.errors import InputError
from ..._base.units import REDSHIFT, REST_FREQUENCY_MHZ, find_frequency_unit, option
from ..spectrum import require_within_limit
from .companions import Companions
from .names import Role
from .table import GRID_SAMPLE, Column, Table, is_monotonic

# Frequencies and redshifts of one grid agree to this, however they are rounded.
_SAME_GRID = 5e-3


def only_axis(table: Table, unit: str | None, taken: list[Column]) -> Column:
    """The column named as a frequency or redshift, else the first."""
    free = [column for column in table.without_index if column not in taken]
    frequencies = [c for c in free if c.heading.role is Role.FREQUENCY]
    redshifts = [c for c in free if c.heading.role is Role.REDSHIFT]
    in_hertz = [c for c in free if find_frequency_unit(c.heading.unit or "")]
    named = (redshifts or frequencies) if unit == REDSHIFT else (frequencies or redshifts)
    named = named or in_hertz
    if len(named) == 1:
        return named[0]
    first = next((c for c in free if c.numeric and c.heading.role is not Role.BOOKKEEPING), None)
    if not named and first and first.heading.role is Role.UNKNOWN and not first.heading.in_kelvin:
        return first
    cause = "Several columns could be" if named else "No column is named as"
    raise InputError(
        f"{cause} the frequency: the columns are {table.listing()}. Choose one with "
        f"{option('frequency_column')} or, if there is none, give a file of frequencies first and "
        f"this one as {option('temperature_file')}."
    )


def checked_axis(table: Table, column: Column) -> Column:
    if column.numeric and column.values.ndim != 1:
        raise InputError(
            f"The frequencies, {table.title(column)}, have shape {column.values.shape}. "
            "Save them as a 1-D array."
        )
    require_within_limit(column.values.size)
    return column


def own_axes(
    table: Table, companions: Companions, data: list[Column], unnamed: list[Column]
) -> dict[Column, Column]:
    """The axis of each column of `data`, if the table clearly has several, and otherwise nothing.

    `unnamed` are further columns that are known to be axes.
    """
    axes = unnamed + [
        column
        for column, role in companions.roles.items()
        if role in (Role.FREQUENCY, Role.REDSHIFT)
        and column.values.ndim == 1
        and is_monotonic(column.values[:GRID_SAMPLE])
    ]
    if len(axes) < 2 or _are_one_grid(axes):
        return {}
    data = [column for column in data if column.numeric and column.values.size > 1]
    untagged = [axis for axis in axes if not companions.is_owned(axis)]
    if len(untagged) > 1:
        return _by_position(table, axes, data)
    by_name = {
        column: companions.own(column, Role.FREQUENCY, Role.REDSHIFT) or untagged for column in data
    }
    return {
        column: found[0]
        for column, found in by_name.items()
        if len(found) == 1 and (found is not untagged or column.fits(found[0].values.size))
    }


def _by_position(table: Table, axes: list[Column], data: list[Column]) -> dict[Column, Column]:
    """Each axis serves the columns after it or, if the table ends with one, those before."""
    is_axis = dict.fromkeys(data, False) | dict.fromkeys(axes, True)
    order = [column for column in table.columns if column in is_axis]
    if not is_axis[order[0]]:
        order.reverse()
    if not is_axis[order[0]] or is_axis[order[-1]]:
        return {}
    if any(is_axis[a] and is_axis[b] for a, b in pairwise(order)):
        return {}
    found, axis = {}, order[0]
    for column in order:
        if is_axis[column]:
            axis = column
        else:
            found[column] = axis
    return found


def _are_one_grid(axes: list[Column]) -> bool:
    """Whether these are the frequencies, in any unit, and the redshifts of the same channels."""
    by_role = {axis.heading.role: axis.values for axis in axes}
    if len(axes) != 2 or by_role.keys() != {Role.FREQUENCY, Role.REDSHIFT}:
        return False
    frequency, redshift = by_role[Role.FREQUENCY], by_role[Role.REDSHIFT]
    if frequency.shape != redshift.shape:
        return False
    with np.errstate(all="ignore"):
        decades = np.log10(frequency * (1 + redshift) / REST_FREQUENCY_MHZ)
        return not np.any(np.abs(decades - decades.round()) > _SAME_GRID / np.log(10))
