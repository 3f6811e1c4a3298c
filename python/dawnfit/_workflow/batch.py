"""Many spectra: a folder for each, and one table."""

import csv
import io
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from .._base.errors import FolderError, InputError
from .._data.spectrum import Spectrum
from .._results.labels import is_linear_coefficient
from .._results.result import Result
from .analysis import Analysis, Plan, Workers
from .storage.claim import OccupiedError, claimed, files_of, purpose_of
from .storage.files import distinct, file_stem, write_text
from .storage.layout import TABLE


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
        pools = [Workers(pool.executor) for _ in labels]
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
    for name, statistics in result.parameters.items():
        if not is_linear_coefficient(name):
            row |= {name: statistics["mean"], f"{name}_sd": statistics["sd"]}
    return row


def as_csv(rows: Sequence[Mapping[str, object]]) -> str:
    """The rows under all their columns, with messages last."""
    columns = sorted(
        dict.fromkeys(key for row in rows for key in row), key=("warnings", "error").__contains__
    )
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _as_text(value: object) -> object:
    """Keeps a spreadsheet from taking a user's label for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
