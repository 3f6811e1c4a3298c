"""The embedded nested sampler."""

from dataclasses import dataclass

from ... import _core
from ..._base.core_types import NestedOutput
from ..._models.problem import ParametricProblem
from ..tasks import Checkpoint, Runner
from .base import SAMPLERS
from .nested_runs import NestedSampler, RunTask

#: A run's error on ln Z is √(H/live points) for H nats of information: with the default four
#: repeats, about 0.15 at H = 20. Time grows in proportion.
_LIVE_POINTS = 250
#: A slice moves along one line, so a new point needs a few a dimension to forget its start.
_SLICES_PER_DIMENSION = 3


class NestedTask(RunTask):
    def advance(
        self, state: bytes | None, seconds: float, stop: _core.StopFlag
    ) -> Checkpoint[NestedOutput]:
        run = _core.NestedRun(
            state,
            knots=self.knots,
            live_points=self.live_points,
            slices=self.slices,
            seed=self.seed,
        )
        if run.advance(self.problem.kernel, seconds, stop):
            return Checkpoint(None, run.output())
        return Checkpoint(run.state())


@SAMPLERS.offer()
@dataclass(frozen=True, kw_only=True)
class Nested(NestedSampler):
    """Nested sampling: the paper's procedure, and the default for signals without knots.

    Args:
        repeats: Independent runs for each number of knots. Their scatter enters the error.
        live_points: For each run; by default 250.
        slices: Slice moves for each new point; by default 3 for each dimension.
    """

    def _task(
        self, key: str, problem: ParametricProblem, knots: int, seed: int, runner: Runner
    ) -> RunTask:
        slices = self.slices or _SLICES_PER_DIMENSION * problem.dimension(knots)
        return NestedTask(key, problem, knots, self.live_points or _LIVE_POINTS, slices, seed)
