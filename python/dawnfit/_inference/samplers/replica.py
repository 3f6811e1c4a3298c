"""One replica of the tempered sampler, as a task."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ... import _core
from ..._base.core_types import ReplicaOutput
from ..._base.types import Floats
from ..._models.problem import Problem
from ..tasks import Checkpoint, task_seed


@dataclass(frozen=True)
class ReplicaTask:
    key: str
    problem: Problem
    sweeps: int
    seed: int
    likelihood: bool = True
    #: What its group found up to this round. Without any, it has only its ladder.
    pool: _core.Pool = field(default_factory=lambda: _core.Pool([]))

    def advance(
        self, state: bytes | None, seconds: float, stop: _core.StopFlag
    ) -> Checkpoint[ReplicaOutput]:
        counts = self.problem.knot_counts
        replica = _core.Replica(
            state,
            knot_range=(counts[0], counts[-1]),
            likelihood=self.likelihood,
            seed=task_seed(self.seed, self.key),
        )
        finished = replica.advance(self.problem.kernel, self.pool, self.sweeps, seconds, stop)
        return Checkpoint(replica.state(), replica.output() if finished else None, self.sweeps)


def by_replica(
    problem: Problem,
    outputs: list[ReplicaOutput],
    quantity: Literal[
        "log_evidence", "log_prior_mass", "evidence_deviations", "prior_mass_deviations"
    ],
) -> Floats:
    """A row for each replica, or each of their batches, and a column for each number of knots.

    The numbers that only join the others up are left out.
    """
    columns = np.array(problem.knot_counts) - problem.knot_counts[0]
    rows = [output[quantity].reshape(-1, columns[-1] + 1) for output in outputs]
    return np.vstack(rows)[:, columns]
