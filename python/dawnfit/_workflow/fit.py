"""The functions that fit a spectrum, or several jointly."""

import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from .._base import validate
from .._base.errors import FitWarning
from .._base.types import StrPath
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet, Which
from .._inference.samplers.base import Sampler
from .._models.foreground import Foreground
from .._models.noise import Noise
from .._models.signals import Signal
from .._models.signals.flexknot import FlexKnot
from .._models.terms import Systematics
from .._results.result import Result
from .analysis import Analysis, Plan, Request
from .progress import watching
from .workers import workers


def fit(
    spectrum: Spectrum | Sequence[Spectrum],
    signal: Signal | None = None,
    *,
    systematics: Systematics | None = None,
    foreground: Foreground | None = None,
    noise: Noise | None = None,
    convention: str = "exact",
    sampler: Sampler | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
    leave_out: Which | Iterable[Which] = (),
    progress: bool | None = None,
) -> Result:
    """Finds the posterior and the evidence of one signal model.

    Each of the result's `warnings` is also issued as a `FitWarning`.

    Args:
        spectrum: The data, or a list of spectra that share one signal.
        signal: By default `FlexKnot()`.
        systematics: Further terms that are not part of the signal, such as a ripple. Any signal
            may serve. A dictionary gives them names of your own.
        foreground: From `dawnfit.foregrounds`; by default `polynomial(5)`.
        noise: From `dawnfit.noise`; by default white, at a free level.
        convention: "exact" for the true marginal likelihood, or "paper" for the paper's scale.
        sampler: By default `Tempering` with knots or a period to fit, `NUTS` for a lone GP, or
            else `Nested`.
        seed: Without a time limit, a seed gives one result on every executor.
        executor: Runs the tasks; by default, threads on this machine.
        out: A folder to save in. The same call resumes an interrupted fit, or loads a finished one.
            A fit that used up its budget goes on if the sampler now has more.
        overwrite: Whether to replace another analysis in `out`.
        leave_out: Spectra of the list to drop, each by its name or by its number from 1.
        progress: Whether to show how far it has got; by default only in a terminal or a notebook.
    """
    request = Request(FlexKnot() if signal is None else signal, sampler)
    plan = Plan([request], foreground, noise, convention, seed, systematics)
    spectra = SpectrumSet.of(spectrum, leave_out)
    (result,) = _run(spectra, plan, executor, out, overwrite, progress).values()
    return result


def fit_all(
    spectrum: Spectrum | Sequence[Spectrum],
    signals: Iterable[Signal | tuple[Signal, Sampler]],
    *,
    systematics: Systematics | None = None,
    foreground: Foreground | None = None,
    noise: Noise | None = None,
    convention: str = "exact",
    seed: int = 0,
    executor: Executor | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
    leave_out: Which | Iterable[Which] = (),
    progress: bool | None = None,
) -> dict[str, Result]:
    """`fit` for several signals, each alone or paired with its sampler, into one folder.

    Every fit has the `systematics`, that of `NoSignal()` too.
    Returns the results by name, as `load` does.
    """
    validate.instance("a list of signals", signals, Iterable, "[df.FlexKnot(), df.NoSignal()]")
    # Anything else is taken for a signal, and refused as one.
    items: Iterable[Any] = signals
    fits = [
        Request(*item) if isinstance(item, tuple) and len(item) == 2 else Request(item)
        for item in items
    ]
    plan = Plan(fits, foreground, noise, convention, seed, systematics)
    return _run(SpectrumSet.of(spectrum, leave_out), plan, executor, out, overwrite, progress)


def _run(
    spectra: SpectrumSet,
    plan: Plan,
    executor: Executor | None,
    out: StrPath | None,
    overwrite: bool,
    progress: bool | None,
) -> dict[str, Result]:
    with workers(executor) as pool, watching(progress) as watcher:
        analysis = Analysis(spectra, plan)
        with analysis.folder(None if out is None else Path(out), overwrite=overwrite) as folder:
            results = analysis.run(pool, folder, watcher)
    for name, result in results.items():
        for warning in result.warnings:
            warnings.warn(f"{name}: {warning}", FitWarning, stacklevel=3)
    return results
