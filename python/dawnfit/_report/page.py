"""Fills in the report's template."""

import json
from pathlib import Path

from .._base.types import StrPath
from .._inference.samplers.base import SAMPLERS
from .._models.settings import Kind
from .._results.checks.advice import check_warnings
from .._results.checks.run import THRESHOLD
from .._results.compare import null_evidence, standings
from .._results.labels import best_value, unit
from .._results.modes import find_modes
from .._results.result import Result
from .._workflow.storage import layout
from .._workflow.storage.claim import locked
from .._workflow.storage.files import write_text
from . import findings


def write_report(folder: StrPath) -> Path:
    """Writes report.html and its figures into a result folder, and returns the page's path."""
    results = layout.load(folder)
    with locked(Path(folder)):
        return render(results, Path(folder))


def render(results: dict[str, Result], folder: Path) -> Path:
    """The same, for a caller that holds the folder's lock."""
    import jinja2

    from .figures import pictures

    flexknots = _of_kind(results, Kind.FLEXKNOT)
    families = {name: find_modes(result) for name, result in flexknots.items()}
    flexknot = next(iter(flexknots.values()), None)
    gp = next(iter(_of_kind(results, Kind.ORTHOGONAL_GP, Kind.PLAIN_GP).values()), None)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dawnfit._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    ranked = standings(results)
    page = environment.get_template("report.html.jinja").render(
        results=results,
        spectrum=ranked[0].result.spectrum,
        sentences=findings.findings(results, families),
        agreement=findings.agreement(flexknot, gp) if flexknot and gp else None,
        standings=ranked,
        null=None if _of_kind(results, Kind.NONE) else null_evidence(ranked[0].result),
        pictures={
            name: pictures(folder, r, results, families.get(name)) for name, r in results.items()
        },
        citations=_sampler_citations(results),
        versions=layout.read_summary(folder).get("versions", {}),
        text=findings,
        unit=unit,
        best_value=best_value,
        spectra=len(ranked[0].result.spectra),
        advice={name: check_warnings(result) for name, result in results.items()},
        threshold=THRESHOLD,
        tabulated={name: _tabulated(result) for name, result in results.items()},
        as_json=lambda value: json.dumps(value, ensure_ascii=False),
    )
    write_text(folder / layout.REPORT, page)
    return folder / layout.REPORT


def _tabulated(result: Result) -> dict[str, dict[str, float]]:
    """A joint fit may have hundreds of levels, which a sentence sums up."""
    levels = set(result._outline.levels)
    return {name: entry for name, entry in result.parameters.items() if name not in levels}


def _of_kind(results: dict[str, Result], *kinds: Kind) -> dict[str, Result]:
    return {name: result for name, result in results.items() if result._kind in kinds}


def _sampler_citations(results: dict[str, Result]) -> list[str]:
    used = {result._settings["sampler"]["name"] for result in results.values()}
    samplers = [choice.make for name, choice in SAMPLERS.items() if name in used]
    return list(dict.fromkeys(line for sampler in samplers for line in sampler._citations))
