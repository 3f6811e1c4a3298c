"""Decide which columns of a theory file are curves, and on which grid each lies."""

import re

import numpy as np

from ..axis import is_regular
from .columns import frequency_column, is_keyword, look_up, matching, on_grid
from .companions import Companions
from .grids import checked_axis, own_axes
from .names import Role
from .options import ReadOptions
from .table import Column, Table, is_grid

#: What simulation codes write beside the signal: fractions, gas temperatures, couplings.
_NOT_THE_SIGNAL = re.compile(
    r"(mean)?(xhi{0,2}|xe|xi|xion|qhii|neutralfraction|ioni[sz]edfraction|t(s|k|spin|kin|gas|cmb|"
    r"gamma|rad)|(spin|kinetic|gas)temperature|x(a|alpha|c)|j(a|alpha|lw)|tau(e|21)?|sfrd?)(box|avg)?"
)
_REASONS = {
    Role.WEIGHT: "named as weights",
    Role.ERROR: "named as errors",
    Role.FLAG: "named as flags",
    Role.BOOKKEEPING: "named as an index, time or count",
    Role.FREQUENCY: "another grid",
    Role.REDSHIFT: "another grid",
}
# A wider table is a library of curves, and its columns are not looked through one by one.
_WIDEST = 32


def choose_curves(
    axis_table: Table, table: Table, options: ReadOptions
) -> tuple[dict[Column, Column], list[str]]:
    """Each curve with its grid; and the columns left out unasked, each with the reason."""
    every = is_keyword(table, options.temperature_column, "all")
    chosen = [] if every else _chosen(table, options.temperature_column)
    # Weights, errors and grids are never negative, whatever a name suggests.
    absorbing = [c for c in table.named_columns if not c.heading.is_axis and _absorbs(c)]
    signals = [c for c in table.named_columns if c.heading.is_signal]
    companions = Companions(table, [*chosen, *absorbing, *signals])
    reasons = {
        column: reason
        for column in table.named_columns
        if (reason := _reason_in_name(column, companions.roles.get(column), every))
    }
    bare_grids = [] if every else [c for c in _bare_grids(table) if c not in chosen]
    data = [c for c in table.without_index if c not in reasons and c not in bare_grids]

    several = axis_table is table and options.frequency_column is None
    axes = own_axes(table, companions, [*data, *chosen], bare_grids) if several else {}
    if axes and axes.keys() >= set(chosen):
        axes = {column: checked_axis(table, axes[column]) for column in chosen or axes}
    else:
        axis = frequency_column(axis_table, options, chosen)
        data = [column for column in data if column is not axis]
        axes = dict.fromkeys(chosen or on_grid(table, axis, data), axis)
    if chosen:
        return axes, []

    reasons |= dict.fromkeys(bare_grids, "evenly spaced, like a grid")
    if not every and len(axes) <= _WIDEST and any(map(_absorbs, axes)):
        reasons |= {c: "between 0 and 1, like a neutral fraction" for c in axes if _is_fraction(c)}
    grids = set(axes.values())
    axes = {column: axis for column, axis in axes.items() if column not in reasons}
    return axes, [
        f"{table.title(column)} ({reasons.get(column) or _misfit(column)})"
        for column in table.without_index
        if column not in axes and column not in grids and _holds_values(column)
    ]


def _chosen(table: Table, choice: str | int | None) -> list[Column]:
    if choice is None:
        return []
    parts: list[str | int] = [choice]
    if isinstance(choice, str) and not any(c.name == choice for c in table.named_columns):
        listed = [part.strip() for part in choice.split(",")]
        parts = [int(p) if p.isdecimal() and len(p) < 20 else p for p in listed]
        if not all(matching(table, part) for part in parts) and matching(table, choice):
            parts = [choice]
    return list(dict.fromkeys(look_up(table, part, "temperature_column") for part in parts))


def _reason_in_name(column: Column, role: Role | None, every: bool) -> str | None:
    if column.heading.is_axis:
        return _REASONS[column.heading.role]
    if _absorbs(column) or column.heading.is_signal:
        return None
    if role in (Role.FREQUENCY, Role.REDSHIFT):
        return _REASONS[role]
    if every:
        return None
    if _NOT_THE_SIGNAL.fullmatch(column.heading.key):
        return "named as another quantity"
    return _REASONS.get(role or column.heading.role)


def _bare_grids(table: Table) -> list[Column]:
    if len(table.columns) > _WIDEST:
        return []
    return [
        column
        for column in table.without_index
        if column.heading.role is Role.UNKNOWN
        and column.heading.hint is None
        and not column.heading.in_kelvin
        and column.values.ndim == 1
        and is_grid(column.values)
        and np.nanmin(column.values) >= 1
        and is_regular(column.values)
    ]


def _absorbs(column: Column) -> bool:
    return column.values.size > 1 and bool(np.any(column.values < 0))


def _is_fraction(column: Column) -> bool:
    """No signal is only ever in emission and peaks near 1, whether that is in K or in mK."""
    values = column.values[np.isfinite(column.values)]
    if column.heading.in_kelvin or column.values.ndim > 1 or not values.size:
        return False
    return bool(values.min() >= 0 and 0.5 < values.max() <= 1)


def _holds_values(column: Column) -> bool:
    return column.is_unread or (column.numeric and column.values.size > 1)


def _misfit(column: Column) -> str:
    return "unreadable" if column.is_unread else f"of shape {column.values.shape}, not on the grid"
