"""Tasks that map each row of a table to a row of values, in steps that can pause."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypedDict, TypeVar

import numpy as np

from ..._base.types import Floats
from ..._core import StopFlag
from ..tasks import Checkpoint, Runner

#: Tasks for each stage, one for each default chain. It is fixed, since the seeds follow the tasks.
SHARES = 4

Subject = TypeVar("Subject")


class RowsOutput(TypedDict):
    values: Floats


@dataclass(frozen=True)
class RowsTask(ABC, Generic[Subject]):
    key: str
    #: What the rows are evaluated with.
    subject: Subject
    rows: Floats

    @property
    def width(self) -> int:
        """How many values a row gives."""
        return 1

    @property
    @abstractmethod
    def step(self) -> int:
        """How many rows take well under a second. It must be the same on resuming."""

    @abstractmethod
    def evaluate(self, rows: Floats, start: int) -> Floats:
        """Shape (len(rows), width), for the rows from number `start` on."""

    def advance(
        self, state: bytes | None, seconds: float, stop: StopFlag
    ) -> Checkpoint[RowsOutput]:
        width, step, deadline = self.width, self.step, time.monotonic() + seconds
        values = np.empty((len(self.rows), width))
        earlier = np.frombuffer(state or b"").reshape(-1, width)
        values[: len(earlier)] = earlier
        for start in range(len(earlier), len(self.rows), step):
            if start > len(earlier) and (stop.is_set() or time.monotonic() > deadline):
                return Checkpoint(values[:start].tobytes())
            values[start : start + step] = self.evaluate(self.rows[start : start + step], start)
        return Checkpoint(None, {"values": values})


def map_rows(
    label: str,
    subject: Subject,
    runner: Runner,
    rows: Floats,
    task: Callable[[str, Subject, Floats], RowsTask[Subject]],
    key: str | None = None,
) -> Floats:
    """The values of every row. `key` names the checkpoints, where the label would not suffice."""
    shares = enumerate(np.array_split(rows, SHARES))
    tasks = [task(f"{key or label}-{len(rows)}-{j}", subject, share) for j, share in shares]
    return np.vstack([output["values"] for output in runner.run(label, tasks)])
