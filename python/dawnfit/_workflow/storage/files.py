"""File names from users' text, and writes that happen whole or not at all."""

import contextlib
import errno
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import FolderError

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
#: How file systems say that they lack a call. The last is Linux's ENOTSUPP, from Cray's DVS.
UNSUPPORTED = (errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524)
#: The values that show whether an array compresses.
_SAMPLE = 8192


def file_stem(name: str) -> str:
    """A name that is safe on any file system. It cannot leave its folder, and is never empty."""
    stem = re.sub(r"[^A-Za-z0-9_+-]+", "-", name).strip("-")[:60]
    if not stem or len(name) > 60 or _WINDOWS_DEVICES.fullmatch(stem):
        return f"{stem or 'x'}-{zlib.crc32(name.encode(errors='replace')):08x}"
    return stem


def distinct(names: list[str]) -> list[str]:
    """The names, numbered where their files would otherwise be one and the same."""
    taken: set[str] = set()
    result = []
    for name in names:
        unique, copy = name, 1
        while file_stem(unique).casefold() in taken:
            copy += 1
            unique = f"{name}-{copy}"
        taken.add(file_stem(unique).casefold())
        result.append(unique)
    return result


@contextlib.contextmanager
def writing_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "free some space, and run the same command to resume"
            if full
            else "choose a place where you may write"
        )
        raise FolderError(f"cannot write {path}: {error.strerror or error}; {remedy}") from error


@contextlib.contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yields a temporary path that takes the place of `path` if the block succeeds.

    Without `durable`, a power cut may leave it damaged, which suits files that can be remade.
    """
    partial = path.with_name(f".{path.name}.partial")
    with writing_errors(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            if durable:
                _flush(partial)
            partial.replace(path)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in UNSUPPORTED:
                raise


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")


def write_json(path: Path, value: Mapping[str, object]) -> None:
    write_text(path, json.dumps(value, indent=1, allow_nan=False) + "\n")


def write_arrays(path: Path, arrays: Mapping[str, Any], *, durable: bool = True) -> None:
    """An .npz file, in which each array is compressed if that is worth its time."""
    with replacing(path, durable=durable) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, value in arrays.items():
            if value is not None:
                array = np.asarray(value)
                pays = durable and _compresses(array)
                archive.compression = zipfile.ZIP_DEFLATED if pays else zipfile.ZIP_STORED
                archive.compresslevel = 1
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)


def _compresses(array: np.ndarray) -> bool:
    """Random draws shrink by a few per cent, at a second for every 30 MB."""
    sample = array.flat[array.size // 2 : array.size // 2 + _SAMPLE].tobytes()
    return len(zlib.compress(sample, 1)) < 0.85 * len(sample)


def read_arrays(path: Path) -> dict[str, Any]:
    """The arrays of an .npz file, with those of no axes as plain numbers."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return {name: array if array.ndim else array.item() for name, array in arrays.items()}


def require_absent(*paths: Path) -> None:
    for path in paths:
        if path.exists() or path.is_symlink():
            raise FolderError(f"{path} exists; choose another --out, or pass --overwrite")
