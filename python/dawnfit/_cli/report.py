"""`dawnfit report`."""

from dataclasses import dataclass
from pathlib import Path

from .._report import write_report
from .arguments import positional


@dataclass(frozen=True, kw_only=True)
class ReportArguments:
    folder: Path = positional("A result folder.", "DIR")


def run(arguments: ReportArguments) -> None:
    print(f"Report: {write_report(arguments.folder)}")
