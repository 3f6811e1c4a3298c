"""One spectrum and the fits to make of it: checked first, then run, saved and resumed."""

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._base import validate
from .._base.core_count import allowed_cores
from .._base.errors import InputError
from .._base.types import Floats, Json
from .._core import StopFlag
from .._data.spectrum import Spectrum
from .._inference.samplers import NUTS, Nested, Sampler, Tempering
from .._inference.summarise import as_saved, summarise
from .._inference.tasks import MemoryStore, Runner
from .._models.custom import digest
from .._models.foreground import Foreground
from .._models.problem import Problem
from .._models.signals import GaussianProcess, Signal
from .._results.result import Result
from ..noise import Noise
from .storage.claim import purpose_of
from .storage.files import distinct
from .storage.folder import ResultFolder, open_folder


class Watcher(Protocol):
    def progress(self, fit: str, label: str, done: int, total: int) -> None: ...

    def finished(self, result: Result, *, earlier: bool) -> None: ...


class Silent:
    def progress(self, fit: str, label: str, done: int, total: int) -> None:
        pass

    def finished(self, result: Result, *, earlier: bool) -> None:
        pass


def default_sampler(signal: Signal) -> type[Sampler]:
    if isinstance(signal, GaussianProcess):
        return NUTS
    return Tempering if signal._parts()[0]._has_knots else Nested


@dataclass(frozen=True)
class Plan:
    """What to fit, to whichever spectrum."""

    fits: Sequence[tuple[Signal, Sampler | None]]
    foreground: Foreground | None = None
    noise: Noise | None = None
    convention: str = "exact"
    seed: int = 0


@dataclass(frozen=True)
class Workers:
    executor: Executor
    stop: StopFlag = field(default_factory=StopFlag)


@contextlib.contextmanager
def workers(executor: Any = None) -> Iterator[Workers]:
    """The user's executor, or as many threads as this job may use."""
    from threadpoolctl import threadpool_limits

    if hasattr(executor, "get_executor"):  # A Dask client.
        executor = executor.get_executor()
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, got {executor!r:.80}")
    pool = Workers(executor or ThreadPoolExecutor(allowed_cores(), "dawnfit"))
    try:
        # The tasks use the cores; BLAS threads would only compete with them.
        with threadpool_limits(1, "blas"):
            yield pool
    finally:
        pool.stop.set()
        if executor is None:
            pool.executor.shutdown(wait=False, cancel_futures=True)


class Analysis:
    """Making one finds every fault in the input that can be found before sampling."""

    def __init__(self, spectrum: Spectrum, plan: Plan, truth: Floats | None = None) -> None:
        self.spectrum, self._truth = spectrum, truth
        self._seed = validate.integer("seed", plan.seed, 0, 2**64 - 1)
        if not plan.fits:
            raise InputError("there is no signal to fit; give at least one")
        fits = []
        for signal, chosen in plan.fits:
            problem = Problem(spectrum, signal, plan.foreground, plan.noise, plan.convention)
            sampler = default_sampler(signal)() if chosen is None else chosen
            validate.instance("a sampler", sampler, Sampler, "df.Nested()")
            sampler._check(problem)
            _require_fittable(problem)
            settings = problem.describe() | {"sampler": sampler._describe(), "seed": self._seed}
            fits.append((problem, sampler, as_saved(settings)))
        names = distinct([problem.signal.name for problem, _, _ in fits])
        self._fits = dict(zip(names, fits, strict=True))

    @property
    def purpose(self) -> Json:
        """Everything that the results depend on. A folder serves one purpose."""
        spectrum = self.spectrum
        data = digest(spectrum.frequency, spectrum.temperature, spectrum.weight, spectrum.error)
        parts = ("signal", "foreground", "noise", "convention", "sampler", "seed")
        by_part = {
            part: [settings[part] for _, _, settings in self._fits.values()] for part in parts
        }
        return {"data": data, "signals": list(self._fits), **by_part}

    @contextlib.contextmanager
    def folder(self, out: Path | None, *, overwrite: bool) -> Iterator[ResultFolder | None]:
        """Holds the output folder, if there is one, against other writers."""
        if out is None:
            yield None
        else:
            with open_folder(
                out, self.purpose, self.spectrum, self._truth, overwrite=overwrite
            ) as folder:
                yield folder

    def subfolder(
        self, out: Path, *, overwrite: bool
    ) -> contextlib.AbstractContextManager[ResultFolder | None]:
        """A folder inside a larger job's, whose own claim has already cleared what it should."""
        return self.folder(out, overwrite=overwrite and purpose_of(out) != self.purpose)

    def run(
        self, pool: Workers, folder: ResultFolder | None, watcher: Watcher | None = None
    ) -> dict[str, Result]:
        watcher = watcher or Silent()
        results = folder.finished() if folder else {}
        for name, (problem, sampler, settings) in self._fits.items():
            earlier = name in results
            if not earlier:
                store = folder.store(name) if folder else MemoryStore()
                runner = Runner(pool.executor, store, pool.stop, partial(watcher.progress, name))
                posterior = sampler._sample(problem, runner, self._seed)
                results[name] = summarise(name, problem, posterior, settings, self._truth)
                if folder:
                    watcher.progress(name, "saving", 1, 1)
                    folder.add(results[name], posterior)
            watcher.finished(results[name], earlier=earlier)
        if folder:
            folder.complete()
        return results


def _require_fittable(problem: Problem) -> None:
    frame, channels = problem.frame, len(problem.spectrum)
    needed = len(frame.design) + 2 * problem.knot_counts[-1] + len(problem.priors) + 1
    if channels < needed:
        raise InputError(
            f"too few channels: {channels} are usable, and {problem.knot_counts[-1]} knots with "
            f"this foreground need {needed}; allow fewer knots (--knots), or widen the band"
        )
    left_over = np.abs(problem.display_frame.projection.projected_data()).max()
    if not frame.sigma_is_fixed and left_over <= 1e-13 * np.abs(frame.data).max():
        raise InputError(
            "the foreground fits the spectrum exactly, so the noise level cannot be found; add "
            "noise, or fix it with df.noise.white(sigma=...) (--sigma)"
        )
