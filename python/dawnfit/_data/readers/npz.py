"""The reader of .npz files: named arrays, with optional labels and units beside them."""

import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from .names import Role
from .npy import array_column, array_table, load_array, require_few_bytes
from .table import Column, Table

MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_LABEL_KEYS = ("names", "labels", "name", "label")


def read_npz(stream: IO[bytes], *, orient: bool) -> Table:
    """Each array as a column. An archive of one array is read as that array."""
    arrays = _load(stream)
    if len(arrays) == 1:
        ((name, only),) = arrays.items()
        if isinstance(only, InputError):
            raise only
        table = array_table(only, orient=orient)
        # The key is the only place where a lone array can state its unit.
        if len(table.columns) == 1 and not table.columns[0].name:
            return Table([replace(table.columns[0], name=name)])
        return replace(table, preamble=name.replace("_", " "))
    texts = {
        name.lower(): [str(item) for item in _as_text(array).ravel()]
        for name, array in arrays.items()
        if not isinstance(array, InputError) and array.dtype.kind in "US"
    }
    columns = [
        Column(name, np.empty(0), f"{name}: {array}", numeric=False)
        if isinstance(array, InputError)
        else _with_unit(array_column(name, array), texts)
        for name, array in arrays.items()
    ]
    return Table(
        columns,
        preamble=" ".join(" ".join(text) for name, text in texts.items() if "unit" in name),
        row_labels=next((texts[key] for key in _LABEL_KEYS if key in texts), []),
    )


def _load(stream: IO[bytes]) -> dict[str, NDArray[Any] | InputError]:
    arrays: dict[str, NDArray[Any] | InputError] = {}
    try:
        with zipfile.ZipFile(stream) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            require_few_bytes(sum(item.file_size for item in members))
            for item in members:
                name = item.filename.removesuffix(".npy")
                with archive.open(item) as member:
                    try:
                        arrays[name] = load_array(member)
                    except InputError as error:
                        if "pickled" not in str(error):
                            raise
                        arrays[name] = error  # pickled metadata may sit beside good arrays
    except InputError:
        raise
    except Exception as error:  # zipfile has no one exception for a damaged archive
        raise InputError(f"The archive is damaged ({error}). Save it again.") from None
    if not arrays:
        raise InputError(
            "This is a spreadsheet or zip archive with no NumPy array in it. Save the table as CSV."
        )
    return arrays


def _as_text(array: NDArray[Any]) -> NDArray[Any]:
    return np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array


def _with_unit(column: Column, texts: dict[str, list[str]]) -> Column:
    """Add the unit that an entry such as frequency_unit="GHz" gives to a column."""
    keys = [f"{column.name.lower()}_unit"]
    if column.heading.role is Role.FREQUENCY:
        keys.append("frequency_unit")
    elif column.heading.role not in (Role.REDSHIFT, Role.WEIGHT, Role.BOOKKEEPING):
        keys.append("temperature_unit")
    unit = next((texts[key][0] for key in keys if len(texts.get(key, ())) == 1), None)
    if unit is None or not column.numeric or column.heading.unit is not None:
        return column
    return replace(column, name=f"{column.name} [{unit}]")
