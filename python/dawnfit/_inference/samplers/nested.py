"""The embedded nested sampler."""

from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._base import validate
from ..._base.core_types import NestedOutput
from ..._base.errors import InputError
from ..._base.options import setting
from ..._models.problem import Problem
from ..._results.evidence import Evidence
from ..tasks import Checkpoint, Runner, task_seed
from .base import SAMPLERS, Posterior
from .mode_weights import share_error_of
from .nested_runs import NestedSampler, Repeats, RunTask
from .refinement import PooledRuns, refined_evidence
from .survey import MOST_LACKING, draws_about, searched

#: A run's error on ln Z is √(H/live points) for H nats of information: with the default four
#: repeats, about 0.15 at H = 20. Time grows in proportion.
_LIVE_POINTS = 250
#: A slice moves along one line, so a new point needs a few a dimension to forget its start.
_SLICES_PER_DIMENSION = 3
#: A Bayes factor to 5%.
_PRECISION = 0.05
#: The budget: up to eight times the work that was asked for.
_DOUBLINGS = 3
#: Two estimates of ln Z this many errors apart do not differ by chance.
_DISAGREEMENT = 4
#: Weighted draws that are worth so many give any probability to under 2%.
_ENOUGH_DRAWS = 1000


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
    """Nested sampling: the paper's procedure, and the default without knots or a ripple.

    Without knots, importance sampling about the runs' posterior then refines ln Z.

    Args:
        repeats: Independent runs for each number of knots. Their scatter enters the error.
            Without knots, more are added if these do not lead to the precision.
        live_points: For each run; by default 250. Without knots, runs that disagree or lack a
            mode are made again with more.
        slices: Slice moves for each new point; by default 3 for each dimension.
        precision: The error wanted on ln Z of a signal without knots; by default 0.05.
    """

    precision: float | None = setting(None, "the error wanted on ln Z.", "X")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.precision is not None:
            validate.positive("precision", self.precision)

    def _check(self, problem: Problem) -> None:
        if problem.knots and self.precision is not None:
            raise InputError(
                "Nested takes a precision only for signals without knots; for FlexKnot raise "
                "repeats (--repeats) instead, or use Tempering"
            )

    def _sample(self, problem: Problem, runner: Runner, seed: int) -> Posterior:
        if problem.knots or not problem.dimension(0) or self.repeats == 1:
            return super()._sample(problem, runner, seed)
        modes, precision = None, self.precision or _PRECISION
        sampler, attempt, label = self, "", "nested runs"
        for doubling in range(_DOUBLINGS + 1):
            runs = sampler._repeated(problem, runner, seed, sampler.repeats, label, attempt)
            modes = modes or searched(problem, runner, seed)
            own = task_seed(seed, f"refine-{sampler.repeats}{attempt}")
            runs = _refined(problem, runner, runs, modes, precision, own)
            # More runs that each lose a mode would disagree as much.
            if runs.doubts.scatter or runs.doubts.lacking:
                live_points = 2 * (sampler.live_points or _LIVE_POINTS)
                sampler, attempt = replace(sampler, live_points=live_points), f"-{live_points}"
            elif runs.doubts or runs.faults:
                sampler = replace(sampler, repeats=2 * sampler.repeats)
            else:
                break
            label = f"nested runs, {2 << doubling} times the work, of at most {1 << _DOUBLINGS}"
        return runs.posterior(problem, seed)

    def _task(self, key: str, problem: Problem, knots: int, seed: int, runner: Runner) -> RunTask:
        slices = self.slices or _SLICES_PER_DIMENSION * problem.dimension(knots)
        return NestedTask(key, problem, knots, self.live_points or _LIVE_POINTS, slices, seed)


def _refined(
    problem: Problem, runner: Runner, runs: Repeats, modes: _core.Pool, precision: float, seed: int
) -> Repeats:
    """The runs with the better of their own ln Z and the refined one, if the two agree."""
    pooled = PooledRuns(
        cube=np.vstack([group.coordinates for group in runs.groups]),
        log_target=np.concatenate([output["log_target"] for output in runs.outputs]),
        log_weights=np.concatenate([group.log_weights for group in runs.groups]),
        run=np.concatenate([np.full(len(group.log_weights), group.run) for group in runs.groups]),
        evaluations=runs.diagnostics.evaluations,
    )
    own = runs.evidence
    found = draws_about(modes, problem, 0, own, seed)
    refinement = refined_evidence(problem, runner, pooled, found, precision, seed)
    refined, draws, lacking = refinement.evidence, refinement.draws, refinement.lacking
    doubts = replace(runs.doubts, lacking=lacking if lacking > MOST_LACKING else 0.0)
    gap = abs(refined.logZ - own.logZ)
    evidence, faults = min(own, refined, key=lambda estimate: estimate.logZ_error), []
    if not np.isfinite(gap):
        evidence = own
    elif gap > _DISAGREEMENT * np.hypot(own.logZ_error, refined.logZ_error):
        # Both go wrong by missing mass, so the higher is the likelier.
        evidence = Evidence(max(own.logZ, refined.logZ), gap / 2)
        faults.append(
            f"The nested runs give ln Z = {own.logZ:.2f} and importance sampling {refined.logZ:.2f}"
            ", so one of them misses part of the posterior. Raise live_points and slices "
            "(--live-points, --slices)."
        )
    # A run's weights on the modes wander as it goes. Importance weights do not.
    reweighted = replace(doubts, share_error=0.0)
    if doubts and not (faults or reweighted) and draws.effective_size >= _ENOUGH_DRAWS:
        groups = refinement.dealt(len(runs.groups))
        runs, doubts = (
            replace(runs, groups=groups),
            replace(doubts, share_error=share_error_of(groups)),
        )
    if not (faults or doubts) and evidence.logZ_error > precision:
        faults.append(
            f"After {len(runs.keys)} nested runs, ln Z is known to ±{evidence.logZ_error:.2g}, not "
            f"the ±{precision:g} asked for. Raise live_points (--live-points), repeats (--repeats) "
            "or precision (--precision)."
        )
    diagnostics = replace(runs.diagnostics, evaluations=pooled.evaluations + len(draws.points))
    return replace(runs, evidence=evidence, diagnostics=diagnostics, doubts=doubts, faults=faults)
