"""Progress on standard error, and results on standard output. Users' text is never markup."""

import re
import sys
import time
from collections.abc import Sequence
from typing import Self

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from .._report.findings import (
    checks_text,
    evidence_text,
    levels_text,
    parameter_text,
    sampling_text,
)
from .._results.checks.advice import check_warnings
from .._results.labels import best_value, main_parameters
from .._results.result import Result

#: Seconds between lines of progress in a log.
_LOG_INTERVAL = 5.0


def say(text: str = "") -> None:
    """Prints without control characters, and without failing on a narrow encoding."""
    shown = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        shown = shown.replace("±", "+/-").encode(encoding, "replace").decode(encoding)
    print(shown, flush=True)


def as_advice_for_fit(message: object) -> str:
    """For a command that lacks the options named in a message: says which command has them."""
    return re.sub(r"\((?=--[a-z])", "(dawnfit fit ", str(message))


def table(header: Sequence[str], rows: Sequence[Sequence[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
    return "\n".join(indent + line for line in lines)


class Terminal:
    """A live line on a terminal, and a line now and then in a log."""

    def __init__(self, *, brief: bool = False) -> None:
        self._brief = brief
        self._console = Console(stderr=True)
        columns = (
            SpinnerColumn(),
            TimeElapsedColumn(table_column=Column(no_wrap=True)),
            # It wraps, since its end says how much time is left.
            TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold")),
        )
        self._line = Progress(
            *columns, console=self._console, transient=True, redirect_stdout=False
        )
        self._task = self._line.add_task("", total=None)
        self._logged = -_LOG_INTERVAL

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()

    def progress(self, fit: str, label: str, done: int, total: int) -> None:
        text = f"{fit}: {label}" + (f" ({done}/{total} tasks)" if total > 1 else "")
        if self._console.is_terminal:
            self._line.update(self._task, description=text)
            self._line.start()
        elif time.monotonic() > self._logged + _LOG_INTERVAL:
            self._logged = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    def finished(self, result: Result, *, earlier: bool) -> None:
        self._stop()
        again = " (finished earlier)" if earlier else ""
        say(f"\n{result.name}: ln Z = {evidence_text(result.logZ, result.logZ_error)}{again}")
        say(f"  {'Converged' if result.converged else 'NOT CONVERGED'}: {sampling_text(result)}")
        if not self._brief:
            say(f"  Residuals: {checks_text(result)}")
            _print_details(result)
        # A result of an earlier version has no warnings of its own about the residuals.
        for warning in dict.fromkeys([*result.warnings, *check_warnings(result)]):
            say(f"  Warning: {as_advice_for_fit(warning) if self._brief else warning}")

    def _stop(self) -> None:
        if self._line.live.is_started:
            self._line.stop()


def _print_details(result: Result) -> None:
    if result.by_knots:
        rows = [
            (str(knots), evidence_text(entry.logZ, entry.logZ_error), f"{entry.probability:.3f}")
            for knots, entry in result.by_knots.items()
        ]
        say(table(("knots", "ln Z", "probability"), rows, "  "))
    for name in main_parameters(result):
        best = best_value(name, result)
        note = "" if best is None else f" (best fit {best:.5g})"
        if name == "sigma_noise" and result._outline.levels:
            note = f" ({levels_text(result)})"
        say(f"  {name} = {parameter_text(result, name)}{note}")
