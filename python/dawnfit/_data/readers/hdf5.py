"""The reader of plain HDF5 files: datasets by the rules of .npz, and attributes for their units."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from .archive import Member, strings_of
from .hdf5_tree import Tree

_MAGIC = b"\x89HDF\r\n\x1a\n"
_UNCALIBRATED = ("power", "uncalibrated", "uncalibrated_temp")
Attributes = dict[str, NDArray[Any]]


def is_hdf5(stream: IO[bytes], size: int) -> bool:
    """The signature may follow a block of the user's own, of 512 bytes or a doubling of that."""
    found, offset = False, 0
    while offset < size and not found:
        stream.seek(offset)
        found, offset = stream.read(len(_MAGIC)) == _MAGIC, max(512, 2 * offset)
    stream.seek(0)
    return found


def hdf5_members(tree: Tree) -> list[Member]:
    datasets: list[Member] = []
    notes: list[Member] = []
    for path, (array, attributes) in tree.items():
        if (unit := text_of(attributes, "data_unit")) in _UNCALIBRATED:
            raise uncalibrated(unit)
        if array is None:
            group = f"{path}/".lstrip("/")
            notes += [
                Member(name, value, group)
                for name, value in attributes.items()
                if name not in ("version", "name") and group + name not in tree
            ]
        else:
            datasets += _members(path, array, attributes)
    if not datasets:
        raise InputError(
            "This HDF5 file holds no dataset. If it links to another file, give that one."
        )
    if len(datasets) == 1:  # Read as a lone array, which has one place for its unit.
        keys = ("temperature_unit", "units", "unit")
        stated = [text_of(attributes, key) for _, attributes in tree.values() for key in keys]
        return [datasets[0]._replace(unit=datasets[0].unit or next(filter(None, stated), None))]
    return datasets + notes


def text_of(attributes: Attributes, name: str) -> str | None:
    texts = strings_of(attributes[name]) if name in attributes else []
    return texts[0].strip() or None if len(texts) == 1 else None


def uncalibrated(unit: str | None) -> InputError:
    return InputError(
        f"The file's data_unit is {unit!r}, not 'temperature', so it holds uncalibrated data. "
        "Calibrate them to K first."
    )


def _members(path: str, array: NDArray[Any] | str, attributes: Attributes) -> Iterator[Member]:
    name = path.rpartition("/")[2]
    group = path.removesuffix(name)
    if isinstance(array, str):
        yield Member(name, InputError(array), group)
    elif array.dtype.names:
        yield from (Member(field, array[field], f"{path}/") for field in array.dtype.names)
    else:
        unit = text_of(attributes, "units") or text_of(attributes, "unit")
        yield Member(name, _unpacked(array, attributes), group, unit)


def _unpacked(array: NDArray[Any], attributes: Attributes) -> NDArray[Any]:
    """Applies netCDF's attributes for missing and packed values."""
    numbers = {name: value for name, value in attributes.items() if value.dtype.kind in "iuf"}
    if array.dtype.kind not in "iuf":
        return array
    with np.errstate(all="ignore"):
        for name in numbers.keys() & {"_fillvalue", "missing_value"}:
            marks = numbers[name].astype(array.dtype) if array.dtype.kind == "f" else numbers[name]
            array = np.where(np.isin(array, marks), np.nan, array)
        for name, apply in (("scale_factor", np.multiply), ("add_offset", np.add)):
            if name in numbers and numbers[name].size == 1:
                array = np.asarray(apply(array, numbers[name].item(), dtype=np.float64))
    return array
