"""Chains in the formats that anesthetic and ArviZ open."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._inference.samplers.base import DeadPoints, Posterior
from ..._models.table import Table
from .files import replacing, write_text

#: One format call for a block is much quicker than one a row, and a block's text is about 1 MB.
_ROWS_AT_ONCE = 2000


def write_chains(folder: Path, stem: str, posterior: Posterior, table: Table) -> None:
    for label, make in posterior.dead_points.items():
        _write_dead_points(folder, f"{stem}_{label}", make(), table)
    if posterior.chains:
        _write_netcdf(folder / f"{stem}.nc", posterior.chains)


def _write_dead_points(folder: Path, root: str, dead: DeadPoints, table: Table) -> None:
    """PolyChord's format. The contours keep every digit, since their order defines the run."""
    row = " ".join(["%.9g"] * len(dead.names) + ["%r"] * 2) + "\n"
    with replacing(folder / f"{root}_dead-birth.txt") as partial, partial.open("w") as file:
        for start in range(0, len(dead.table), _ROWS_AT_ONCE):
            block = dead.table[start : start + _ROWS_AT_ONCE]
            file.write(row * len(block) % tuple(block.ravel().tolist()))
    lines = []
    for column, name in enumerate(dead.names):
        word = re.sub(r"\W", "_", name, flags=re.ASCII)
        label = table[name].symbol or r"\mathrm{" + word.replace("_", r"\_") + "}"
        lines.append(f"{word}{'*' if column >= dead.sampled else ''} {label}\n")
    write_text(folder / f"{root}.paramnames", "".join(lines))


def _write_netcdf(path: Path, groups: dict[str, dict[str, NDArray[Any]]]) -> None:
    import h5netcdf

    # HDF5 does not recover from a full disk, so the file is made in memory.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for name, variables in groups.items():
            group = file.create_group(name)
            group.attrs["inference_library"] = "dawnfit"
            shape = next(iter(variables.values())).shape
            group.dimensions = dict(zip(("chain", "draw"), shape, strict=True))
            for axis, length in zip(("chain", "draw"), shape, strict=True):
                group.create_variable(axis, (axis,), data=np.arange(length))
            for key, values in variables.items():
                boolean = values.dtype == np.bool_
                data = values.astype("i1" if boolean else values.dtype)
                variable = group.create_variable(key, ("chain", "draw"), data=data)
                if boolean:
                    variable.attrs["dtype"] = "bool"  # How xarray marks booleans in netCDF.
    with replacing(path) as partial:
        partial.write_bytes(buffer.getvalue())
