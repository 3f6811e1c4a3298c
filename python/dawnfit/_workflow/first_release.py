"""What a call meant to version 0.1.0, whose folders reload under the calls that made them."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._base.errors import FolderError
from .._inference.samplers import NUTS, Nested, Tempering
from .._inference.samplers.base import Sampler
from .._models.foreground import NonLinear
from .._models.problem import Problem
from .._models.signals.gp import GaussianProcess
from .._results.summary import SamplerSettings
from .storage import layout

_VERSION = "0.1.0"
_DRAWS = 1000


@dataclass(frozen=True)
class Call:
    """What 0.1.0 made of a call, beyond what today's samplers and signals show."""

    #: What Tempering had if the call gave it no budget.
    time_limit: float | None = 55.0
    #: Whether one flag gives every sampler its precision. It reached only Tempering.
    shared_precision: bool = False
    #: Whether the signals are the default set. That had no GP on a non-linear foreground.
    default_signals: bool = False

    def given(self, keywords: Collection[str]) -> "Call":
        """With these sampler settings typed out: `--time-limit inf` is more than it had."""
        return replace(self, time_limit=None) if "time_limit" in keywords else self

    def samplers(self, fits: Mapping[str, tuple[Problem, Sampler[Any]]]) -> dict[str, Sampler[Any]]:
        """The fits that it made, and the sampler of each."""
        tempered = any(isinstance(sampler, Tempering) for _, sampler in fits.values())
        return {
            name: self._sampler(sampler, tempered)
            for name, (problem, sampler) in fits.items()
            if not (self.default_signals and _was_left_out(problem, sampler))
        }

    def _sampler(self, sampler: Sampler[Any], tempered: bool) -> Sampler[Any]:
        if isinstance(sampler, Tempering) and _has_default_budget(sampler):
            return replace(sampler, time_limit=self.time_limit)
        if isinstance(sampler, NUTS) and sampler.draws is None:
            return replace(sampler, draws=_DRAWS)
        if isinstance(sampler, Nested) and self.shared_precision and tempered:
            return replace(sampler, precision=None)
        return sampler


PAPER = Call(time_limit=80)


def wrote(folder: Path) -> bool:
    """Whether it was the last to fit anything there, finished or not."""
    with contextlib.suppress(FolderError, KeyError, TypeError):
        return layout.read_summary(folder)["versions"]["dawnfit"] == _VERSION
    return layout.work_folders(folder) == [layout.work_folder(folder, _VERSION)]


def recorded(settings: SamplerSettings) -> bool:
    """Whether a fit's budget is from it. Such a fit may stand among later ones."""
    return "time_limit" in settings and "max_sweeps" not in settings


def _has_default_budget(sampler: Tempering) -> bool:
    return all(getattr(sampler, name) == getattr(Tempering, name) for name in sampler._budget)


def _was_left_out(problem: Problem, sampler: Sampler[Any]) -> bool:
    """An option for the GP or its sampler asks for it, and was then an error."""
    default = GaussianProcess()._describe(problem.spectrum.frequency)
    return (
        isinstance(problem.foreground, NonLinear)
        and problem.describe()["signal"] == default
        and sampler == NUTS()
    )
