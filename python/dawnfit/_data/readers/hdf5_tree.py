"""The arrays and attributes of an HDF5 file, as plain NumPy. No other file is ever opened."""

import math
import re
from typing import IO, Any

import h5py  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from numpy.typing import NDArray

#: By path: a dataset's array, or why it cannot be read, or None for a group; and the attributes.
Tree = dict[str, tuple[NDArray[Any] | str | None, dict[str, NDArray[Any]]]]

_ATTRIBUTES = re.compile(
    "version|names?|labels?|lsts?|.*units?|_fillvalue|missing_value|scale_factor|add_offset",
    re.IGNORECASE,
)
# What pygsdata stores about Python's classes and past processing.
_UNUSED = re.compile(r"(.*/)?data/flags/.+/(hickle_types_table|data/history)(/.*)?")


def load_tree(stream: IO[bytes], most_bytes: int) -> Tree:
    """Everything in a file. Once the arrays would pass `most_bytes`, the larger are left unread."""
    with h5py.File(stream, "r") as file:
        paths: list[str] = []
        file.visit(paths.append)  # This follows no link out of the file.
        nodes = {"": file} | {path: file[path] for path in paths if not _UNUSED.fullmatch(path)}
        sizes = {path: _bytes(n) for path, n in nodes.items() if isinstance(n, h5py.Dataset)}
        arrays: dict[str, NDArray[Any] | str] = {}
        left = most_bytes
        for path in sorted(sizes, key=sizes.__getitem__):
            if sizes[path] > left:
                arrays[path] = (
                    f"With it, the arrays take over {most_bytes:,} bytes. Split the file."
                )
            else:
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
    try:
        if h5py.check_string_dtype(dataset.dtype):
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
