"""Fills in the report's template."""

import json
from pathlib import Path

from .._base.types import StrPath
from .._results.compare import null_evidence, standings
from .._results.labels import unit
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

    families = {name: find_modes(result) for name, result in results.items() if result.by_knots}
    flexknot = next((result for result in results.values() if result.by_knots), None)
    gp = next((result for result in results.values() if findings.is_gp(result)), None)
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
        null=null_evidence(ranked[0].result),
        pictures={
            name: pictures(folder, r, results, families.get(name)) for name, r in results.items()
        },
        samplers={result.settings["sampler"]["name"] for result in results.values()},
        versions=layout.read_summary(folder).get("versions", {}),
        text=findings,
        unit=unit,
        as_json=lambda value: json.dumps(value, ensure_ascii=False),
    )
    write_text(folder / layout.REPORT, page)
    return folder / layout.REPORT
