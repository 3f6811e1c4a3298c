"""Read theory curves: one grid of frequency or redshift, and any number of signals on it."""

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats, Ints, StrPath
from ..._base.units import option, require_plausible_mhz, to_kelvin, to_mhz
from . import units
from .columns import frequency_column, temperature_candidates
from .files import blaming, read_file
from .options import ReadOptions
from .table import Column, Table

# Without a unit, a grid that starts lower may be redshift, and a brighter curve is likely in mK.
_LOWEST_PLAIN_MHZ = 20.0
_BRIGHTEST_PLAIN_KELVIN = 5.0


def read_curves(
    source: StrPath, *, frequency_unit: str | None = None, temperature_unit: str | None = None
) -> tuple[Floats, Floats, list[str]]:
    """The grid (g,) in MHz, ascending; the curves (m, g) in K, NaN where missing; m names."""
    options = ReadOptions(frequency_unit=frequency_unit, temperature_unit=temperature_unit)
    contents = read_file(source)
    with blaming(contents.path):
        if contents.format == "edges":
            raise InputError("This file holds measured spectra. Give a file of theory curves.")
        (table,) = contents.tables
        axis = frequency_column(table, None, options.frequency_unit, [])
        columns = temperature_candidates(table, axis, [])
        frequency, order = _grid(table, axis, options.frequency_unit)
        curves, names = _curves(table, columns, axis, contents.path.stem, options.temperature_unit)
    in_order = np.array_equal(order, np.arange(axis.values.size))
    return frequency, curves if in_order else curves.take(order, axis=1), names


def _grid(table: Table, axis: Column, asked: str | None) -> tuple[Floats, Ints]:
    unit = units.frequency_unit(table, axis, asked)
    frequency = to_mhz(axis.numbers(), unit.name)
    present = np.flatnonzero(np.isfinite(frequency))
    order = present[np.argsort(frequency[present], kind="stable")]
    frequency = frequency[order]
    if frequency.size < 2:
        raise InputError(f"A curve needs 2 points or more, but the grid has {frequency.size}.")
    if unit.origin == units.ASSUMED:
        require_plausible_mhz(frequency)
        if frequency[0] < _LOWEST_PLAIN_MHZ and not axis.heading.is_axis:
            raise InputError(
                f"The grid has no unit and runs from {frequency[0]:g} to {frequency[-1]:g}, which "
                f"could be redshift. Set {option('frequency_unit')} to MHz or redshift."
            )
    if frequency[0] < 0:
        raise InputError(
            f"The grid has a negative frequency, {frequency[0]:g} MHz. Put the grid first, or "
            "name it frequency or z."
        )
    if (repeated := np.flatnonzero(np.diff(frequency) == 0)).size:
        raise InputError(
            f"The grid repeats {frequency[repeated[0]]:g} MHz. Give the grid once, and each curve "
            "a column or row of its own."
        )
    return frequency, order


def _curves(
    table: Table, columns: list[Column], axis: Column, stem: str, asked: str | None
) -> tuple[Floats, list[str]]:
    stacks = [column.stack(axis.values.size) for column in columns]
    names = [
        name
        for column, stack in zip(columns, stacks, strict=True)
        for name in table.labels(column, len(stack), stem, alone=len(columns) == 1)
    ]
    # One look-up for each unit as written, as there may be 100,000 columns.
    examples = {column.heading.unit: column for column in columns}
    found = {key: units.temperature_unit(table, c, asked) for key, c in examples.items()}
    scales = {key: float(to_kelvin(1.0, unit.name)) for key, unit in found.items()}
    counts = [len(stack) for stack in stacks]
    curves = np.empty((sum(counts), axis.values.size))
    np.concatenate(stacks, out=curves)
    curves[np.isinf(curves)] = np.nan
    if asked is None and None in found:
        if any(unit.name != "K" for unit in found.values()):
            raise InputError(
                f"Other curves have a unit, but {table.title(examples[None])} has none. Add it to "
                f"the name, or set {option('temperature_unit')} for all."
            )
        plain = np.repeat([column.heading.unit is None for column in columns], counts)
        _require_plausible_kelvin(curves if plain.all() else curves[plain])
    curves *= np.repeat([scales[column.heading.unit] for column in columns], counts)[:, None]
    return curves, names


def _require_plausible_kelvin(curves: Floats) -> None:
    peak = np.fmax(np.fmax.reduce(curves, axis=None), -np.fmin.reduce(curves, axis=None))
    if peak > _BRIGHTEST_PLAIN_KELVIN:
        raise InputError(
            f"The curves have no unit and reach {peak:g} in size, which is too bright for a 21 cm "
            f"signal in K. Set {option('temperature_unit')} to mK or K."
        )
