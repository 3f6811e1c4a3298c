"""Many spectra: a folder for each, and one table."""

import csv
import io
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path

from .._base.errors import FolderError, InputError
from .._core import StopFlag
from .._data.spectrum import Spectrum
from .._results.result import Result
from .analysis import Analysis, Plan
from .storage.claim import OccupiedError, claimed, files_of, purpose_of
from .storage.files import distinct, file_stem, write_text
from .storage.layout import TABLE
from .workers import Workers


@dataclass(frozen=True)
class Headline:
    """What a batch announces of a fit. It keeps no result, since together they are large."""

    signal: str
    logZ: float
    logZ_error: float
    converged: bool


@dataclass(frozen=True)
class Outcome:
    label: str
    #: One row of the table for each fit, or one for the failure.
    rows: list[dict[str, object]]
    fits: Sequence[Headline] = ()
    error: str | None = None


@dataclass(frozen=True)
class Batch:
    spectra: Sequence[tuple[str, Spectrum | InputError]]
    plan: Plan
    #: The options that the results depend on. Each spectrum's own folder guards its data.
    purpose: dict[str, str]
    #: The options that only limit the work, and may differ from those that a folder records.
    budget: Collection[str]
    overwrite: bool
    #: Called with each spectrum's results and folder while that is still locked.
    afterwards: Callable[[dict[str, Result], Path], object] | None = None

    def purpose_in(self, out: Path) -> Mapping[str, object]:
        """The purpose, with whichever budget `out` records."""
        earlier = purpose_of(out) or {}
        rest = {flag: text for flag, text in earlier.items() if flag not in self.budget}
        return earlier if rest == self.purpose else self.purpose

    def run(
        self, pool: Workers, out: Path, at_once: int, announce: Callable[[Outcome], None]
    ) -> list[Outcome]:
        """Fits `at_once` spectra at a time, so that a large executor has enough tasks."""
        labels = distinct([label for label, _ in self.spectra])
        # A failure stops one spectrum's tasks alone, so each has a flag of its own.
        pools = [replace(pool, stop=StopFlag()) for _ in labels]
        outcomes, folders = [], [file_stem(label) for label in labels]
        purpose = self.purpose_in(out)
        # A batch may be corrected or extended, but one with no spectrum in common is another.
        if (
            not self.overwrite
            and purpose_of(out) == purpose
            and not set(folders) & set(files_of(out))
        ):
            raise OccupiedError(
                f"{out} holds a batch of other spectra; choose another folder, or pass --overwrite"
            )
        with (
            claimed(out, purpose, [TABLE, *folders], overwrite=self.overwrite),
            ThreadPoolExecutor(at_once) as coordinators,
        ):
            futures = [
                coordinators.submit(self._fit, label, spectrum, own, out / file_stem(label))
                for label, (_, spectrum), own in zip(labels, self.spectra, pools, strict=True)
            ]
            try:
                for future in futures:
                    while not future.done():
                        wait([future], timeout=0.2)
                    outcomes.append(future.result())
                    announce(outcomes[-1])
            finally:
                for future, own in zip(futures, pools, strict=True):
                    future.cancel()
                    own.stop.set()
            write_text(out / TABLE, as_csv([row for outcome in outcomes for row in outcome.rows]))
        return outcomes

    def _fit(
        self, label: str, spectrum: Spectrum | InputError, pool: Workers, path: Path
    ) -> Outcome:
        try:
            if isinstance(spectrum, InputError):
                raise spectrum
            analysis = Analysis(spectrum, self.plan)
            with analysis.subfolder(path, overwrite=self.overwrite, overviews=[TABLE]) as folder:
                results = analysis.run(pool, folder)
                if self.afterwards:
                    self.afterwards(results, path)
        except InputError as error:
            # A full or unwritable disk would fail every spectrum alike.
            if isinstance(error, FolderError) and isinstance(error.__cause__, OSError):
                raise
            return Outcome(label, [{"spectrum": label, "error": str(error)}], error=str(error))
        return Outcome(
            label,
            [_row(label, path, result) for result in results.values()],
            [Headline(r.name, r.logZ, r.logZ_error, r.converged) for r in results.values()],
        )


def _row(label: str, path: Path, result: Result) -> dict[str, object]:
    row: dict[str, object] = {
        "spectrum": label,
        "folder": path.name,
        "signal": result.name,
        "channels": len(result.frequency),
        "logZ": result.logZ,
        "logZ_error": result.logZ_error,
        "converged": result.converged,
        "warnings": " ".join(result.warnings),
    }
    for name, statistics in result._statistics.items():
        if name not in result._table.coefficients:
            column = _free_column(name, {*row, "error"}, result._statistics)
            row |= {column: statistics["mean"], f"{column}_sd": statistics["sd"]}
    return row


def _free_column(name: str, taken: Collection[str], names: Collection[str]) -> str:
    """The name, numbered if it or its `_sd` would overwrite a column or take another's name."""
    column, copy = name, 1
    while column in taken or f"{column}_sd" in taken or (copy > 1 and column in names):
        copy += 1
        column = f"{name}_{copy}"
    return column


def as_csv(rows: Sequence[Mapping[str, object]]) -> str:
    """The rows under all their columns, with messages last."""
    columns = sorted(
        dict.fromkeys(key for row in rows for key in row), key=("warnings", "error").__contains__
    )
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writerow({column: _as_text(column) for column in columns})
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _as_text(value: object) -> object:
    """Keeps a spreadsheet from taking a user's label for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
