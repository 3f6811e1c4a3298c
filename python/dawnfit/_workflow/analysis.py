"""A spectrum, or several, and the fits to make: checked first, then run, saved and resumed."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._base import validate
from .._base.errors import FolderError, InputError
from .._base.types import Floats
from .._data.sameness import same_columns
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
from .._inference.defaults import default_sampler
from .._inference.joint import sample as jointly
from .._inference.samplers.base import Sampler
from .._inference.summarise import as_saved, summarise
from .._inference.tasks import MemoryStore
from .._models.custom import digest
from .._models.foreground import Foreground
from .._models.framing import require_noise
from .._models.joint.problem import JointProblem, problem_of
from .._models.noise import Correlated, Noise
from .._models.problem import Problem
from .._models.signals import Signal
from .._results.result import Result
from .._results.summary import Settings
from . import first_release, released_functions
from .progress import Watcher
from .storage.claim import purpose_of
from .storage.files import distinct
from .storage.folder import ResultFolder, claim_folder
from .storage.schema import Purpose
from .workers import Workers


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
    #: For a joint fit, its first stand-in.
    problem: Problem
    sampler: Sampler[Any]
    settings: Settings
    joint: JointProblem | None


class Analysis:
    """Making one finds every fault in the input that can be found before sampling."""

    def __init__(
        self, data: Spectrum | SpectrumSet, plan: Plan, truth: Floats | None = None
    ) -> None:
        self._spectra = data if isinstance(data, SpectrumSet) else SpectrumSet.of(data)
        self.spectrum, self._truth = self._spectra.mean, truth
        self._seed = validate.integer("seed", plan.seed, 0, 2**64 - 1)
        if not plan.fits:
            raise InputError("there is no signal to fit; give at least one")
        fits = []
        for signal, chosen in plan.fits:
            posed = problem_of(self._spectra, signal, plan.foreground, plan.noise, plan.convention)
            joint = posed if isinstance(posed, JointProblem) else None
            problem = posed.first_expansion.stand_in if isinstance(posed, JointProblem) else posed
            sampler = default_sampler(signal)() if chosen is None else chosen
            validate.instance("a sampler", sampler, Sampler, "df.Nested()")
            sampler._check(problem)
            _require_enough_channels(problem)
            if joint is None:
                require_noise(problem.display_frame, problem.frame.data)
            settings: Settings = {
                **posed.describe(),
                "sampler": sampler._describe(),
                "seed": self._seed,
            }
            fits.append(_Fit(problem, sampler, as_saved(settings), joint))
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
                saved = ResultFolder(out, purpose, self._spectra, self._truth).finished
                known = [purpose["data"], *self._digests_with_fewer_columns()]
                if recorded.get("data") in known or self._differs_only_in_rounding(saved):
                    purpose["data"] = recorded.get("data", "")
                problems = {name: self._fits[name].problem for name in samplers}
                released = [problem.noise._released_record() for problem in problems.values()]
                if "spectra" not in purpose and recorded.get("noise") == released:
                    purpose["noise"] = released
                return released_functions.as_recorded(purpose, recorded, problems, saved)
        return self.purpose

    def _differs_only_in_rounding(self, saved: Callable[[], Mapping[str, Result]]) -> bool:
        """Whether the saved fits are of these data, as another processor computed them."""
        try:
            result = next(iter(saved().values()), None)
        except FolderError:  # A damaged folder cannot show that it is this analysis's.
            return False
        ours, theirs = self._spectra.spectra, result.spectra if result else []
        return len(ours) == len(theirs) and all(map(same_columns, ours, theirs))

    def _digests_with_fewer_columns(self) -> list[str]:
        """The releases overlooked some weights and errors, and so made no fit that used them."""
        fits = self._fits.values()
        if len(self._spectra) > 1 or any(isinstance(f.problem.noise, Correlated) for f in fits):
            return []
        s = self.spectrum
        columns = ((None, None), (s.weight, None), (None, s.error))
        return [digest(s.frequency, s.temperature, *each) for each in columns]

    def _purpose(self, samplers: Mapping[str, Sampler[Any]]) -> Purpose:
        columns = [(s.frequency, s.temperature, s.weight, s.error) for s in self._spectra.spectra]
        data = digest(*(column for each in columns for column in each))
        settings = [self._fits[name].settings for name in samplers]
        purpose: Purpose = {
            "data": data,
            "signals": list(samplers),
            "signal": [each["signal"] for each in settings],
            "foreground": [each["foreground"] for each in settings],
            "noise": [each["noise"] for each in settings],
            "convention": [each["convention"] for each in settings],
            "sampler": as_saved([sampler._describe() for sampler in samplers.values()]),
            "seed": [each["seed"] for each in settings],
        }
        if len(self._spectra) > 1:
            purpose["spectra"] = list(self._spectra.numbers)
        return purpose

    @contextlib.contextmanager
    def folder(
        self, out: Path | None, *, overwrite: bool, overviews: Sequence[str] = ()
    ) -> Iterator[ResultFolder | None]:
        """Holds the output folder, if there is one, against other writers."""
        if out is None:
            yield None
        else:
            with claim_folder(out, self.purpose_in(out), overwrite=overwrite):
                yield ResultFolder(out, self.purpose, self._spectra, self._truth, overviews)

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
        watcher = watcher or Watcher()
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
        problem, sampler, settings, joint = self._fits[name]
        store = folder.begin(name) if folder else MemoryStore()
        runner = pool.runner(store, partial(watcher.progress, name))
        if joint:
            posterior, reached = jointly.sample(joint, sampler, runner, self._seed)
            problem = reached.expansion.stand_in
        else:
            posterior, reached = sampler._sample(problem, runner, self._seed), None
        result = summarise(name, problem, posterior, settings, self._truth, reached)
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


def _require_enough_channels(problem: Problem) -> None:
    frame, channels = problem.frame, len(problem.spectrum)
    needed = len(frame.design) + 2 * problem.knot_counts[-1] + len(problem.priors) + 1
    if channels < needed:
        raise InputError(
            f"too few channels: {channels} are usable, and {problem.knot_counts[-1]} knots with "
            f"this foreground need {needed}; allow fewer knots (--knots), or widen the band"
        )
