"""`dawnfit compare`."""

import json
from dataclasses import dataclass
from pathlib import Path

from .._base.errors import InputError
from .._base.options import setting
from .._base.types import Json
from .._results.comparison import ComparedFit
from .._workflow.comparison import compare
from .arguments import json_option, overwrite_option, positional
from .display import say

_FORMATS = (".png", ".pdf", ".svg")


@dataclass(frozen=True, kw_only=True)
class CompareArguments:
    folders: list[Path] = positional("Result folders.", "DIR...")
    json: bool = json_option()
    figure: Path | None = setting(
        None, "Draw the fits' projected signals together: .png, .pdf or .svg.", "FILE"
    )
    overwrite: bool = overwrite_option()


def run(arguments: CompareArguments) -> None:
    if arguments.figure:
        _check_figure(arguments.figure, overwrite=arguments.overwrite)
    comparison = compare({str(folder): folder for folder in arguments.folders})
    if arguments.json:
        print(json.dumps([_entry(row) for row in comparison.rows], indent=1))
    else:
        say(str(comparison))
    if arguments.figure:
        from .. import plots
        from .._report.figures import save_figure

        save_figure(plots.comparison(comparison), arguments.figure)
        if not arguments.json:
            say(f"\nWrote {arguments.figure}")


def _check_figure(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in _FORMATS or path.is_dir():
        raise InputError(
            f"--figure must name a file that ends in {', '.join(_FORMATS)}; got {path}"
        )
    if not overwrite and (path.exists() or path.is_symlink()):
        raise InputError(f"{path} exists; choose another --figure, or pass --overwrite")


def _entry(row: ComparedFit) -> Json:
    return {
        "fit": row.label,
        "logZ": row.result.logZ,
        "logZ_error": row.result.logZ_error,
        "log_bayes_factor": row.log_bayes_factor,
        "log_bayes_factor_error": row.log_bayes_factor_error,
        "converged": row.result.converged,
        "log_bayes_factor_from_priors": row.log_bayes_factor_from_priors,
        "score": row.score,
        "score_error": row.score_error,
        "score_difference": row.score_difference,
        "score_difference_error": row.score_difference_error,
        "score_reliable": row.score_reliable,
        "verdict": row.verdict,
    }
