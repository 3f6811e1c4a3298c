"""Work on a Gaussian process after its chains have run: the signal draws and the evidence."""

import time
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._base.types import Floats
from ..._models.problem import Problem
from ..tasks import Checkpoint, Runner, task_seed
from .evidence import Evidence, log_sum_exp

_SHARES = 4
_GRID_SIZES = (25, 49)
_TOLERANCE = 0.01


@dataclass(frozen=True)
class RowsTask:
    """For each row, a signal draw if there is a seed, and otherwise the posterior density."""

    key: str
    problem: Problem
    rows: Floats
    seed: int | None

    def advance(self, state: bytes | None, seconds: float, stop: _core.StopFlag) -> Checkpoint:
        process, deadline = self.problem.process, time.monotonic() + seconds
        width = 1 if self.seed is None else len(self.problem.spectrum)
        values = np.empty((len(self.rows), width))
        earlier = np.frombuffer(state or b"").reshape(-1, width)
        values[: len(earlier)] = earlier
        # Steps stay under a second, and depend on nothing that could change on resuming.
        step = process.rows_per_step()
        for start in range(len(earlier), len(self.rows), step):
            if start > len(earlier) and (stop.is_set() or time.monotonic() > deadline):
                return Checkpoint(values[:start].tobytes())
            rows = self.rows[start : start + step]
            values[start : start + step] = (
                process.log_density(rows)[:, None]
                if self.seed is None
                else process.draw_signals(rows, task_seed(self.seed, f"{self.key}-{start}"))
            )
        return Checkpoint(None, {"values": values})


def _map_rows(
    label: str, problem: Problem, runner: Runner, rows: Floats, seed: int | None
) -> Floats:
    shares = enumerate(np.array_split(rows, _SHARES))
    tasks = [RowsTask(f"{label}-{len(rows)}-{j}", problem, share, seed) for j, share in shares]
    return np.vstack([output["values"] for output in runner.run(label, tasks)])


def draw_signals(problem: Problem, runner: Runner, theta: Floats, seed: int) -> Floats:
    return _map_rows("signals", problem, runner, theta, seed)


def quadrature(problem: Problem, runner: Runner, positions: Floats) -> Evidence:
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
        density = _map_rows("evidence", problem, runner, grid.reshape(-1, dimension), None)
        cell = np.log(np.diag(root) * (ends[1] - ends[0]) / (size - 1)).sum()
        terms = density.reshape(nodes.shape[:-1]) + np.log(np.cosh(nodes / 2)).sum(axis=-1) + cell
        logZ = float(log_sum_exp(terms))
        halved = log_sum_exp(terms[(slice(None, None, 2),) * dimension]) + dimension * np.log(2)
        interior = log_sum_exp(terms[(slice(1, -1),) * dimension])
        error = float(abs(halved - logZ) + logZ - interior)
        if error < _TOLERANCE:
            break
    return Evidence(logZ, error)
