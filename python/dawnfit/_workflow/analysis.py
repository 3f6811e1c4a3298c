"""One spectrum and the fits to make of it: checked first, then run, saved and resumed."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats
from .._data.spectrum import Spectrum
from .._inference.defaults import default_sampler
from .._inference.samplers.base import Sampler
from .._inference.summarise import as_saved, summarise
from .._inference.tasks import MemoryStore
from .._models.custom import digest
from .._models.foreground import Foreground
from .._models.noise import Noise
from .._models.problem import Problem, problem_type
from .._models.signals import Signal
from .._results.result import Result
from .._results.summary import Settings
from . import first_release, released_functions
from .storage.claim import purpose_of
from .storage.files import distinct
from .storage.folder import ResultFolder, claim_folder
from .storage.schema import Purpose
from .workers import Workers


class Watcher(Protocol):
    def progress(self, fit: str, label: str, done: int, total: int) -> None: ...

    def finished(self, result: Result, *, earlier: bool) -> None: ...


class Silent:
    def progress(self, fit: str, label: str, done: int, total: int) -> None:
        pass

    def finished(self, result: Result, *, earlier: bool) -> None:
        pass


class Request(NamedTuple):
    signal: Signal
    #: None for the signal's default.
    sampler: Sampler[Any] | None = None


@dataclass(frozen=True)
class Plan:
    """What to fit, to whichever spectrum."""

    fits: Sequence[Request]
    foreground: Foreground | None = None
    noise: Noise | None = None
    convention: str = "exact"
    seed: int = 0
    formerly: first_release.Call = field(default_factory=first_release.Call)


class _Fit(NamedTuple):
    problem: Problem
    sampler: Sampler[Any]
    settings: Settings


class Analysis:
    """Making one finds every fault in the input that can be found before sampling."""

    def __init__(self, spectrum: Spectrum, plan: Plan, truth: Floats | None = None) -> None:
        self.spectrum, self._truth = spectrum, truth
        self._seed = validate.integer("seed", plan.seed, 0, 2**64 - 1)
        if not plan.fits:
            raise InputError("there is no signal to fit; give at least one")
        fits = []
        for signal, chosen in plan.fits:
            problem = problem_type(signal)(
                spectrum, signal, plan.foreground, plan.noise, plan.convention
            )
            sampler = default_sampler(signal)() if chosen is None else chosen
            validate.instance("a sampler", sampler, Sampler, "df.Nested()")
            sampler._check(problem)
            _require_fittable(problem)
            settings: Settings = {
                **problem.describe(),
                "sampler": sampler._describe(),
                "seed": self._seed,
            }
            fits.append(_Fit(problem, sampler, as_saved(settings)))
        names = distinct([fit.problem.signal.name for fit in fits])
        self._fits = dict(zip(names, fits, strict=True))
        self._samplers = {name: fit.sampler for name, fit in self._fits.items()}
        self._former_samplers = plan.formerly.samplers(
            {name: (fit.problem, fit.sampler) for name, fit in self._fits.items()}
        )

    @property
    def purpose(self) -> Purpose:
        """Everything that the results depend on. A folder serves one purpose, at any budget."""
        return self._purpose(self._samplers)

    def purpose_in(self, out: Path) -> Purpose:
        """The purpose with samplers and functions as `out` records them, if they are ours."""
        recorded: Any = purpose_of(out) or {}
        readings = [self._samplers, *([self._former_samplers] if first_release.wrote(out) else [])]
        for samplers in readings:
            if _same_but_for_budgets(recorded.get("sampler"), list(samplers.values())):
                purpose = self._purpose(samplers)
                purpose["sampler"] = recorded["sampler"]
                problems = {name: self._fits[name].problem for name in samplers}
                saved = ResultFolder(out, purpose, self.spectrum, self._truth).finished
                return released_functions.as_recorded(purpose, recorded, problems, saved)
        return self.purpose

    def _purpose(self, samplers: Mapping[str, Sampler[Any]]) -> Purpose:
        spectrum = self.spectrum
        data = digest(spectrum.frequency, spectrum.temperature, spectrum.weight, spectrum.error)
        settings = [self._fits[name].settings for name in samplers]
        return {
            "data": data,
            "signals": list(samplers),
            "signal": [each["signal"] for each in settings],
            "foreground": [each["foreground"] for each in settings],
            "noise": [each["noise"] for each in settings],
            "convention": [each["convention"] for each in settings],
            "sampler": as_saved([sampler._describe() for sampler in samplers.values()]),
            "seed": [each["seed"] for each in settings],
        }

    @contextlib.contextmanager
    def folder(
        self, out: Path | None, *, overwrite: bool, overviews: Sequence[str] = ()
    ) -> Iterator[ResultFolder | None]:
        """Holds the output folder, if there is one, against other writers."""
        if out is None:
            yield None
        else:
            with claim_folder(out, self.purpose_in(out), overwrite=overwrite):
                yield ResultFolder(out, self.purpose, self.spectrum, self._truth, overviews)

    def subfolder(
        self, out: Path, *, overwrite: bool, overviews: Sequence[str]
    ) -> contextlib.AbstractContextManager[ResultFolder | None]:
        """A folder inside a larger job's, whose own claim has already cleared what it should.

        `overviews` are patterns for that job's files which a continued fit would outdate.
        """
        another = purpose_of(out) != self.purpose_in(out)
        return self.folder(out, overwrite=overwrite and another, overviews=overviews)

    def run(
        self, pool: Workers, folder: ResultFolder | None, watcher: Watcher | None = None
    ) -> dict[str, Result]:
        watcher = watcher or Silent()
        earlier = folder.finished() if folder else {}
        standing = {name: result for name, result in earlier.items() if not self._goes_on(result)}
        # A whole folder with nothing to continue stays as it is, even if it has fewer fits.
        settled = folder and folder.is_whole and len(standing) == len(earlier)
        results = {}
        for name in earlier if settled else self._fits:
            results[name] = standing.get(name) or self._fit(name, pool, folder, watcher)
            watcher.finished(results[name], earlier=name in standing)
        if folder:
            folder.complete(name for name, result in results.items() if self._cut_short(result))
        return results

    def _fit(
        self, name: str, pool: Workers, folder: ResultFolder | None, watcher: Watcher
    ) -> Result:
        problem, sampler, settings = self._fits[name]
        store = folder.begin(name) if folder else MemoryStore()
        runner = pool.runner(store, partial(watcher.progress, name))
        posterior = sampler._sample(problem, runner, self._seed)
        result = summarise(name, problem, posterior, settings, self._truth)
        if folder:
            watcher.progress(name, "saving", 1, 1)
            folder.add(result, posterior, keep_checkpoints=self._cut_short(result))
        return result

    def _cut_short(self, result: Result) -> bool:
        sampler = self._samplers.get(result.name)
        return sampler is not None and sampler._used_up(result._diagnostics) is not None

    def _goes_on(self, result: Result) -> bool:
        """Whether this call has more of the budget that cut an earlier result short."""
        if not self._cut_short(result):
            return False
        settings = result._settings["sampler"]
        samplers = self._former_samplers if first_release.recorded(settings) else self._samplers
        return samplers[result.name]._goes_beyond(settings, result._diagnostics)


def _same_but_for_budgets(recorded: object, samplers: Sequence[Sampler[Any]]) -> bool:
    if not isinstance(recorded, list) or len(recorded) != len(samplers):
        return False
    for record, sampler in zip(recorded, samplers, strict=True):
        blank = dict.fromkeys(sampler._budget)
        if not isinstance(record, dict) or record | blank != {**sampler._describe(), **blank}:
            return False
    return True


def _require_fittable(problem: Problem) -> None:
    frame, channels = problem.frame, len(problem.spectrum)
    needed = len(frame.design) + 2 * problem.knot_counts[-1] + len(problem.priors) + 1
    if channels < needed:
        raise InputError(
            f"too few channels: {channels} are usable, and {problem.knot_counts[-1]} knots with "
            f"this foreground need {needed}; allow fewer knots (--knots), or widen the band"
        )
    left_over = np.abs(problem.display_frame.projection.projected_data()).max()
    # What is left is then no more than the rounding of the data.
    if not frame.sigma_is_fixed and left_over <= 1e-13 * np.abs(frame.data).max():
        raise InputError(
            "the foreground fits the spectrum exactly, so the noise level cannot be found; add "
            "noise, or fix it with df.noise.white(sigma=...) (--sigma)"
        )
