"""The reader of FITS tables, through astropy: their columns by the rules of .npz."""

import os
import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..._base.errors import InputError
from .archive import Member
from .isolation import allow, isolated
from .names import parse_heading
from .npy import converted_size, require_few_bytes

MAGIC = b"SIMPLE  ="
_BLOCK = 2880


def fits_members(stream: IO[bytes], size: int) -> list[Member]:
    try:
        from astropy.io import fits  # noqa: F401
    except ImportError:
        raise InputError(
            "This file is FITS, which is read with astropy. Install that (pip install astropy), or "
            "save the table as CSV or .npz."
        ) from None
    require_few_bytes(size)
    members = isolated(_load, stream, size, "FITS")
    if not members:
        raise InputError(
            "This FITS file holds no table, and images are not read. Save the frequencies and "
            "temperatures as columns of a table."
        )
    return members


def _load(stream: IO[bytes]) -> list[Member]:
    from astropy.io import fits

    allow(size := stream.seek(0, os.SEEK_END))
    stream.seek(0)
    members: list[Member] = []
    # astropy only warns of a file that is cut short, or whose later parts it cannot read.
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        with fits.open(stream, memmap=False) as hdus:
            for number, hdu in enumerate(hdus):
                allow(size)
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                    members += _columns(hdu, f"{hdu.name or number}/", members)
                if number > size // _BLOCK:  # A negative length leads back to an earlier part.
                    raise OSError("its parts overlap")
    for remark in map(str, (remark.message for remark in remarks)):
        if "truncated" in remark or "Error validating header" in remark:
            raise OSError(remark.splitlines()[0])
    require_few_bytes(
        sum(converted_size(m.array) for m in members if isinstance(m.array, np.ndarray))
    )
    return members


def _columns(hdu: Any, group: str, earlier: list[Member]) -> Iterator[Member]:
    if any(member.group == group for member in earlier):
        group = f"{group[:-1]} {len({member.group for member in earlier}) + 1}/"
    for index, column in enumerate(hdu.columns):
        name, values = column.name or f"column {index + 1}", np.array(hdu.data.field(index))
        if values.dtype.hasobject:  # each row has an array of its own length
            if len({np.shape(row) for row in values}) != 1:
                yield Member(
                    name, InputError("Its rows differ in length. Pad them with NaN."), group
                )
                continue
            values = np.array(list(values))
        if isinstance(column.null, int) and values.dtype.kind in "iuf":
            null = column.null * (column.bscale or 1) + (column.bzero or 0)
            values = np.where(values == null, np.nan, values)
        # With a spectrum a row, the frequencies are repeated on each.
        is_grids = parse_heading(name).is_axis and values.ndim == 2 and len(values)
        if is_grids and (values == values[0]).all():
            values = values[0]
        yield Member(name, values, group, str(column.unit or "").strip() or None)
