"""Writes an analysis into its folder fit by fit, so that it can be resumed at any point."""

import contextlib
import json
import platform
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import _core
from .._result import Result
from .._samplers.base import Posterior
from .._spectrum import Spectrum
from .._types import Floats, Json
from . import layout
from .chains import write_chains
from .checkpoints import DiskStore
from .claim import claimed, discard_work, purpose_of
from .files import file_stem, write_json


class ResultFolder:
    """Made by `open_folder`, and valid while that holds the lock."""

    def __init__(self, path: Path, purpose: Json, spectrum: Spectrum, truth: Floats | None) -> None:
        self._path, self._spectrum, self._truth = path, spectrum, truth
        # Checkpoints are private to one version; another version starts its fits again.
        self._work = path / layout.PRIVATE / f"work-{_core.VERSION}"
        self._summary: Json = {
            "format": layout.FORMAT,
            "spectrum": layout.describe_spectrum(spectrum),
            "fits": {},
            "analysis": purpose,
            "versions": {
                "dawnfit": _core.VERSION,
                "numpy": np.__version__,
                "python": platform.python_version(),
            },
        }

    def finished(self) -> dict[str, Result]:
        """The fits that an earlier run completed."""
        if (self._path / layout.SUMMARY).exists():
            return layout.load(self._path)
        with contextlib.suppress(FileNotFoundError):
            self._summary["fits"] = json.loads((self._work / "fits.json").read_text("utf-8"))
            return layout.read_fits(self._path, self._summary)
        return {}

    def store(self, name: str) -> DiskStore:
        return DiskStore(self._work / file_stem(name))

    def add(self, result: Result, posterior: Posterior) -> None:
        layout.write_spectrum(self._path, self._spectrum, self._truth)
        layout.write_fit(self._path, result)
        write_chains(self._path / layout.CHAINS, file_stem(result.name), posterior)
        self._summary["fits"][result.name] = result._summary
        write_json(self._work / "fits.json", self._summary["fits"])
        shutil.rmtree(self._work / file_stem(result.name), ignore_errors=True)

    def complete(self) -> None:
        """The summary comes last: a folder that has one is whole."""
        if not (self._path / layout.SUMMARY).exists():
            write_json(self._path / layout.SUMMARY, self._summary)
        discard_work(self._path)


@contextlib.contextmanager
def open_folder(
    path: Path, purpose: Json, spectrum: Spectrum, truth: Floats | None, *, overwrite: bool
) -> Iterator[ResultFolder]:
    with claimed(path, purpose, overwrite=overwrite, clear=lambda: clear_result(path)):
        yield ResultFolder(path, purpose, spectrum, truth)


def clear_result(folder: Path) -> None:
    """Removes the files of an earlier analysis, and no others."""
    earlier = purpose_of(folder)
    (folder / layout.SUMMARY).unlink(missing_ok=True)
    if earlier is None or "signals" not in earlier:
        return
    for name in (layout.SPECTRUM, layout.REPORT):
        (folder / name).unlink(missing_ok=True)
    stems = "|".join(re.escape(file_stem(name)) for name in earlier["signals"])
    ours = {
        layout.FITS: rf"({stems})\.npz",
        layout.CHAINS: rf"({stems})(\.nc|_(\d+knots_)?run\d+(_dead-birth\.txt|\.paramnames))",
        layout.FIGURES: rf"({stems})\.[a-z-]+\.png",
    }
    for subfolder, pattern in ours.items():
        for path in (folder / subfolder).glob("*"):
            if re.fullmatch(pattern, path.name):
                path.unlink()
        with contextlib.suppress(OSError):
            (folder / subfolder).rmdir()
