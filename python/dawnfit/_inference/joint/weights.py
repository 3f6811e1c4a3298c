"""Weights that turn a stand-in's posterior into that of the spectra themselves."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._base.errors import SamplingError
from ..._base.types import Floats, Ints
from ..._data.blocks import SIGMA, Blocks
from ..._models.custom import digest
from ..._models.joint.problem import Expansion, shape_posterior
from ..._models.problem import ParametricProblem, Problem
from ..._results.evidence import Evidence
from ..samplers.base import Posterior, curves_to_keep
from ..samplers.draws import Draws, equally_weighted
from ..samplers.evidence import log_sum_exp, normalised, resampled
from ..samplers.importance import WeightedDraws
from ..samplers.mixture import effective_size
from ..samplers.rows import RowsTask, map_rows
from ..tasks import Runner, task_seed

#: Each draw is weighed against every spectrum, so a joint fit keeps fewer than a single one.
_DRAWS = 4000
#: For each number of knots, however improbable: enough to correct its evidence to about 0.1.
_FEWEST_DRAWS = 128
#: About the data that are weighed in a tenth of a second.
_DATA_A_STEP = 20_000_000


@dataclass(frozen=True)
class _WeighTask(RowsTask[Blocks]):
    """For each curve and shape of the noise, ln L and then a draw of every block's σ."""

    seed: int

    @property
    def width(self) -> int:
        return 1 + len(self.subject.members)

    @property
    def step(self) -> int:
        return 32 + _DATA_A_STEP // sum(len(block.channels) for block in self.subject.members)

    def evaluate(self, rows: Floats, start: int) -> Floats:
        return self.subject.core.weigh(rows, task_seed(self.seed, f"{digest(rows[0])}-{start}"))


@dataclass(frozen=True)
class Weighted:
    """A pool of the stand-in's draws, with the noise's parameters added."""

    draws: Draws
    #: Each one's number of knots, its weight in the stand-in's posterior, and the factor on that.
    knots: Ints
    log_shares: Floats
    log_factors: Floats

    @cached_property
    def weights(self) -> Floats:
        return normalised(self.log_shares + self.log_factors)

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    @property
    def efficiency(self) -> float:
        return self.effective_size / effective_size(normalised(self.log_shares))

    def evidence(self, stand_in: Evidence) -> Evidence:
        by_knots = {}
        for knots, entry in stand_in.by_knots.items():
            # A number without draws is too improbable to matter, and follows its nearest.
            nearest = self.knots[np.argmin(np.abs(self.knots - knots))]
            factors = self.log_factors[self.knots == nearest]
            own = WeightedDraws(factors, factors)
            by_knots[knots] = replace(
                entry,
                logZ=entry.logZ + own.logZ,
                logZ_error=float(np.hypot(entry.logZ_error, own.logZ_error)),
                runs=tuple(run + own.logZ for run in entry.runs),
            )
        total = log_sum_exp(np.array([entry.logZ for entry in by_knots.values()]))
        by_knots = {
            knots: replace(entry, probability=float(np.exp(entry.logZ - total)))
            for knots, entry in by_knots.items()
        }
        shift = log_sum_exp(self.log_shares + self.log_factors) - log_sum_exp(self.log_shares)
        error = np.linalg.norm(self.weights - normalised(self.log_shares))
        return Evidence(
            stand_in.logZ + float(shift), float(np.hypot(stand_in.logZ_error, error)), by_knots
        )

    def resampled(self, seed: int) -> Draws:
        random = np.random.default_rng(task_seed(seed, "joint"))
        chosen = resampled(self.weights, min(_DRAWS, len(self.weights)), random)
        samples = {name: column[chosen] for name, column in self.draws.samples.items()}
        # Knots that only the draws which were passed over had.
        samples = {name: column for name, column in samples.items() if not np.isnan(column).all()}
        return Draws(samples, self.draws.run[chosen], self.draws.curves[chosen])


def weigh(expansion: Expansion, posterior: Posterior, runner: Runner, seed: int) -> Weighted:
    blocks, problem = expansion.blocks, expansion.stand_in
    draws, knots, log_shares = _pool(problem, posterior, seed)
    log_factors = -problem.frame.log_marginal(draws.curves)
    shapes = np.empty((len(knots), 0))
    if blocks.shape:
        grid = shape_posterior(blocks, normalised(log_shares) @ draws.curves)
        shapes, log_density = grid.propose(
            len(knots), np.random.default_rng(task_seed(seed, "shape"))
        )
        log_factors -= log_density
    rows, task = np.hstack([draws.curves, shapes]), partial(_WeighTask, seed=seed)
    table = map_rows("weighing each spectrum", blocks, runner, rows, task, f"joint-{digest(rows)}")
    log_factors += table[:, 0]
    if not np.isfinite(log_factors).any():
        raise SamplingError("no draw fits the spectra; check their units, and the noise's priors")

    samples = {name: column for name, column in draws.samples.items() if name != SIGMA}
    samples |= zip(blocks.members[0].frame.shape_names, shapes.T, strict=True)
    samples[SIGMA] = np.exp(np.log(table[:, 1:]).mean(axis=1))
    samples |= zip((block.level for block in blocks.members), table[:, 1:].T, strict=True)
    return Weighted(draws._replace(samples=samples), knots, log_shares, log_factors)


def _pool(problem: Problem, posterior: Posterior, seed: int) -> tuple[Draws, Ints, Floats]:
    """Draws at every number of knots, with those numbers, and ln of their weights."""
    count = min(_DRAWS, len(posterior.curves))
    if not (isinstance(problem, ParametricProblem) and problem.flexknot):
        samples = {name: column[:count] for name, column in posterior.samples.items()}
        draws = Draws(samples, posterior.run[:count], posterior.curves[:count])
        return draws, np.zeros(count, np.int64), np.zeros(count)
    parts, log_shares, by_knots = [], [], posterior.evidence.by_knots
    largest = max(entry.logZ for entry in by_knots.values())
    for knots, entry in by_knots.items():
        if groups := [group for group in posterior.points if group.knots == knots]:
            own = min(max(_FEWEST_DRAWS, round(count * entry.probability)), curves_to_keep(problem))
            parts.append(equally_weighted(problem, groups, task_seed(seed, f"pool-{knots}"), own))
            log_shares.append(np.full(own, entry.logZ - largest - np.log(own)))
    samples = {
        name: np.concatenate(
            [part.samples.get(name, np.full(len(part.run), np.nan)) for part in parts]
        )
        for name in parts[-1].samples
    }
    run, curves = np.concatenate([p.run for p in parts]), np.vstack([p.curves for p in parts])
    return (
        Draws(samples, run, curves),
        samples["knots"].astype(np.int64),
        np.concatenate(log_shares),
    )
