"""Writes an analysis into its folder fit by fit, so that it can be resumed at any point."""

import contextlib
import json
import platform
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ... import _core
from ..._base.types import Floats
from ..._data.spectrum import Spectrum
from ..._inference.samplers.base import Posterior
from ..._results.result import Result
from . import layout
from .chains import write_chains
from .checkpoints import DiskStore
from .claim import claimed, discard_work
from .files import file_stem, write_json
from .schema import FolderSummary, Purpose


class ResultFolder:
    """Made by `open_folder`, and valid while that holds the lock."""

    def __init__(
        self, path: Path, purpose: Purpose, spectrum: Spectrum, truth: Floats | None
    ) -> None:
        self._path, self._spectrum, self._truth = path, spectrum, truth
        # Checkpoints are private to one version; another version starts its fits again.
        self._work = path / layout.PRIVATE / f"work-{_core.VERSION}"
        self._summary: FolderSummary = {
            "format": layout.FORMAT,
            "spectrum": layout.describe_spectrum(spectrum),
            "fits": {},
            "analysis": purpose,
            "files": _own_files(purpose["signals"]),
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
        # If the record of an unfinished analysis is missing or damaged, its fits are made again.
        with contextlib.suppress(OSError, ValueError):
            fits = json.loads((self._work / "fits.json").read_text("utf-8"))
            results = layout.read_fits(self._path, self._summary | {"fits": fits})
            self._summary["fits"] = fits
            return results
        return {}

    def store(self, name: str) -> DiskStore:
        return DiskStore(self._work / file_stem(name))

    def add(self, result: Result, posterior: Posterior) -> None:
        if not self._summary["fits"]:  # Any earlier fit was written, or read, along with it.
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
    path: Path, purpose: Purpose, spectrum: Spectrum, truth: Floats | None, *, overwrite: bool
) -> Iterator[ResultFolder]:
    with claimed(path, purpose, _own_files(purpose["signals"]), overwrite=overwrite):
        yield ResultFolder(path, purpose, spectrum, truth)


def _own_files(names: list[str]) -> list[str]:
    """Patterns for every file that fits of these names may write."""
    patterns = [layout.SUMMARY, layout.SPECTRUM, layout.REPORT]
    for stem in map(file_stem, names):
        patterns += [
            f"{layout.FITS}/{stem}.npz",
            f"{layout.FIGURES}/{stem}.*.png",
            f"{layout.CHAINS}/{stem}.nc",
        ]
        patterns += [
            f"{layout.CHAINS}/{stem}_*run[0-9]*{end}" for end in ("_dead-birth.txt", ".paramnames")
        ]
    return patterns
