"""Lengthens all replicas together, and pools each group's findings at the end of every round."""

import time
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._base.core_types import ReplicaOutput
from ..._models.problem import Problem
from ..tasks import Checkpoint, Runner
from .replica import ReplicaTask
from .replica_evidence import GROUPS

_KEY = "stage"


@dataclass
class Stages:
    """The stage is noted in the runner's store, so that a resumed run rejoins it."""

    problem: Problem
    runner: Runner
    replicas: int
    seed: int

    def __post_init__(self) -> None:
        #: The sweeps that this stage ends at, and the seconds spent so far.
        self.sweeps, self.elapsed = 0, 0.0
        contributions = []
        if (noted := self.runner.store.get(_KEY)) and noted.output:
            self.sweeps, self.elapsed = noted.goal, noted.output["elapsed"]
            contributions = [noted.output[str(r)].tobytes() for r in range(len(noted.output) - 1)]
        self._pool(contributions)

    def run(self, label: str) -> list[ReplicaOutput]:
        """Brings every replica to the end of this stage."""
        tasks = [
            ReplicaTask(
                f"replica-{r}", self.problem, self.sweeps, self.seed, pool=self._pools[r % GROUPS]
            )
            for r in range(self.replicas)
        ]
        began = time.monotonic()
        self._outputs = self.runner.run(label, tasks, goal=self.sweeps)
        self.elapsed += time.monotonic() - began
        return self._outputs

    def lengthen(self, sweeps: int) -> None:
        """Begins a stage that ends at `sweeps`, or with the round if that is sooner."""
        if self.sweeps == 0 or self.sweeps == _core.round_end(self.sweeps - 1):
            self._pool([output["contribution"].tobytes() for output in self._outputs])
        self.sweeps = min(sweeps, _core.round_end(self.sweeps))
        self.note()

    def note(self) -> None:
        arrays = {str(r): np.frombuffer(own, np.uint8) for r, own in enumerate(self._contributions)}
        self.runner.store.put(
            _KEY, Checkpoint(None, {"elapsed": self.elapsed, **arrays}, self.sweeps)
        )

    def _pool(self, contributions: list[bytes]) -> None:
        self._contributions = contributions
        self._pools = [_core.Pool(contributions[group::GROUPS]) for group in range(GROUPS)]
