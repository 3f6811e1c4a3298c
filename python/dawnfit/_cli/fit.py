"""`dawnfit fit`."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .. import datasets
from .._base.core_count import allowed_cores
from .._base.errors import InputError
from .._data.spectrum import Spectrum
from .._inference.samplers.base import SAMPLERS
from .._report.findings import evidence_text
from .._report.page import render
from .._workflow.analysis import Analysis, Plan, Workers, workers
from .._workflow.batch import Batch, Outcome
from .._workflow.storage.claim import OccupiedError, require_available
from .._workflow.storage.files import file_stem
from .._workflow.storage.layout import TABLE
from . import sources
from .arguments import as_typed
from .choices import plan_of
from .display import Terminal, say
from .fit_arguments import FitArguments
from .flags import flag_name

#: Options that do not change the results.
_INCIDENTAL = ("spectra", "out", "overwrite", "report", "mpi")
#: The fewest tasks that a default fit runs at a time: NUTS's chains, or Nested's repeats.
_TASKS_A_FIT = 4


def run(arguments: FitArguments) -> None:
    with _cluster(arguments.mpi) as (executor, size):
        if not size:
            return
        plan, options = plan_of(arguments), sources.read_options(arguments.reading)
        spectra = [
            entry for source in arguments.spectra for entry in sources.spectra_of(source, options)
        ]
        with workers(executor) as pool:
            if len(spectra) > 1:
                _fit_batch(arguments, plan, spectra, pool, size)
            elif isinstance(spectrum := spectra[0][1], InputError):
                raise spectrum
            else:
                _fit_one(arguments, plan, spectrum, pool)


@contextlib.contextmanager
def _cluster(mpi: bool) -> Iterator[tuple[Any, int]]:
    """The executor and its number of workers, which is 0 on a rank that has served as one."""
    if not mpi:
        yield None, allowed_cores()
        return
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"--mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}); install "
            'dawnfit with its "mpi" extra, and load your MPI module or pip install mpich'
        ) from None
    if MPI.COMM_WORLD.size < 2:
        raise InputError(
            "--mpi needs a rank to lead and others to work: mpiexec -n 3 dawnfit fit ..."
        )
    with MPICommExecutor(MPI.COMM_WORLD) as executor:
        yield executor, 0 if executor is None else MPI.COMM_WORLD.size - 1


def _fit_one(arguments: FitArguments, plan: Plan, spectrum: Spectrum, pool: Workers) -> None:
    truth = (
        datasets.mock_signal(spectrum.frequency) if arguments.spectra == [sources.MOCK] else None
    )
    analysis = Analysis(spectrum, plan, truth)
    out = arguments.out or _default_folder(spectrum.name, analysis.purpose_in)
    with analysis.folder(out, overwrite=arguments.overwrite) as folder, Terminal() as terminal:
        dropped = "".join(
            f"; {count} dropped ({reason})" for reason, count in spectrum.dropped.items()
        )
        low, high = spectrum.frequency[[0, -1]]
        say(f"{spectrum.name}: {len(spectrum)} channels, {low:.1f} to {high:.1f} MHz{dropped}")
        results = analysis.run(pool, folder, terminal)
        say(f"\nResults: {out}")
        page = None
        if arguments.report is not False:
            terminal.progress("report", "drawing", 0, 1)
            page = render(results, out)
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
    afterwards = render if arguments.report else None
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


def _default_folder(name: str, purpose_in: Callable[[Path], Mapping[str, object]]) -> Path:
    """The first of dawnfit-NAME, dawnfit-NAME-2 and so on that is free or holds this analysis."""
    copy = 1
    while True:
        path = Path(f"dawnfit-{file_stem(name)}" + (f"-{copy}" if copy > 1 else ""))
        with contextlib.suppress(OccupiedError):
            require_available(path, purpose_in(path))
            return path
        copy += 1
