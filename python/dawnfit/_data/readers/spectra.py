"""Read one spectrum from a file, or all of them, or say what would be read."""

from dataclasses import dataclass

from ..._base.errors import InputError
from ..._base.types import Floats, Json, StrPath
from ..._base.units import option, require_plausible_mhz, to_kelvin, to_mhz
from ..spectrum import Spectrum, spectrum_of, usable_channels
from .columns import Roles, assign_roles
from .files import Contents, blaming, read_file
from .lst import sidereal_times
from .options import ReadOptions, with_keywords_of
from .table import Column, Table, abridged
from .units import ASSUMED, Unit, error_unit, frequency_unit, temperature_unit


@with_keywords_of(ReadOptions)
def read_spectrum(source: StrPath, options: ReadOptions) -> Spectrum:
    """Read a spectrum from a text table, .npy, .npz or EDGES' text format.

    Columns and picks are names, or numbers that count from 1.

    Args:
        source: The file.
        {options}

    Raises:
        InputError: The file cannot be read, or could be read in more than one way.
    """
    contents, entries = _entries(source, options)
    if len(entries) > 1:
        raise InputError(
            f"{contents.path}: There are {len(entries)} spectra: {_labels(entries)}. Choose one "
            f"by number or label with {option('pick')}, or read them all with read_spectra."
        )
    return entries[0].spectrum(options)


@with_keywords_of(ReadOptions)
def read_spectra(source: StrPath, options: ReadOptions) -> list[Spectrum]:
    """Read every spectrum in a file, in the file's order. The options are `read_spectrum`'s.

    Raises:
        InputError: The file, or any spectrum in it, cannot be read.
    """
    return [entry.spectrum(options) for entry in _entries(source, options)[1]]


def read_each(source: StrPath, options: ReadOptions) -> list[tuple[str, Spectrum | InputError]]:
    """Each label with its spectrum or its fault. A fault of the whole file is raised."""
    outcomes: list[tuple[str, Spectrum | InputError]] = []
    for entry in _entries(source, options)[1]:
        try:
            outcomes.append((entry.label, entry.spectrum(options)))
        except InputError as error:
            outcomes.append((entry.label, error))
    return outcomes


def describe(source: StrPath, options: ReadOptions) -> Json:
    """What was read from a file and how, in types that JSON can hold."""
    contents, entries = _entries(source, options)
    entry = entries[0]
    with blaming(entry.where):
        units = entry.units(options)
    columns = entry.table.columns
    used = {
        "frequency": _reference(entry.axis_table, entry.roles.frequency),
        "temperature": _reference(entry.table, entry.temperature),
        "weight": _reference(entry.table, entry.roles.weight),
        "error": _reference(entry.table, entry.roles.error),
    }
    description: Json = {
        "file": str(contents.path),
        "format": contents.format,
        "encoding": contents.encoding,
        **entry.axis_table.layout,
        "columns": [column.name or f"column {i}" for i, column in enumerate(columns, 1)],
        "used": used,
        "units": {key: {"unit": unit.name, "from": unit.origin} for key, unit in units.items()},
        "spectra": len(entries),
    }
    if len(entries) > 1:
        return description | {"labels": [each.label for each in entries]}
    spectrum = entry.spectrum(options)
    return description | {
        "name": spectrum.name,
        "input_channels": spectrum.input_channels,
        "channels": len(spectrum),
        "dropped": spectrum.dropped,
        "frequency_range": [float(spectrum.frequency[0]), float(spectrum.frequency[-1])],
        "temperature_range": [float(spectrum.temperature.min()), float(spectrum.temperature.max())],
    }


@dataclass(frozen=True)
class _Entry:
    """One spectrum of a file, found but not yet checked: row `row` of `count` in a column."""

    label: str
    where: str
    axis_table: Table
    table: Table
    roles: Roles
    temperature: Column
    row: int
    count: int
    lst: float | None

    def units(self, options: ReadOptions) -> dict[str, Unit]:
        kelvin = temperature_unit(self.table, self.temperature, options.temperature_unit)
        hertz = frequency_unit(self.axis_table, self.roles.frequency, options.frequency_unit)
        units = {"frequency": hertz, "temperature": kelvin}
        if self.roles.error is not None:
            units["error"] = error_unit(self.table, self.roles.error, self.temperature, kelvin)
        return units

    def spectrum(self, options: ReadOptions) -> Spectrum:
        with blaming(self.where):
            units = self.units(options)
            weight, error = self.roles.weight, self.roles.error
            channels = usable_channels(
                to_mhz(self.roles.frequency.numbers(), units["frequency"].name),
                to_kelvin(self._values(self.temperature), units["temperature"].name),
                None if weight is None else self._values(weight),
                None if error is None else to_kelvin(self._values(error), units["error"].name),
            )
            if units["frequency"].origin == ASSUMED:
                require_plausible_mhz(channels.frequency)
            channels = channels.cut(options.band, options.mask)
            channels = channels.averaged() if options.repeated_frequencies else channels
            return spectrum_of(channels, self.label, self.lst)

    def _values(self, column: Column) -> Floats:
        channels = self.roles.frequency.values.size
        if column is self.roles.error and column.numbers().shape == (1,):
            return column.values.repeat(channels)
        stack = column.stack(channels)
        if len(stack) not in (1, self.count):
            raise InputError(
                f"{self.table.title(column)} has {len(stack)} rows for {self.count} spectra. "
                "Give one row for all, or one for each."
            )
        values: Floats = stack[self.row if len(stack) > 1 else 0]
        return values


def _entries(source: StrPath, options: ReadOptions) -> tuple[Contents, list[_Entry]]:
    """The file, and those of its spectra that the options ask for."""
    contents = read_file(source, decimal=options.decimal, encoding=options.encoding)
    pairs = [(table, table) for table in contents.tables]
    path, where = contents.path, str(contents.path)
    if options.temperature_file is not None:
        second = read_file(
            options.temperature_file,
            decimal=options.decimal,
            encoding=options.encoding,
            whole_arrays=True,
        )
        pairs = [(contents.tables[0], table) for table in second.tables]
        path, where = second.path, f"{contents.path} with {second.path}"
    entries = []
    with blaming(where):
        for axis_table, table in pairs:
            roles = assign_roles(axis_table, table, options)
            for column in roles.temperatures:
                size = roles.frequency.values.size
                count = len(column.stack(size)) if column.values.ndim > 1 else 1
                alone = len(roles.temperatures) == 1
                labels = table.labels(column, count, path.stem, alone=alone)
                times = sidereal_times(table, column.group, count)
                for row, (label, lst) in enumerate(zip(labels, times, strict=True)):
                    place = where if label == path.stem else f"{where}, spectrum {label}"
                    entries.append(
                        _Entry(label, place, axis_table, table, roles, column, row, count, lst)
                    )
        return contents, entries if options.pick is None else [_pick(entries, options.pick)]


def _pick(entries: list[_Entry], pick: str | int) -> _Entry:
    if isinstance(pick, int):
        found = entries[pick - 1 : pick]
    else:
        found = [entry for entry in entries if entry.label == pick] or [
            entry for entry in entries if entry.label.casefold().startswith(pick.casefold())
        ]
    if len(found) > 1:
        raise InputError(
            f"{option('pick')} {pick!r} matches {len(found)} spectra: {_labels(found)}. Give more "
            "of the label, or a number."
        )
    if not found:
        raise InputError(
            f"{option('pick')} {pick!r} matches no spectrum. Give a number from 1 to "
            f"{len(entries)}, or one of the labels: {_labels(entries)}."
        )
    return found[0]


def _labels(entries: list[_Entry]) -> str:
    return abridged([entry.label for entry in entries])


def _reference(table: Table, column: Column | None) -> str | None:
    return None if column is None else column.name or table.title(column)
