"""Decide which column is which, or say which option would decide it."""

from dataclasses import dataclass

from ..._base.errors import InputError
from ..._base.units import REDSHIFT, find_frequency_unit, option
from ..spectrum import require_within_limit
from .names import Role, parse_heading
from .options import ReadOptions
from .table import Column, Table, abridged

_NOT_TEMPERATURES = (Role.FREQUENCY, Role.REDSHIFT, Role.WEIGHT, Role.ERROR, Role.BOOKKEEPING)


@dataclass(frozen=True)
class Roles:
    frequency: Column
    temperatures: list[Column]
    weight: Column | None
    error: Column | None


def assign_roles(axis_table: Table, table: Table, options: ReadOptions) -> Roles:
    """Choose the frequency from `axis_table` and the rest from `table`, often the same one."""
    every = _is_keyword(table, options.temperature_column, "all")
    chosen = {
        keyword: _look_up(table, choice, keyword)
        for keyword, choice in (
            ("temperature_column", None if every else options.temperature_column),
            ("weight_column", options.weight_column),
            ("error_column", options.error_column),
        )
        if choice is not None
        and (keyword == "temperature_column" or not _is_keyword(table, choice, "none"))
    }
    taken = list(chosen.values())
    frequency = frequency_column(
        axis_table, options.frequency_column, options.frequency_unit, taken
    )
    if len({frequency, *taken}) <= len(taken):
        raise InputError(
            f"One column is chosen for two purposes. The columns are {table.listing()}."
        )
    taken.append(frequency)
    weight, error = chosen.get("weight_column"), chosen.get("error_column")
    if options.weight_column is None:
        weight = _named(table, Role.WEIGHT, "weight_column", taken)
    if options.error_column is None:
        error = _named(table, Role.ERROR, "error_column", taken)
    if "temperature_column" in chosen:
        return Roles(frequency, [chosen["temperature_column"]], weight, error)
    candidates = temperature_candidates(table, frequency, taken)
    if not every:
        candidates = [_sky(table, frequency, candidates)]
    return Roles(frequency, candidates, weight, error)


def frequency_column(
    table: Table, choice: str | int | None, unit: str | None, taken: list[Column]
) -> Column:
    """The chosen column, else the one named as a frequency or redshift, else the first."""
    if choice is not None:
        column = _look_up(table, choice, "frequency_column")
    else:
        column = _find_axis(table, unit, [c for c in _without_index(table) if c not in taken])
    if column.numeric and column.values.ndim != 1:
        raise InputError(
            f"The frequencies, {table.title(column)}, have shape {column.values.shape}. "
            "Save them as a 1-D array."
        )
    require_within_limit(column.values.size)
    return column


def temperature_candidates(table: Table, frequency: Column, taken: list[Column]) -> list[Column]:
    """The columns that could hold temperatures on this grid."""
    free = [
        column
        for column in _without_index(table)
        if column is not frequency
        and column not in taken
        and column.heading.role not in _NOT_TEMPERATURES
    ]
    # A column that is named as the sky stays, so that its fault is reported.
    candidates = [
        column
        for column in free
        if column.fits(frequency.values.size) or column.heading.role in (Role.SKY, Role.TEMPERATURE)
    ]
    if candidates:
        return candidates
    frequency.numbers()
    for column in free:
        column.stack(frequency.values.size)  # raises the reason why it does not fit
    if len(table.columns) == 1:
        raise InputError(
            "There is only one column, and both frequencies and temperatures are needed. If the "
            f"temperatures of a spectrum are in a second file, give it as "
            f"{option('temperature_file')}."
        )
    raise InputError(
        f"No column holds temperatures: the columns are {table.listing()}. Name one with "
        f"{option('temperature_column')}."
    )


def _find_axis(table: Table, unit: str | None, free: list[Column]) -> Column:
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
        f"{option('frequency_column')}."
    )


def _sky(table: Table, frequency: Column, candidates: list[Column]) -> Column:
    measured = [c for c in candidates if c.heading.role is not Role.DERIVED] or candidates
    sky = [c for c in measured if c.heading.role is Role.SKY]
    plain = [c for c in measured if c.heading.role is Role.TEMPERATURE]
    if len(sky) == 1:
        rivals = [c for c in measured if c.heading.key.startswith(sky[0].heading.key)]
    elif len(plain) == 1 and not sky:
        rivals = [
            c
            for c in measured
            if c in plain or c.heading.in_kelvin or c.heading.key.startswith(("t", "sky"))
        ]
    else:
        rivals = candidates
    if len(rivals) > 1:
        raise InputError(
            "Several columns could be the sky temperature: "
            f"{abridged([table.title(c) for c in rivals])}. Choose one by name or number "
            f"with {option('temperature_column')}, or set that to all if each is a spectrum. "
            f"Weights and errors are chosen with {option('weight_column')} and "
            f"{option('error_column')}."
        )
    (column,) = rivals
    # A title such as "Low frequency" looks like a header that puts the frequency second.
    if (
        table.layout.get("delimiter") == "whitespace"
        and frequency.heading.is_axis
        and frequency in table.columns[table.columns.index(column) :]
        and column.heading.role is Role.UNKNOWN
        and not column.heading.in_kelvin
    ):
        raise InputError(
            f"It is not clear that {table.title(column)} is the temperature. Confirm it with "
            f"{option('temperature_column')} or, if that line is a title, remove it."
        )
    return column


def _named(table: Table, role: Role, keyword: str, taken: list[Column]) -> Column | None:
    found = [
        column
        for column in table.columns
        if column.heading.role is role
        and column not in taken
        and (column.numeric or column.problem)
    ]
    if len(found) > 1:
        raise InputError(
            f"Several columns could be the {role.name.lower()}: "
            f"{abridged([table.title(c) for c in found])}. Choose one with "
            f"{option(keyword)}, or set that to none."
        )
    return found[0] if found else None


def _without_index(table: Table) -> list[Column]:
    """The columns less a first one of row numbers, as pandas and R write."""
    first, *rest = table.columns
    if len(rest) < 2 or first.name or not rest[0].name:
        return table.columns
    start = first.values[:100]
    return rest if (start == start.round()).all() else table.columns


def _is_keyword(table: Table, choice: str | int | None, keyword: str) -> bool:
    is_word = isinstance(choice, str) and choice.lower() == keyword
    return is_word and not any(column.name == choice for column in table.columns)


def _look_up(table: Table, choice: str | int, keyword: str) -> Column:
    if isinstance(choice, int):
        found = table.columns[choice - 1 : choice]
    else:
        key = parse_heading(choice).key
        found = (
            [c for c in table.columns if c.name == choice]
            or [c for c in table.columns if c.name.casefold() == choice.casefold()]
            or [c for c in table.columns if key and c.heading.key == key]
        )
    if len(found) != 1:
        raise InputError(
            f"{option(keyword)} {choice!r} matches {'several columns' if found else 'no column'}. "
            f"Give a name or number from: {table.listing()}."
        )
    return found[0]
