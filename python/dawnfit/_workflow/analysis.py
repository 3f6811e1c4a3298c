"""A spectrum, or several, and the fits to make: checked first, then run, saved and resumed."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
from .._inference.defaults import default_sampler
from .._inference.samplers.base import Sampler
from .._inference.summarise import as_saved, summarise
from .._inference.tasks import MemoryStore
from .._inference.weighting.sample import sample
from .._models.composition import Composition
from .._models.expansion import Expansion, first_expansion
from .._models.foreground import Foreground
from .._models.noise import Noise
from .._models.signals import Signal
from .._models.terms import Systematics, named_systematics
from .._results.result import Result
from .._results.summary import Settings
from .progress import Watcher
from .storage.claim import purpose_of
from .storage.files import distinct
from .storage.folder import ResultFolder, claim_folder
from .storage.layout import former_budget
from .storage.purpose import Call
from .storage.schema import Caller
from .workers import Workers


class Request(NamedTuple):
    signal: Signal
    #: None for the model's default.
    sampler: Sampler | None = None


@dataclass(frozen=True)
class Plan:
    """What to fit, to whichever spectrum."""

    fits: Sequence[Request]
    foreground: Foreground | None = None
    noise: Noise | None = None
    convention: str = "exact"
    seed: int = 0
    systematics: Systematics | None = None
    caller: Caller = field(default_factory=Caller)


class _Fit(NamedTuple):
    model: Composition
    expansion: Expansion
    sampler: Sampler
    settings: Settings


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
        fits, systematics = [], named_systematics(plan.systematics)
        for signal, chosen in plan.fits:
            model = Composition(
                self._spectra, signal, systematics, plan.foreground, plan.noise, plan.convention
            )
            terms = [term.signal for term in model.terms]
            sampler = default_sampler(terms)() if chosen is None else chosen
            validate.instance("a sampler", sampler, Sampler, "df.Nested()")
            model.require_channels(model.most_knots, spare=1)
            model.require_noise()
            expansion = first_expansion(model)
            sampler._check(expansion.stand_in)
            settings: Settings = {
                **model.describe(),
                "sampler": sampler._describe(),
                "seed": self._seed,
            }
            fits.append(_Fit(model, expansion, sampler, as_saved(settings)))
        names = distinct([fit.model.signal.name for fit in fits])
        self._fits = dict(zip(names, fits, strict=True))
        unnamed = {place for place, request in enumerate(plan.fits) if request.sampler is None}
        self.call = Call(
            self._spectra,
            {name: fit.model for name, fit in self._fits.items()},
            {name: fit.settings for name, fit in self._fits.items()},
            replace(plan.caller, by_default=plan.caller.by_default | unnamed),
        )

    @contextlib.contextmanager
    def folder(
        self, out: Path | None, *, overwrite: bool, overviews: Sequence[str] = ()
    ) -> Iterator[ResultFolder | None]:
        """Holds the output folder, if there is one, against other writers."""
        if out is None:
            yield None
        else:
            with claim_folder(out, self.call.purpose_in(out), overwrite=overwrite):
                yield ResultFolder(out, self.call.purpose, self._spectra, self._truth, overviews)

    def subfolder(
        self, out: Path, *, overwrite: bool, overviews: Sequence[str]
    ) -> contextlib.AbstractContextManager[ResultFolder | None]:
        """A folder inside a larger job's, whose own claim has already cleared what it should.

        `overviews` are patterns for that job's files which a continued fit would outdate.
        """
        another = purpose_of(out) != self.call.purpose_in(out)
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
        model, expansion, sampler, settings = self._fits[name]
        store = folder.begin(name) if folder else MemoryStore()
        runner = pool.runner(store, partial(watcher.progress, name))
        sampled = sample(model, expansion, sampler, runner, self._seed)
        result = summarise(name, model, sampled, settings, self._truth)
        if folder:
            watcher.progress(name, "saving", 1, 1)
            folder.add(result, sampled.posterior, keep_checkpoints=self._cut_short(result))
        return result

    def _cut_short(self, result: Result) -> bool:
        fit = self._fits.get(result.name)
        return fit is not None and fit.sampler._used_up(result._diagnostics) is not None

    def _goes_on(self, result: Result) -> bool:
        """Whether this call has more of the budget that cut an earlier result short."""
        if not self._cut_short(result):
            return False
        sampler, saved = self._fits[result.name].sampler, result._settings["sampler"]
        sampler = replace(sampler, **former_budget(saved, sampler._describe(), self.call.caller))
        return sampler._goes_beyond(saved, result._diagnostics)
