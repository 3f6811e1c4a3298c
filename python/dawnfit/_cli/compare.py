"""`dawnfit compare`."""

import json
from dataclasses import dataclass
from pathlib import Path

from .._report.findings import evidence_text
from .._results.compare import compare
from .._workflow.storage.layout import load
from .arguments import json_option, positional
from .display import say, table


@dataclass(frozen=True, kw_only=True)
class CompareArguments:
    folders: list[Path] = positional("Result folders.", "DIR...")
    json: bool = json_option()


def run(arguments: CompareArguments) -> None:
    ranked = compare({str(folder): load(folder) for folder in arguments.folders})
    if arguments.json:
        entries = [
            {
                "fit": row.label,
                "logZ": row.result.logZ,
                "logZ_error": row.result.logZ_error,
                "log_bayes_factor": row.log_factor,
                "log_bayes_factor_error": row.error,
                "converged": row.result.converged,
            }
            for row in ranked
        ]
        print(json.dumps(entries, indent=1))
        return
    rows = []
    for row in ranked:
        foreground = row.result._settings["foreground"]
        terms = foreground.get("terms")
        rows.append(
            (
                row.label,
                foreground["name"] + ("" if terms is None else f":{terms}"),
                row.result._settings["noise"]["name"],
                evidence_text(row.result.logZ, row.result.logZ_error),
                evidence_text(row.log_factor, row.error) if row.log_factor else "",
                row.verdict + ("" if row.result.converged else " (NOT CONVERGED)"),
            )
        )
    say(table(("fit", "foreground", "noise", "ln Z", "ln Bayes factor", ""), rows))
