"""`dawnfit paper`."""

from dataclasses import dataclass
from pathlib import Path

from .. import datasets
from .._base.errors import InputError
from .._base.options import setting
from .._data.readers import read_spectrum
from .._inference.samplers import Tempering
from .._paper import fits, numbers
from .._workflow.analysis import Analysis
from .._workflow.batch import as_csv
from .._workflow.storage.claim import claimed
from .._workflow.storage.files import write_text
from .._workflow.storage.layout import NUMBERS
from .._workflow.storage.schema import Caller
from .._workflow.workers import workers
from .arguments import group, overwrite_option, seed_option
from .display import Terminal, as_advice_for_fit, say, table
from .flags import Given, flags_of_fields

_FIGURES = "figures/[01][0-9]-*.p[nd][gf]"


@dataclass(frozen=True, kw_only=True)
class PaperArguments:
    out: Path = setting(
        Path("dawnfit-paper"), "The folder to write. [default: dawnfit-paper]", "DIR"
    )
    edges: Path | None = setting(None, "The EDGES file, in place of the download.", "FILE")
    precision: float | None = setting(None, "The error wanted on FlexKnot's ln Z.", "X")
    budget: Given = group(flags_of_fields(Tempering, *Tempering._budget))
    seed: int = seed_option()
    overwrite: bool = overwrite_option()


def run(arguments: PaperArguments) -> None:
    try:
        _run(arguments)
    except InputError as error:
        raise InputError(as_advice_for_fit(error)) from None


def _run(arguments: PaperArguments) -> None:
    # Matplotlib is slow to load, and --help does not need it.
    from .._paper import figures
    from .._report.figures import save_figure

    out, overwrite = arguments.out, arguments.overwrite
    precision = Tempering.precision if arguments.precision is None else arguments.precision
    budget = arguments.budget.values()
    sampler = Tempering(precision=precision, **budget)
    plans = fits.plans(sampler, arguments.seed, Caller("paper", frozenset(budget)))
    spectra, missing = {"mock": datasets.mock(arguments.seed)}, None
    if arguments.edges:
        spectra["edges"] = read_spectrum(arguments.edges)
    else:
        try:
            spectra["edges"] = datasets.edges()
        except InputError as error:
            missing = (
                f"The EDGES spectrum is not available, so only the synthetic half is done. {error}"
            )
            say(missing)

    purpose = {"paper": True, "seed": arguments.seed, "precision": sampler.precision}
    files = [
        NUMBERS,
        _FIGURES,
        *(f"{name}-{prior}" for name in spectra for prior in fits.SIGNAL_PRIORS),
    ]
    results: fits.Fits = {name: {} for name in spectra}
    with claimed(out, purpose, files, overwrite=overwrite), workers() as pool:
        for name, spectrum in spectra.items():
            truth = datasets.mock_signal() if name == "mock" else None
            for prior, plan in plans.items():
                say(f"\n== {name}, {prior} prior")
                analysis = Analysis(spectrum, plan, truth)
                with (
                    analysis.subfolder(
                        out / f"{name}-{prior}", overwrite=overwrite, overviews=[NUMBERS, _FIGURES]
                    ) as folder,
                    Terminal(brief=True) as terminal,
                ):
                    found = analysis.run(pool, folder, terminal)
                results[name] |= {
                    (prior if key == "flexknot" else key): r for key, r in found.items()
                }
        say("\nDrawing")
        for stem, figure in figures.every_figure(results):
            for suffix in ("png", "pdf"):
                save_figure(figure, out / "figures" / f"{stem}.{suffix}")
        rows = numbers.beside_ours(results)
        header = ("data", "quantity", "paper", "dawnfit")
        write_text(out / NUMBERS, as_csv([dict(zip(header, row, strict=True)) for row in rows]))
    say(
        f"\n{table(header, rows)}\n\n"
        + "\n".join([*numbers.remarks(results), *([missing] if missing else [])])
    )
    say(f"\nFigures: {out / 'figures'}")
