"""`dawnfit simulate`."""

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from .. import datasets, reference
from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats
from .._data.readers import read_curves
from .._data.spectrum import MAX_CHANNELS, Spectrum
from .._results.theory import on_channels
from .._workflow.storage.files import require_absent, write_text
from . import parsing, sources
from .display import say

_WAVE = {"amplitude": 0.05, "period": 12.5, "phase": 0.0}
_SHAPES: dict[str, tuple[Callable[..., Floats], dict[str, float]]] = {
    "flattened-gaussian": (reference.flattened_gaussian, datasets._TROUGH),
    "gaussian": (reference.gaussian, {k: v for k, v in datasets._TROUGH.items() if k != "tau"}),
    "sinusoid": (reference.damped_sinusoid, _WAVE),
    "damped-sinusoid": (reference.damped_sinusoid, _WAVE | {"index": -2.5}),
    "none": (np.zeros_like, {}),
}


def run(arguments: SimpleNamespace) -> None:
    if not arguments.overwrite:
        require_absent(arguments.out)
    sigma = (
        (0.0 if arguments.into else datasets._NOISE) if arguments.sigma is None else arguments.sigma
    )
    if validate.number("--sigma", sigma) < 0:
        raise InputError(f"--sigma may not be negative, got {sigma}")
    base = _base(arguments)
    signal, about = _signal(arguments, base.frequency)
    random = np.random.default_rng(validate.integer("--seed", arguments.seed, 0, 2**64 - 1))
    columns = {
        "Frequency [MHz]": base.frequency,
        "Tsky [K]": base.temperature + signal + random.normal(0.0, sigma, len(base)),
        "Weight": base.weight,
        "Error [K]": None if base.error is None else np.hypot(base.error, sigma),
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
        "K of noise"
    )


def _base(arguments: SimpleNamespace) -> Spectrum:
    options = sources.read_options(arguments)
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


def _signal(arguments: SimpleNamespace, frequency: Floats) -> tuple[Floats, str]:
    name, given = (
        arguments.signal or "flattened-gaussian",
        parsing.assignments("--parameter", arguments.parameter),
    )
    if name not in _SHAPES and Path(name).is_file():
        # With --into, the unit options are that spectrum's.
        units = {key: getattr(arguments, key) for key in ("frequency_unit", "temperature_unit")}
        grid, curves, names = read_curves(name, **({} if arguments.into else units))
        if len(curves) > 1 or given:
            raise InputError(
                f"a theory file for --signal holds one curve and takes no --parameter; {name} has "
                f"{len(curves)}"
            )
        return on_channels(grid, curves, names, frequency)[0], f"the curve of {name}"
    function, defaults = _SHAPES[validate.one_of("signal, or missing file,", name, _SHAPES)]
    values = dict(defaults)
    for key, text in given.items():
        check = validate.positive if key in ("width", "tau", "period") else validate.number
        values[validate.one_of(f"parameter of {name}", key, defaults)] = check(
            key, parsing.number(key, text)
        )
    with np.errstate(all="ignore"):
        signal = validate.finite_array(
            f"{name} with these parameters", function(frequency, **values), (1,)
        )
    if not frequency[0] <= values.get("centre", frequency[0]) <= frequency[-1]:
        say(f"Warning: the centre, {values['centre']:g} MHz, is outside the band; see --parameter")
    listed = ", ".join(f"{key} {value:g}" for key, value in values.items())
    return signal, f"{name} ({listed})" if values else "no signal"
