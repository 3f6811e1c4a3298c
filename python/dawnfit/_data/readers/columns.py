"""Decide which column is which, or say which option would decide it."""

from dataclasses import dataclass

from ..._base.errors import InputError
from ..._base.units import option
from .companions import NOT_TEMPERATURES, Companions
from .grids import checked_axis, only_axis, own_axes
from .names import Role, parse_heading
from .options import ReadOptions
from .table import Column, Table, abridged

_KEYWORDS = {Role.WEIGHT: "weight_column", Role.ERROR: "error_column", Role.FLAG: "flag_column"}


@dataclass(frozen=True)
class Roles:
    """The columns that make one spectrum, or a stack of them."""

    frequency: Column
    temperature: Column
    weight: Column | None
    error: Column | None
    flags: list[Column]
    #: Named as weights, errors or flags, and neither used nor another spectrum's.
    spare: dict[Column, Role]


def assign_roles(
    axis_table: Table, table: Table, options: ReadOptions
) -> tuple[list[Roles], set[Column]]:
    """Choose the frequency from `axis_table` and the rest from `table`, often the same one.

    Also returns every column that describes some spectrum, chosen or not.
    """
    every = is_keyword(table, options.temperature_column, "all")
    asked = None if every else options.temperature_column
    temperatures = [] if asked is None else [look_up(table, asked, "temperature_column")]
    # None stands for a role that the user has turned off.
    chosen = {
        role: None if is_keyword(table, choice, "none") else look_up(table, choice, keyword)
        for role, keyword in _KEYWORDS.items()
        if (choice := getattr(options, keyword)) is not None
    }
    taken = [*temperatures, *(column for column in chosen.values() if column is not None)]
    companions = Companions(table, temperatures)
    free = [*temperatures, *data_columns(table, companions, taken)]
    several = axis_table is table and options.frequency_column is None
    axes = own_axes(table, companions, free, []) if several else {}
    if not axes or not axes.keys() >= set(temperatures):
        axis = frequency_column(axis_table, options, taken)
        if len({axis, *taken}) <= len(taken):
            raise InputError(
                f"One column is chosen for two purposes. The columns are {table.listing()}."
            )
        axes = dict.fromkeys(
            temperatures or temperature_candidates(table, companions, axis, taken), axis
        )
    if not temperatures:
        temperatures = list(axes) if every else [_sky(table, axes)]
    spectra = [
        _roles(table, companions, checked_axis(axis_table, axes[column]), column, chosen)
        for column in temperatures
    ]
    return spectra, set(companions.roles)


def frequency_column(table: Table, options: ReadOptions, taken: list[Column]) -> Column:
    """The chosen column, else the one named as a frequency or redshift, else the first."""
    if options.frequency_column is not None:
        return checked_axis(table, look_up(table, options.frequency_column, "frequency_column"))
    return checked_axis(table, only_axis(table, options.frequency_unit, taken))


def data_columns(table: Table, companions: Companions, taken: list[Column]) -> list[Column]:
    """The columns that are not known to be something other than temperatures."""
    return [
        column
        for column in table.without_index
        if column not in taken
        and column not in companions.roles
        and (column.heading.role not in NOT_TEMPERATURES or column.heading.is_signal)
    ]


def temperature_candidates(
    table: Table, companions: Companions, frequency: Column, taken: list[Column]
) -> list[Column]:
    """The columns that could hold temperatures on this grid."""
    return on_grid(table, frequency, data_columns(table, companions, [frequency, *taken]))


def on_grid(table: Table, frequency: Column, free: list[Column]) -> list[Column]:
    """Those of the columns that fit this grid, of which there must be one."""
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
            "There is only one column, and both frequencies and temperatures are needed. Give the "
            f"file of frequencies first, and that of temperatures as {option('temperature_file')}."
        )
    raise InputError(
        f"No column holds temperatures: the columns are {table.listing()}. Name one with "
        f"{option('temperature_column')}."
    )


def is_keyword(table: Table, choice: str | int | None, keyword: str) -> bool:
    is_word = isinstance(choice, str) and choice.lower() == keyword
    return is_word and not any(column.name == choice for column in table.columns)


def look_up(table: Table, choice: str | int, keyword: str) -> Column:
    found = matching(table, choice)
    if len(found) != 1:
        raise InputError(
            f"{option(keyword)} {choice!r} matches {'several columns' if found else 'no column'}. "
            f"Give a name or number from: {table.listing()}."
        )
    return found[0]


def matching(table: Table, choice: str | int) -> list[Column]:
    if isinstance(choice, int):
        return table.columns[choice - 1 : choice] if choice else []
    heading, named = parse_heading(choice), table.named_columns
    return (
        [c for c in named if c.name == choice]
        or [c for c in named if c.name.casefold() == choice.casefold()]
        or [c for c in named if heading.words and c.words == heading.words]
        or [c for c in named if heading.key and c.heading.key == heading.key]
    )


def _roles(
    table: Table,
    companions: Companions,
    frequency: Column,
    temperature: Column,
    chosen: dict[Role, Column | None],
) -> Roles:
    used: dict[Role, list[Column]] = {}
    spare: dict[Column, Role] = {}
    taken = [frequency, *chosen.values()]
    for role, keyword in _KEYWORDS.items():
        if role in chosen:
            used[role] = [column] if (column := chosen[role]) else []
            continue
        own = [c for c in companions.own(temperature, role) if c not in taken]
        shared = [c for c in companions.shared(temperature, role) if c not in (*taken, *own)]
        if own:
            shared = [column for column in shared if not companions.has_a_spectrum(column)]
        used[role] = _usable(role, own, shared, frequency.values.size)
        spare |= {column: role for column in (*own, *shared) if column not in used[role]}
        if role is not Role.FLAG and len(used[role]) > 1:
            raise InputError(
                f"Several columns could be the {role.name.lower()} of {table.title(temperature)}: "
                f"{abridged([table.title(c) for c in used[role]])}. Choose one with "
                f"{option(keyword)}, or set that to none."
            )
    weight, error = (next(iter(used[role]), None) for role in (Role.WEIGHT, Role.ERROR))
    return Roles(frequency, temperature, weight, error, used[Role.FLAG], spare)


def _usable(role: Role, own: list[Column], shared: list[Column], channels: int) -> list[Column]:
    if role is Role.FLAG:
        return [column for column in (*own, *shared) if column.marks_channels(channels)]
    plain = [column for column in shared if column.heading.role is role]
    own = [column for column in own if column.heading.role is role or column.fits(channels)]
    # Any weight is the spectrum's, but "gain_err" need not be its error.
    others = [c for c in shared if c.fits(channels) and (role is Role.WEIGHT or not c.tag)]
    return own or plain or others


def _sky(table: Table, axes: dict[Column, Column]) -> Column:
    candidates = list(axes)
    measured = [c for c in candidates if c.heading.role is not Role.DERIVED] or candidates
    sky = [c for c in measured if c.heading.role is Role.SKY]
    plain = [c for c in measured if c.heading.role is Role.TEMPERATURE]
    if len(sky) == 1:
        rivals = [c for c in measured if c.heading.key.startswith(sky[0].heading.key)]
    elif len(plain) == 1 and not sky:
        rivals = [
            c
            for c in measured
            if c is plain[0] or c.heading.in_kelvin or c.heading.key.startswith(("t", "sky"))
        ]
    else:
        rivals = candidates
    if len(rivals) > 1:
        raise InputError(
            "Several columns could be the sky temperature: "
            f"{abridged([table.title(c) for c in rivals])}. Choose one by name or number "
            f"with {option('temperature_column')}, or set that to all if each is a spectrum. "
            f"Weights, errors and flags are chosen with {option('weight_column')}, "
            f"{option('error_column')} and {option('flag_column')}."
        )
    (column,) = rivals
    frequency = axes[column]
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
