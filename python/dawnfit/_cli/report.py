"""`dawnfit report`."""

from dataclasses import dataclass
from pathlib import Path

from .._base.core_count import allowed_cores
from .._report.page import report_on
from .arguments import pdf_option, positional


@dataclass(frozen=True, kw_only=True)
class ReportArguments:
    folder: Path = positional("A result folder.", "DIR")
    pdf: bool = pdf_option()


def run(arguments: ReportArguments) -> None:
    page = report_on(arguments.folder, pdf=arguments.pdf, processes=allowed_cores())
    print(f"Report: {page}")
