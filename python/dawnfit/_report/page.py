"""Fills in the report's template."""

import json
from pathlib import Path

from .._base.types import StrPath
from .._inference.samplers.base import SAMPLERS
from .._models.settings import Kind
from .._results import text
from .._results.checks.advice import check_warnings
from .._results.checks.run import THRESHOLD
from .._results.compare import null_evidence, standings
from .._results.labels import best_value, main_parameters, unit
from .._results.modes import Mode
from .._results.result import Result
from .._workflow.storage import layout
from .._workflow.storage.claim import add_files, locked
from .._workflow.storage.files import file_stem, write_text
from . import findings
from .bands import bands_csv


def write_report(folder: StrPath, *, pdf: bool = False) -> Path:
    """Writes report.html, its figures and the bands into a result folder. Returns the page's path.

    With `pdf`, the figures are saved as PDF too.
    """
    return report_on(Path(folder), pdf=pdf, processes=1)


def report_on(folder: Path, *, pdf: bool, processes: int) -> Path:
    """The same in forked processes, which only a program that owns its process may ask for."""
    results = layout.load(folder)
    with locked(folder):
        return render(results, folder, pdf=pdf, processes=processes)


def render(
    results: dict[str, Result],
    folder: Path,
    families: dict[str, list[Mode]] | None = None,
    *,
    pdf: bool,
    processes: int,
) -> Path:
    """The same, for a caller that holds the folder's lock."""
    import jinja2

    from .figures import lead_picture, pictures

    families = findings.families_of(results) if families is None else families
    drawn = pictures(folder, results, families, pdf=pdf, processes=processes)
    flexknot = next(iter(_of_kind(results, Kind.FLEXKNOT).values()), None)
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
        verdict=findings.verdict(results, families),
        pictures=drawn,
        lead=lead_picture(drawn, families, ranked[0].label),
        bands=_write_bands(folder, results),
        citations=_sampler_citations(results),
        versions=layout.read_summary(folder).get("versions", {}),
        findings=findings,
        text=text,
        main_parameters=main_parameters,
        unit=unit,
        best_value=best_value,
        spectra=len(ranked[0].result.spectra),
        advice={name: check_warnings(result) for name, result in results.items()},
        threshold=THRESHOLD,
        as_json=lambda value: json.dumps(value, ensure_ascii=False),
    )
    write_text(folder / layout.REPORT, page)
    return folder / layout.REPORT


def _write_bands(folder: Path, results: dict[str, Result]) -> dict[str, str]:
    """Returns each file's place in the folder."""
    places = {
        name: f"{layout.BANDS}/{file_stem(name)}.csv"
        for name, result in results.items()
        if result._kind is not Kind.NONE
    }
    free = add_files(folder, places.values())
    places = {name: place for name, place in places.items() if place in free}
    for name, place in places.items():
        write_text(folder / place, bands_csv(results[name]))
    return places


def _of_kind(results: dict[str, Result], *kinds: Kind) -> dict[str, Result]:
    return {name: result for name, result in results.items() if result._kind in kinds}


def _sampler_citations(results: dict[str, Result]) -> list[str]:
    used = {result._settings["sampler"]["name"] for result in results.values()}
    samplers = [choice.make for name, choice in SAMPLERS.items() if name in used]
    return list(dict.fromkeys(line for sampler in samplers for line in sampler._citations))
