"""`dawnfit simulate`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import datasets
from .._base import validate
from .._base.errors import InputError
from .._base.options import either, setting
from .._base.types import Floats
from .._data.readers import ReadOptions, read_curves
from .._data.spectrum import MAX_CHANNELS, Spectrum
from .._likelihood import whitener
from .._models.signals import SIGNALS
from .._models.signals.shape import Shape
from .._models.signals.shapes import FlattenedGaussian, NoSignal
from .._results.theory import on_channels
from .._workflow.storage.files import require_absent, write_text
from ..noise import correlated
from . import parsing, sources
from .arguments import group, overwrite_option, seed_option
from .display import say
from .flags import Given

#: The signals that have one curve for given parameters.
_SHAPES = {
    name: choice.make
    for name, choice in SIGNALS.items()
    if issubclass(choice.make, Shape | NoSignal)
}


@dataclass(frozen=True, kw_only=True)
class SimulateArguments:
    out: Path = setting(Path("mock.csv"), "The CSV file to write. [default: mock.csv]", "FILE")
    signal: str | None = setting(
        None,
        f"{either(_SHAPES)}; or a file with one theory curve. [default: the mock's trough]",
        "NAME",
    )
    parameter: list[str] | None = setting(None, "As in depth=0.2. May be repeated.", "NAME=VALUE")
    into: str | None = setting(
        None, "Add the signal to this spectrum, in place of the mock's foreground.", "SPECTRUM"
    )
    sigma: float | None = setting(
        None, "The level of the noise to add. [default: 0.025, or 0 with --into]", "K"
    )
    noise_correlation: float = setting(0.0, "Of neighbouring channels. [default: 0]", "RHO")
    noise_index: float = setting(0.0, "The noise is ∝ ν^index. [default: 0]", "X")
    channels: int | None = setting(
        None, "Even channels over --band. [default: those of EDGES]", "N"
    )
    seed: int = seed_option()
    overwrite: bool = overwrite_option()
    reading: Given = group(sources.READING)


def run(arguments: SimulateArguments) -> None:
    if not arguments.overwrite:
        require_absent(arguments.out)
    sigma = (
        (0.0 if arguments.into else datasets._NOISE) if arguments.sigma is None else arguments.sigma
    )
    if validate.number("--sigma", sigma) < 0:
        raise InputError(f"--sigma may not be negative, got {sigma}")
    options = sources.read_options(arguments.reading)
    base = _base(arguments, options)
    signal, about = _signal(arguments, options, base.frequency)
    random = np.random.default_rng(validate.integer("--seed", arguments.seed, 0, 2**64 - 1))
    shape = _noise_shape(arguments, base.frequency, sigma)
    noise = whitener.restore(shape, random.normal(0.0, sigma, len(base)))
    deviations = sigma * whitener.deviations(shape, len(base))
    columns = {
        "Frequency [MHz]": base.frequency,
        "Tsky [K]": base.temperature + signal + noise,
        "Weight": base.weight,
        "Error [K]": None if base.error is None else np.hypot(base.error, deviations),
        "Injected [K]": signal,
    }
    present = {name: values.tolist() for name, values in columns.items() if values is not None}
    lines = [
        ",".join(present),
        *(",".join(map(repr, row)) for row in zip(*present.values(), strict=True)),
    ]
    write_text(arguments.out, "\n".join(lines) + "\n")
    say(
        f"Wrote {arguments.out}: {len(base)} channels of {base.name}, with {about} and {sigma:g} "
        f"K of {'correlated ' if arguments.noise_correlation else ''}noise"
    )


def _noise_shape(arguments: SimulateArguments, frequency: Floats, sigma: float) -> Floats:
    """The whitener of the noise, as a fit with the same options has it."""
    if not (arguments.noise_correlation or arguments.noise_index):
        return np.empty(0)
    if not sigma:
        raise InputError("--noise-correlation and --noise-index shape added noise; give --sigma")
    noise = correlated(correlation=arguments.noise_correlation, index=arguments.noise_index)
    return noise._whitening(Spectrum(frequency, frequency, frequency_unit="MHz")).matrix


def _base(arguments: SimulateArguments, options: ReadOptions) -> Spectrum:
    if arguments.into:
        if arguments.channels is not None:
            raise InputError("--into keeps that spectrum's channels; leave out --channels")
        (_, spectrum), *others = sources.spectra_of(arguments.into, options)
        if isinstance(spectrum, InputError):
            raise spectrum
        if others:
            raise InputError(
                f"{arguments.into} holds {1 + len(others)} spectra; choose one with --pick"
            )
        return spectrum
    frequency = datasets._CHANNELS
    if arguments.channels is not None or options.band:
        count = len(frequency) if arguments.channels is None else arguments.channels
        low, high = options.band or frequency[[0, -1]]
        frequency = np.linspace(
            validate.positive("--band", low),
            high,
            validate.integer("--channels", count, 2, MAX_CHANNELS),
        )
    sky = datasets._mock_foreground(frequency)
    if sky.min() <= 0:
        raise InputError(
            f"the mock's foreground turns negative at {frequency[sky <= 0][0]:.0f} MHz; choose a "
            "lower --band, or give your own foreground with --into"
        )
    return Spectrum(frequency, sky, name="the mock's foreground", frequency_unit="MHz").select(
        mask=options.mask
    )


def _signal(
    arguments: SimulateArguments, options: ReadOptions, frequency: Floats
) -> tuple[Floats, str]:
    name = arguments.signal or FlattenedGaussian._name
    given = parsing.assignments("--parameter", arguments.parameter)
    if name not in _SHAPES and Path(name).is_file():
        # With --into, the unit options are that spectrum's.
        units = ReadOptions() if arguments.into else options
        grid, curves, names = read_curves(
            name, frequency_unit=units.frequency_unit, temperature_unit=units.temperature_unit
        )
        if len(curves) > 1 or given:
            raise InputError(
                f"a theory file for --signal holds one curve and takes no --parameter; {name} has "
                f"{len(curves)}"
            )
        return on_channels(grid, curves, names, frequency)[0], f"the curve of {name}"
    shape = _SHAPES[validate.one_of("signal, or missing file,", name, _SHAPES)]
    function: Callable[..., Floats] = np.zeros_like
    if issubclass(shape, Shape):
        function = shape._curve
    parameters = {parameter.name: parameter for parameter in shape._parameters}
    values = {key: parameter.example for key, parameter in parameters.items()}
    for key, text in given.items():
        parameter = parameters[validate.one_of(f"parameter of {name}", key, parameters)]
        values[key] = parameter.value(parsing.number(key, text))
    with np.errstate(all="ignore"):
        signal = validate.finite_array(
            f"{name} with these parameters", function(frequency, **values), (1,)
        )
    if not frequency[0] <= values.get("centre", frequency[0]) <= frequency[-1]:
        say(f"Warning: the centre, {values['centre']:g} MHz, is outside the band; see --parameter")
    listed = ", ".join(f"{key} {value:g}" for key, value in values.items())
    return signal, f"{name} ({listed})" if values else "no signal"
