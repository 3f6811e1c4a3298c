"""Named arrays as a table, with labels and units beside them: the rules of .npz, HDF5 and FITS."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from .cells import marks_of
from .names import Role
from .npy import array_column, array_table
from .table import Column, Table

_LABEL_KEYS = ("names", "labels", "name", "label")


class Member(NamedTuple):
    """An array, or the reason why it cannot be read, which is raised only if it is needed."""

    name: str
    array: NDArray[Any] | InputError
    #: Where in the file it is, such as "night1/".
    group: str = ""
    unit: str | None = None


def archive_table(members: list[Member], *, orient: bool) -> Table:
    """Each array as a column. An archive of one array is read as that array."""
    if len(members) == 1:
        return _lone_table(members[0], orient)
    if len({member.group for member in members if not _is_text(member)}) == 1:
        members = [member._replace(group="") for member in members]
    texts = {
        (member.group + member.name).lower(): strings_of(member.array)
        for member in members
        if _is_text(member) and not isinstance(member.array, InputError)
    }
    return Table(
        [_column(member, texts) for member in members],
        preamble=" ".join(" ".join(text) for name, text in texts.items() if "unit" in name),
        row_labels=next((texts[key] for key in _LABEL_KEYS if key in texts), []),
    )


def strings_of(array: NDArray[Any]) -> list[str]:
    if array.dtype.kind == "U" and array.itemsize:
        # NumPy lets a damaged file hold codes that are no characters, and fails on them later.
        codes = array.astype(array.dtype.newbyteorder("<")).tobytes()
        text, width = codes.decode("utf-32-le", "replace"), array.itemsize // 4
        return [text[start : start + width].rstrip("\0") for start in range(0, len(text), width)]
    return [
        item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)
        for item in (array.ravel() if array.itemsize else ())
    ]


def _lone_table(member: Member, orient: bool) -> Table:
    if isinstance(member.array, InputError):
        raise member.array
    name = f"{member.name} [{member.unit}]" if member.unit else member.name
    table = array_table(member.array, orient=orient)
    # The key is the only place where a lone array can state its unit.
    if len(table.columns) == 1 and not table.columns[0].name:
        return Table([replace(table.columns[0], name=name)])
    return replace(table, preamble=name.replace("_", " "))


def _is_text(member: Member) -> bool:
    return not isinstance(member.array, InputError) and member.array.dtype.kind in "US"


def _column(member: Member, texts: dict[str, list[str]]) -> Column:
    name = member.group + member.name
    if isinstance(member.array, InputError):
        return Column(name, np.empty(0), f"{name}: {member.array}", False, group=member.group)
    column = replace(array_column(name, member.array), group=member.group)
    if _is_text(member):
        return replace(column, marks=marks_of(texts[name.lower()]))
    unit = member.unit or _unit_entry(column, texts)
    if unit is None or not column.numeric or column.heading.unit is not None:
        return column
    return replace(column, name=f"{name} [{unit}]")


def _unit_entry(column: Column, texts: dict[str, list[str]]) -> str | None:
    """The unit that an entry such as frequency_unit="GHz" gives to a column."""
    heading, keys = column.heading, [f"{column.name.removeprefix(column.group)}_unit"]
    if Role.FREQUENCY in (heading.role, heading.hint):
        keys.append("frequency_unit")
    elif not {heading.role, heading.hint} & {Role.REDSHIFT, Role.WEIGHT, Role.BOOKKEEPING}:
        keys.append("temperature_unit")
    nearest_first = [(group + key).lower() for group in (column.group, "") for key in keys]
    return next((texts[key][0] for key in nearest_first if len(texts.get(key, ())) == 1), None)
