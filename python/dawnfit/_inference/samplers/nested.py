"""The embedded nested sampler."""

from dataclasses import dataclass

from ... import _core
from ..._models.problem import Problem
from ..tasks import Checkpoint, Runner, Task
from .nested_runs import NestedSampler

_LIVE_POINTS = 250
_SLICES_PER_DIMENSION = 3


@dataclass(frozen=True)
class NestedTask:
    key: str
    problem: Problem
    knots: int
    live_points: int
    slices: int
    seed: int

    def advance(self, state: bytes | None, seconds: float, stop: _core.StopFlag) -> Checkpoint:
        run = _core.NestedRun(
            state,
            knots=self.knots,
            live_points=self.live_points,
            slices=self.slices,
            seed=self.seed,
        )
        if run.advance(self.problem.parametric, seconds, stop):
            return Checkpoint(None, run.output())
        return Checkpoint(run.state())


@dataclass(frozen=True, kw_only=True)
class Nested(NestedSampler):
    """Nested sampling: the paper's procedure, and the default for signals without knots.

    Args:
        repeats: Independent runs for each number of knots. Their scatter enters the error.
        live_points: For each run; by default 250.
        slices: Slice moves for each new point; by default 3 for each dimension.
    """

    def _task(self, key: str, problem: Problem, knots: int, seed: int, runner: Runner) -> Task:
        slices = self.slices or _SLICES_PER_DIMENSION * (2 * knots + len(problem.priors))
        return NestedTask(key, problem, knots, self.live_points or _LIVE_POINTS, slices, seed)
