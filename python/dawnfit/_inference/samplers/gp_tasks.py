"""Work on a Gaussian process after its chains have run: the signal draws and the evidence."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np

from ... import _core
from ..._base.types import Floats
from ..._models.problem import ProcessProblem
from ..._results.evidence import Evidence
from ..tasks import Checkpoint, Runner, task_seed
from .evidence import log_sum_exp

#: Tasks for each stage, one for each default chain. It is fixed, since the seeds follow the tasks.
_SHARES = 4
#: Nodes on each axis: odd, so that every other node makes a coarser grid with the same ends.
_GRID_SIZES = (25, 49)
#: An error on ln Z that no Bayes factor would notice; the finer grid costs eight times as much.
_TOLERANCE = 0.01


class RowsOutput(TypedDict):
    values: Floats


@dataclass(frozen=True)
class RowsTask(ABC):
    """Maps each row of parameters to a row of values."""

    key: str
    problem: ProcessProblem
    rows: Floats

    @property
    @abstractmethod
    def width(self) -> int:
        """How many values a row gives."""

    @abstractmethod
    def evaluate(self, rows: Floats, start: int) -> Floats:
        """Shape (len(rows), width), for the rows from number `start` on."""

    def advance(
        self, state: bytes | None, seconds: float, stop: _core.StopFlag
    ) -> Checkpoint[RowsOutput]:
        width, deadline = self.width, time.monotonic() + seconds
        values = np.empty((len(self.rows), width))
        earlier = np.frombuffer(state or b"").reshape(-1, width)
        values[: len(earlier)] = earlier
        # Steps stay under a second, and depend on nothing that could change on resuming.
        step = self.problem.kernel.rows_per_step()
        for start in range(len(earlier), len(self.rows), step):
            if start > len(earlier) and (stop.is_set() or time.monotonic() > deadline):
                return Checkpoint(values[:start].tobytes())
            values[start : start + step] = self.evaluate(self.rows[start : start + step], start)
        return Checkpoint(None, {"values": values})


class DensityTask(RowsTask):
    """ln(L·π) at each position, in the sampler's unbounded coordinates."""

    @property
    def width(self) -> int:
        return 1

    def evaluate(self, rows: Floats, start: int) -> Floats:
        return self.problem.kernel.log_density(rows)[:, None]


@dataclass(frozen=True)
class SignalTask(RowsTask):
    """A draw from the Gaussian p(s | θ, d) for each θ."""

    seed: int

    @property
    def width(self) -> int:
        return len(self.problem.spectrum)

    def evaluate(self, rows: Floats, start: int) -> Floats:
        return self.problem.kernel.draw_signals(rows, task_seed(self.seed, f"{self.key}-{start}"))


def _map_rows(
    label: str,
    problem: ProcessProblem,
    runner: Runner,
    rows: Floats,
    task: Callable[[str, ProcessProblem, Floats], RowsTask],
) -> Floats:
    shares = enumerate(np.array_split(rows, _SHARES))
    tasks = [task(f"{label}-{len(rows)}-{j}", problem, share) for j, share in shares]
    return np.vstack([output["values"] for output in runner.run(label, tasks)])


def draw_signals(problem: ProcessProblem, runner: Runner, theta: Floats, seed: int) -> Floats:
    return _map_rows("signals", problem, runner, theta, partial(SignalTask, seed=seed))


def quadrature(problem: ProcessProblem, runner: Runner, positions: Floats) -> Evidence:
    """The evidence by the trapezoid rule, on a grid laid over the draws and well beyond them.

    `positions` are the draws in the sampler's unbounded coordinates. The error is the change on
    halving the grid, plus the mass on its faces.
    """
    dimension = positions.shape[1]
    # The length scale comes first, so that few of its values are needed; each one costs a basis.
    order = [1, 0, *range(2, dimension)]
    centre = positions.mean(axis=0)[order]
    root = np.linalg.cholesky(np.cov(positions[:, order].T) + 1e-12 * np.eye(dimension))
    whitened = np.linalg.solve(root, (positions[:, order] - centre).T)
    for refinement, size in enumerate(_GRID_SIZES):
        margin = 1.5 + 0.5 * refinement
        extremes = np.array([whitened.min(axis=1) - 1, whitened.max(axis=1) + 1])
        ends = 2 * np.arcsinh(margin * extremes / 2)
        # Steps grow toward the tails, where the density falls only exponentially.
        nodes = np.stack(
            np.meshgrid(*np.linspace(ends[0], ends[1], size).T, indexing="ij"), axis=-1
        )
        grid = (centre + 2 * np.sinh(nodes / 2) @ root.T)[..., np.argsort(order)]
        density = _map_rows("evidence", problem, runner, grid.reshape(-1, dimension), DensityTask)
        cell = np.log(np.diag(root) * (ends[1] - ends[0]) / (size - 1)).sum()
        terms = density.reshape(nodes.shape[:-1]) + np.log(np.cosh(nodes / 2)).sum(axis=-1) + cell
        logZ = float(log_sum_exp(terms))
        halved = log_sum_exp(terms[(slice(None, None, 2),) * dimension]) + dimension * np.log(2)
        interior = log_sum_exp(terms[(slice(1, -1),) * dimension])
        error = float(abs(halved - logZ) + logZ - interior)
        if error < _TOLERANCE:
            break
    return Evidence(logZ, error)
