"""The arrays and attributes of an HDF5 file, as plain NumPy. No other file is ever opened."""

import math
import re
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .isolation import allow
from .npy import MAX_ARRAY_BYTES

#: By path: a dataset's array, or why it cannot be read, or None for a group; and the attributes.
Tree = dict[str, tuple[NDArray[Any] | str | None, dict[str, NDArray[Any]]]]

_ATTRIBUTES = re.compile(
    "version|names?|labels?|lsts?|.*units?|_fillvalue|missing_value|scale_factor|add_offset",
    re.IGNORECASE,
)
# gzip shrinks bytes to a thousandth at best, and each is counted as a float64.
_MOST_COMPRESSED, _FEW_BYTES = 10_000, 10_000_000
# What pygsdata stores about Python's classes and past processing.
_UNUSED = re.compile(r"(.*/)?data/flags/.+/(hickle_types_table|data/history)(/.*)?")


def load_tree(stream: IO[bytes]) -> Tree:
    """Everything in a file. Once the arrays would pass their limit, the larger are left unread."""
    import h5py  # type: ignore[import-untyped, unused-ignore]

    def note(path: str) -> None:
        if not _UNUSED.fullmatch(path):
            nodes[path] = file[path]
        allow()

    allow()
    with h5py.File(stream, "r") as file:
        nodes = {"": file}
        file.visit(note)  # This follows no link out of the file.
        sizes = {path: _bytes(n) for path, n in nodes.items() if isinstance(n, h5py.Dataset)}
        arrays: dict[str, NDArray[Any] | str] = {}
        left = MAX_ARRAY_BYTES
        for path in sorted(sizes, key=sizes.__getitem__):
            if sizes[path] > left:
                arrays[path] = f"The arrays take over {MAX_ARRAY_BYTES:,} bytes. Split the file."
            else:
                allow(sizes[path])
                arrays[path] = _array(nodes[path])
                left -= 0 if isinstance(arrays[path], str) else sizes[path]
        return {path: (arrays.get(path), _attributes(node)) for path, node in nodes.items()}


def _bytes(dataset: Any) -> int:
    """Its size once it is converted to float64."""
    return int(math.prod(dataset.shape or ()) * max(8, dataset.id.get_type().get_size()))


def _array(dataset: Any) -> NDArray[Any] | str:
    if dataset.is_virtual or dataset.external:
        return "Its values are kept in other files, which are not opened. Copy them into this one."
    if dataset.shape is None or not dataset.id.get_storage_size():
        return "No values were written to it. Save the file again."
    if _bytes(dataset) > max(_FEW_BYTES, _MOST_COMPRESSED * dataset.id.get_storage_size()):
        return "Almost none of its values were written. Save the file again."
    try:
        if dataset.dtype.kind == "O" and dataset.dtype.metadata.get("vlen") in (str, bytes):
            return _plain(dataset[()])
        if dataset.dtype.names:
            names = [name for name in dataset.dtype.names if not dataset.dtype[name].hasobject]
            return np.asarray(dataset.fields(names)[()])
        if dataset.dtype.hasobject:
            return "It is not a regular array of numbers. Save it as one."
        return np.asarray(dataset[()])
    except (OSError, TypeError, ValueError) as error:
        return (
            f"It is damaged, or compressed in a way that h5py lacks ({error}). Save it again, "
            "plain or with gzip."
        )


def _attributes(node: Any) -> dict[str, NDArray[Any]]:
    allow()
    return {
        name.lower(): _plain(node.attrs[name])
        for name in node.attrs
        if isinstance(name, str) and _ATTRIBUTES.fullmatch(name)
    }


def _plain(value: Any) -> NDArray[Any]:
    """Strings of any length as NumPy's own, and any other object as an empty string."""
    array = np.asarray(value)
    if not array.dtype.hasobject:
        return array
    texts = [
        item.decode("utf-8", "replace") if isinstance(item, bytes) else item for item in array.flat
    ]
    return np.array([text[:200] if isinstance(text, str) else "" for text in texts], dtype=str)
