"""The commands and their arguments. Each hands its parsed arguments to a module of its own."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import typer

from . import options as o
from .options import Text, flag, option

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_SPECTRUM = "A file, 'mock' or 'edges'."
_SHAPES = "flattened-gaussian, gaussian, sinusoid, damped-sinusoid or none"


def _print_version(asked: bool) -> None:
    if asked:
        from .._core import VERSION

        print(f"dawnfit {VERSION}")
        raise typer.Exit


@app.callback()
def dawnfit(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the global 21 cm signal in a spectrum without assuming its shape.

    Try: dawnfit fit mock
    """


@app.command()
def fit(
    spectra: Annotated[list[str], typer.Argument(metavar="SPECTRUM...", help=_SPECTRUM)],
    signal: Annotated[
        list[str] | None,
        option(
            f"flexknot, gp, gp-plain, {_SHAPES}; or a sum such as flexknot+sinusoid. May be "
            "repeated. [default: flexknot, gp and flattened-gaussian]",
            "NAME",
        ),
    ] = None,
    foreground: Annotated[
        str,
        option(
            "polynomial, physical, linlog, plain-polynomial, legendre or log-polynomial, each "
            "with :TERMS; ionospheric; design:FILE; or none. [default: polynomial:5]",
            "NAME",
        ),
    ] = "polynomial:5",
    noise: Annotated[
        str,
        option("white, weights, errors, radiometric or covariance:FILE. [default: white]", "NAME"),
    ] = "white",
    sampler: Annotated[
        Text, option("tempering, nested, polychord or nuts, for the signals it can sample.", "NAME")
    ] = None,
    convention: Annotated[str, option("exact or paper. [default: exact]", "NAME")] = "exact",
    seed: o.Seed = 0,
    out: Annotated[Path | None, option("The result folder. [default: dawnfit-NAME]", "DIR")] = None,
    overwrite: o.Overwrite = False,
    report: Annotated[
        bool | None,
        option(
            "Whether to write report.html and figures. [default: for one spectrum, not for a "
            "batch]",
            None,
            "--report/--no-report",
        ),
    ] = None,
    mpi: Annotated[bool, flag("--mpi", "Run the tasks on the other ranks of mpiexec.")] = False,
    knots: Annotated[Text, option("As in 6, 2-15 or 4,6,8. [default: 2-15]", "N")] = None,
    frequency_range: Annotated[Text, option("The knots' range in MHz.", "LOW,HIGH")] = None,
    temperature_range: Annotated[
        Text, option("The knots' range in K. [default: -2,2]", "LOW,HIGH")
    ] = None,
    signal_prior: Annotated[
        Text, option("contrast, bounded, pointwise or none. [default: contrast]", "NAME")
    ] = None,
    signal_prior_scale: Annotated[float | None, option("Its scale.", "K")] = None,
    interpolation: Annotated[Text, option("pchip or linear. [default: pchip]", "NAME")] = None,
    pin: Annotated[Text, option("A point that FlexKnot must pass through.", "MHZ,K")] = None,
    kernel: Annotated[Text, option("squared-exponential, matern32 or matern52.", "NAME")] = None,
    prior: Annotated[
        list[str] | None,
        option("As in depth=0,1 or amplitude=exponential:2. May be repeated.", "NAME=PRIOR"),
    ] = None,
    pivot: Annotated[float | None, option("The foreground's pivot. [default: 75]", "MHZ")] = None,
    spectral_index: Annotated[
        float | None, option("The foreground's index. [default: -2.5]", "X")
    ] = None,
    sigma: Annotated[float | None, option("Fix the level of white noise.", "K")] = None,
    free_scale: Annotated[
        bool, flag("--free-scale", "Fit a factor on the errors or covariance.")
    ] = False,
    precision: Annotated[float | None, option("tempering: the error wanted on ln Z.", "X")] = None,
    time_limit: Annotated[
        float | None, option("tempering: when to stop regardless; inf for never.", "SECONDS")
    ] = None,
    replicas: Annotated[int | None, option("tempering: independent runs.", "N")] = None,
    sweeps: Annotated[int | None, option("tempering: a fixed amount of sampling.", "N")] = None,
    repeats: Annotated[
        int | None, option("nested, polychord: runs for each number of knots.", "N")
    ] = None,
    live_points: Annotated[int | None, option("nested, polychord: live points.", "N")] = None,
    slices: Annotated[
        int | None, option("nested, polychord: slices for each new point.", "N")
    ] = None,
    chains: Annotated[int | None, option("nuts: independent chains.", "N")] = None,
    draws: Annotated[int | None, option("nuts: draws kept from each chain.", "N")] = None,
    warmup: Annotated[int | None, option("nuts: tuning draws.", "N")] = None,
    target_accept: Annotated[
        float | None, option("nuts: raise it to cure divergences.", "X")
    ] = None,
    temperature_file: o.TemperatureFile = None,
    frequency_column: o.FrequencyColumn = None,
    temperature_column: o.TemperatureColumn = None,
    weight_column: o.WeightColumn = None,
    error_column: o.ErrorColumn = None,
    frequency_unit: o.FrequencyUnit = None,
    temperature_unit: o.TemperatureUnit = None,
    pick: o.Pick = None,
    band: o.Band = None,
    mask: o.Mask = None,
    repeated_frequencies: o.RepeatedFrequencies = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Fit one spectrum, or a batch of them."""
    arguments = SimpleNamespace(**locals())
    from .fit import run

    run(arguments)


@app.command()
def inspect(
    spectrum: Annotated[str, typer.Argument(metavar="SPECTRUM", help=_SPECTRUM)],
    json: o.AsJson = False,
    temperature_file: o.TemperatureFile = None,
    frequency_column: o.FrequencyColumn = None,
    temperature_column: o.TemperatureColumn = None,
    weight_column: o.WeightColumn = None,
    error_column: o.ErrorColumn = None,
    frequency_unit: o.FrequencyUnit = None,
    temperature_unit: o.TemperatureUnit = None,
    pick: o.Pick = None,
    band: o.Band = None,
    mask: o.Mask = None,
    repeated_frequencies: o.RepeatedFrequencies = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Show what is read from a file: columns, units, and channels kept and dropped."""
    arguments = SimpleNamespace(**locals())
    from .inspect import run

    run(arguments)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]) -> None:
    """Write report.html and the figures of a result folder."""
    from .._report import write_report

    print(f"Report: {write_report(folder)}")


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Result folders.")],
    json: o.AsJson = False,
) -> None:
    """Tabulate Bayes factors between fits of the same data."""
    from .compare import run

    run(folders, as_json=json)


@app.command()
def project(
    theories: Annotated[
        list[Path], typer.Argument(metavar="THEORY...", help="Files of one or many curves.")
    ],
    onto: Annotated[Path, option("A result folder, best with a Gaussian-process fit.", "DIR")],
    top: Annotated[int, option("How many curves to print. [default: 10]", "N")] = 10,
    out: Annotated[
        Path | None, option("A folder for the whole ranking and a figure.", "DIR")
    ] = None,
    overwrite: o.Overwrite = False,
    frequency_unit: o.FrequencyUnit = None,
    temperature_unit: o.TemperatureUnit = None,
) -> None:
    """Rank theory curves against a fit, by likelihood and by brightness after projection."""
    arguments = SimpleNamespace(**locals())
    from .project import run

    run(arguments)


@app.command()
def simulate(
    out: Annotated[Path, option("The CSV file to write. [default: mock.csv]", "FILE")] = Path(
        "mock.csv"
    ),
    signal: Annotated[
        Text,
        option(f"{_SHAPES}; or a file with one theory curve. [default: the mock's trough]", "NAME"),
    ] = None,
    parameter: Annotated[
        list[str] | None, option("As in depth=0.2. May be repeated.", "NAME=VALUE")
    ] = None,
    into: Annotated[
        Text,
        option("Add the signal to this spectrum, in place of the mock's foreground.", "SPECTRUM"),
    ] = None,
    sigma: Annotated[
        float | None, option("White noise to add. [default: 0.025, or 0 with --into]", "K")
    ] = None,
    channels: Annotated[
        int | None, option("Even channels over --band. [default: those of EDGES]", "N")
    ] = None,
    seed: o.Seed = 0,
    overwrite: o.Overwrite = False,
    temperature_file: o.TemperatureFile = None,
    frequency_column: o.FrequencyColumn = None,
    temperature_column: o.TemperatureColumn = None,
    weight_column: o.WeightColumn = None,
    error_column: o.ErrorColumn = None,
    frequency_unit: o.FrequencyUnit = None,
    temperature_unit: o.TemperatureUnit = None,
    pick: o.Pick = None,
    band: o.Band = None,
    mask: o.Mask = None,
    repeated_frequencies: o.RepeatedFrequencies = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Write a mock spectrum, or inject a signal into a real one."""
    arguments = SimpleNamespace(**locals())
    from .simulate import run

    run(arguments)


@app.command()
def paper(
    out: Annotated[Path, option("The folder to write. [default: dawnfit-paper]", "DIR")] = Path(
        "dawnfit-paper"
    ),
    edges: Annotated[
        Path | None, option("The EDGES file, in place of the download.", "FILE")
    ] = None,
    precision: Annotated[float | None, option("The error wanted on FlexKnot's ln Z.", "X")] = None,
    seed: o.Seed = 0,
    overwrite: o.Overwrite = False,
) -> None:
    """Redraw every figure of the paper, and print its numbers beside ours."""
    arguments = SimpleNamespace(**locals())
    from .paper import run

    run(arguments)
