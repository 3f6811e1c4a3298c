"""`dawnfit fit`."""

import contextlib
import itertools
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from .. import datasets
from .._base.core_count import allowed_cores
from .._base.errors import InputError
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
from .._inference.samplers.base import SAMPLERS
from .._report.findings import families_of, verdict
from .._report.page import render
from .._results.text import evidence_text
from .._workflow.analysis import Analysis, Plan
from .._workflow.batch import Batch, Outcome
from .._workflow.storage.claim import OccupiedError, require_available
from .._workflow.storage.files import file_stem
from .._workflow.storage.layout import TABLE
from .._workflow.workers import Workers
from . import sources
from .arguments import as_typed
from .choices import plan_of
from .display import Terminal, say, say_verdict
from .fit_arguments import FitArguments
from .flags import flag_name
from .joint import spectrum_set
from .ranks import job_workers

#: Options that do not change the results.
_INCIDENTAL = ("spectra", "out", "overwrite", "report", "pdf", "mpi")
#: The fewest tasks that a default fit runs at a time: NUTS's chains, or Nested's repeats.
_TASKS_A_FIT = 4
_TRUTHS = {sources.MOCK: datasets.mock_signal, sources.MOCK_DRIFT: datasets.mock_drift_signal}


def run(arguments: FitArguments) -> None:
    with job_workers(mpi=arguments.mpi) as job:
        if job is None:
            return
        pool, size = job
        plan, options = plan_of(arguments), sources.read_options(arguments.reading)
        spectra = [
            entry for source in arguments.spectra for entry in sources.spectra_of(source, options)
        ]
        if len(spectra) > 1 and not arguments.joint:
            _fit_batch(arguments, plan, spectra, pool, size)
        else:
            _fit_one(arguments, plan, spectrum_set(spectra, arguments.leave_out or ()), pool)


def _fit_one(arguments: FitArguments, plan: Plan, spectra: SpectrumSet, pool: Workers) -> None:
    spectrum = spectra.mean
    truth = _TRUTHS.get(arguments.spectra[0]) if len(arguments.spectra) == 1 else None
    analysis = Analysis(spectra, plan, truth(spectrum.frequency) if truth else None)
    name = spectrum.name if len(spectra) == 1 else f"{Path(arguments.spectra[0]).stem}-joint"
    out = arguments.out or _default_folder(name, analysis.call.purpose_in)
    with analysis.folder(out, overwrite=arguments.overwrite) as folder, Terminal() as terminal:
        dropped = "".join(
            f"; {count} dropped ({reason})" for reason, count in spectrum.dropped.items()
        )
        if left_out := spectra.given - len(spectra):
            dropped += f"; {left_out} left out"
        low, high = spectrum.frequency[[0, -1]]
        say(f"{spectrum.name}: {len(spectrum)} channels, {low:.1f} to {high:.1f} MHz{dropped}")
        results = analysis.run(pool, folder, terminal)
        families = families_of(results)
        say_verdict(verdict(results, families))
        say(f"\nResults: {out}")
        page = None
        if arguments.report is not False:
            terminal.progress("report", "drawing", 0, 1)
            page = render(results, out, families, pdf=arguments.pdf, processes=_drawers(arguments))
    if page:
        say(f"Report:  {page}")


def _fit_batch(
    arguments: FitArguments,
    plan: Plan,
    spectra: list[tuple[str, Spectrum | InputError]],
    pool: Workers,
    size: int,
) -> None:
    typed = as_typed(arguments, leave_out=_INCIDENTAL)
    budget = {flag_name(name) for choice in SAMPLERS.values() for name in choice.make._budget}
    purpose = {flag: text for flag, text in typed.items() if flag not in budget}
    afterwards = partial(render, pdf=arguments.pdf, processes=1) if arguments.report else None
    batch = Batch(spectra, plan, purpose, budget, arguments.overwrite, afterwards)
    out = arguments.out or _default_folder(Path(arguments.spectra[0]).stem, batch.purpose_in)
    counter = itertools.count(1)

    def announce(outcome: Outcome) -> None:
        fits = (
            f"{fit.signal} ln Z = {evidence_text(fit.logZ, fit.logZ_error)}"
            + ("" if fit.converged else " (NOT CONVERGED)")
            for fit in outcome.fits
        )
        news = f"FAILED: {outcome.error}" if outcome.error else "; ".join(fits)
        say(f"[{next(counter)}/{len(spectra)}] {outcome.label}: {news}")

    # Matplotlib draws in one thread at a time.
    at_once = 1 if arguments.report else 1 + size // _TASKS_A_FIT + (size > 1)
    failed = [outcome.label for outcome in batch.run(pool, out, at_once, announce) if outcome.error]
    say(f"\nTable: {out / TABLE}")
    if failed:
        raise InputError(
            f"{len(failed)} of {len(spectra)} spectra could not be fitted "
            f"({', '.join(failed[:5])}); "
            "the table gives each cause"
        )


def _drawers(arguments: FitArguments) -> int:
    """The processes that draw a report. MPI does not allow a fork."""
    return 1 if "mpi4py.MPI" in sys.modules or arguments.mpi else allowed_cores()


def _default_folder(name: str, purpose_in: Callable[[Path], Mapping[str, object]]) -> Path:
    """The first of dawnfit-NAME, dawnfit-NAME-2 and so on that is free or holds this analysis."""
    copy = 1
    while True:
        path = Path(f"dawnfit-{file_stem(name)}" + (f"-{copy}" if copy > 1 else ""))
        with contextlib.suppress(OccupiedError):
            require_available(path, purpose_in(path))
            return path
        copy += 1
