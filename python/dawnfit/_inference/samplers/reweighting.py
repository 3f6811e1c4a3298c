"""From a Gaussian process on a linearised foreground to one on the true foreground.

The chains' draws start an importance proposal for all the parameters together, which adapts until
its weights under the exact likelihood are even. A point holds the chains' parameters, with the
scales as logarithms, and then the foreground's `Valley` coordinates.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.types import Floats, Ints
from ..._models.custom import digest
from ..._models.non_linear_process import NonLinearProcess
from ..._models.valley import Valley, valley_of
from ..._results.evidence import Evidence
from ..tasks import Runner, task_seed
from . import gp_tasks
from .evidence import normalised, resampled
from .importance import WeightedDraws, weigh
from .mixture import Mixture, effective_size, fit_mixture
from .rows import SHARES, RowsTask, map_rows

#: Draws in a round of adaptation. A valley a thousandth as long as its prior gets a few.
_ROUND_DRAWS = 2000
#: The effective size that a proposal is fitted to; weights are flattened until they have it.
_FITTED_SIZE = 200
#: The effective size that is enough, which gives ln Z to 0.03, and the size aimed for.
_ENOUGH_SIZE, _AIMED_SIZE = 1000, 1500
#: The budget. Rounds go on until this share of the draws is effective.
_MOST_ROUNDS, _MOST_DRAWS, _GOOD_EFFICIENCY = 16, 40_000, 0.2
#: The share of draws that stay with the first proposal, in case adaptation has lost a mode.
_DEFENSIVE_SHARE = 0.1
#: Signal draws that show how far the process reaches along the foreground.
_PILOT_SIGNALS = 400
#: As in the chains: below this ln π the likelihood can be very costly, and cannot matter.
_LEAST_LOG_PRIOR = -1e4


@dataclass(frozen=True)
class Reweighted:
    evidence: Evidence
    effective_size: float
    #: Equally weighted draws, the share of the weighted ones that each came from, and its signal.
    theta: Floats
    run: Ints
    curves: Floats


@dataclass(frozen=True)
class Target:
    process: NonLinearProcess
    valley: Valley

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """θ at each point, and ln of the prior's density there."""
        process, columns = self.process, self.process.foreground_columns
        own, coordinates = np.split(points, [-len(self.valley.priors)], axis=1)
        foreground, log_density = self.valley.place(partial(_curves, process), coordinates)
        is_scale = _is_scale(process)
        values = np.where(is_scale, np.exp(np.minimum(own, 700)), own)
        theta = np.hstack([values[:, : columns.start], foreground, values[:, columns.start :]])
        log_priors = np.delete(process.log_priors(theta), columns, axis=1)
        return theta, log_density + (log_priors + own * is_scale).sum(axis=1)


class TargetTask(RowsTask[Target]):
    @property
    def step(self) -> int:
        """Each row builds the basis that a chain reuses, and so costs some twenty times as much."""
        return 1 + self.subject.process.problem.kernel.rows_per_step() // 20


class WeightTask(TargetTask):
    """ln(L·π) at each point."""

    def evaluate(self, rows: Floats, start: int) -> Floats:
        theta, density = self.subject.locate(rows)
        possible = density > _LEAST_LOG_PRIOR
        density[possible] += self.subject.process.log_likelihoods(theta[possible], strict=False)
        return np.where(possible, density, -np.inf)[:, None]


@dataclass(frozen=True)
class DrawTask(TargetTask):
    """θ at each point, followed by a draw of the signal."""

    seed: int

    @property
    def width(self) -> int:
        return int(self.rows.shape[1]) + len(self.subject.process.problem.spectrum)

    def evaluate(self, rows: Floats, start: int) -> Floats:
        theta, _ = self.subject.locate(rows)
        random = np.random.default_rng(task_seed(self.seed, f"draws-{digest(rows)}"))
        return np.hstack([theta, self.subject.process.draw_signals(theta, random)])


def reweight(process: NonLinearProcess, runner: Runner, scales: Floats, seed: int) -> Reweighted:
    """`scales` are the chains' draws, in random order. As many come back."""
    random = np.random.default_rng(task_seed(seed, "reweight"))
    target, first = _first_proposal(process, runner, scales, random, seed)
    proposal, count = first, _ROUND_DRAWS
    for number in range(1, _MOST_ROUNDS + 1):
        label = f"weighing the foreground, round {number} of at most {_MOST_ROUNDS}"
        draws = weigh(label, target, runner, proposal, proposal.draw(count, random), WeightTask)
        if draws.effective_size == 0:
            raise InputError("the foreground is excluded all around its best fit; check its priors")
        if draws.effective_size > _ENOUGH_SIZE or number == _MOST_ROUNDS:
            break
        proposal = fit_mixture(draws.points, _flattened(draws), random)
        proposal = proposal.blended(first, _DEFENSIVE_SHARE)
        # The last round's size is set before it is drawn, so that its error owes nothing to luck.
        efficiency = draws.effective_size / count
        last = efficiency > _GOOD_EFFICIENCY / (1 + number / 4) or number == _MOST_ROUNDS - 1
        count = int(min(_AIMED_SIZE / efficiency, _MOST_DRAWS)) if last else _ROUND_DRAWS

    chosen = resampled(normalised(draws.log_weights), len(scales), random)
    points, task = draws.points[chosen], partial(DrawTask, seed=seed)
    table = map_rows("signals", target, runner, points, task, f"draws-{digest(points)}")
    theta, curves = np.split(table, [points.shape[1]], axis=1)
    evidence, run = Evidence(draws.logZ, draws.logZ_error), chosen * SHARES // len(draws.points)
    return Reweighted(evidence, draws.effective_size, theta, run, np.ascontiguousarray(curves))


def _is_scale(process: NonLinearProcess) -> NDArray[np.bool_]:
    """For each of the chains' parameters."""
    problem = process.problem
    return np.array([name not in problem.frame.shape_names for name in problem.process_names()])


def _curves(process: NonLinearProcess, parameters: Floats) -> Floats:
    return process.foreground.curves(parameters, True)


def _first_proposal(
    process: NonLinearProcess,
    runner: Runner,
    scales: Floats,
    random: np.random.Generator,
    seed: int,
) -> tuple[Target, Mixture]:
    """The linearised posterior, but with the loose parameters drawn from their priors."""
    problem, frame = process.problem, process.problem.frame
    signals = frame.whiten(gp_tasks.draw_signals(problem, runner, scales[:_PILOT_SIGNALS], seed))
    sigma = frame.sigma if frame.sigma_is_fixed else float(np.median(scales[:, -1]))

    priors, curves = process.priors[process.foreground_columns], partial(_curves, process)
    # The middle of the core's cube is its own estimate of the fit.
    start = process.foreground.complete(np.full((1, len(priors)), 0.5), 0)[0, :-1]
    loose = np.arange(len(priors)) >= problem.anchored_parameters()
    valley = valley_of(curves, priors, frame, start=start, loose=loose, sigma=sigma)

    # What the signal puts along the foreground, its parameters must take away.
    _, (slopes,) = valley.linearised(curves, valley.start[None])
    _, (root,) = valley.fitted(curves, valley.start[None])
    shifts = signals @ slopes.T @ root / sigma
    scales = np.resize(scales, (max(len(scales), _ROUND_DRAWS), scales.shape[1]))
    coordinates = random.normal(size=(len(scales), len(priors)))
    coordinates[:, ~valley.loose] -= shifts[np.arange(len(scales)) % len(shifts)]
    own = np.log(scales, out=scales.copy(), where=_is_scale(process))
    points, even = np.hstack([own, coordinates]), np.full(len(scales), 1 / len(scales))
    return Target(process, valley), fit_mixture(points, even, random)


def _flattened(draws: WeightedDraws) -> Floats:
    """The weights, raised to the highest power that leaves enough of them to fit a proposal to."""
    possible = draws.log_weights > -np.inf
    weights = np.zeros(len(possible))
    for power in 0.8 ** np.arange(200):
        weights[possible] = normalised(power * draws.log_weights[possible])
        if effective_size(weights) >= min(_FITTED_SIZE, possible.sum() / 2):
            break
    return weights
