"""A sharper ln Z for a signal without knots, by importance sampling about its nested runs.

The work is in the normal scores of the sampler's unit cube, where the prior is a unit Gaussian and
no bound cuts the posterior.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base.types import Floats, Ints
from ..._models.problem import Problem
from ..._results.evidence import Evidence
from ..tasks import Runner
from .draws import Points
from .evidence import log_sum_exp, normalised
from .importance import WeightedDraws, normal_log_density, weigh
from .mixture import Mixture, fit_mixture
from .rows import RowsTask
from .survey import ModeDraws

#: The fewest draws cost a few percent of the default runs, and the most take about 100 MB.
_FEWEST_DRAWS, _MOST_DRAWS = 1 << 12, 1 << 20
#: Draws are cheap, so they aim this far below the precision, and chance does not decide the stop.
_MARGIN = 4
#: The share of draws from a proposal wider than the prior, which bounds every weight.
_DEFENSIVE_SHARE = 0.05
#: A run with this much of a component's mass is alone there; runs that share a mode differ less.
_SOLE_SHARE = 0.98
#: The draws lack a place where the posterior is this many times denser than their mixture.
_UNCOVERED = 300


@dataclass(frozen=True)
class PooledRuns:
    """The dead points of all the runs together."""

    cube: Floats
    log_target: Floats
    log_weights: Floats
    #: The run that each came from.
    run: Ints
    evaluations: int


@dataclass(frozen=True)
class Refinement:
    evidence: Evidence
    #: In normal scores.
    draws: WeightedDraws
    #: What ln Z would gain from the modes that the search found, and the runs did not.
    lacking: float

    def dealt(self, runs: int) -> list[Points]:
        """The draws, as if from so many runs."""
        from scipy.special import ndtr

        held = np.isfinite(self.draws.log_weights)
        cube, log_weights = ndtr(self.draws.points[held]), self.draws.log_weights[held]
        return [Points(0, run, cube[run::runs], log_weights[run::runs]) for run in range(runs)]


@dataclass(frozen=True)
class CubeTask(RowsTask[Problem]):
    """ln(L·π) at each row of normal scores."""

    #: The least and the greatest score at which each parameter is evaluated.
    limits: Floats

    @property
    def step(self) -> int:
        """About as many calls as one new point of a nested run takes."""
        return 128

    def evaluate(self, rows: Floats, start: int) -> Floats:
        from scipy.special import ndtr

        inside = np.all((rows > self.limits[0]) & (rows < self.limits[1]), axis=1)
        values = np.full(len(rows), -np.inf)
        values[inside] = self.subject.kernel.log_target_of_cube(ndtr(rows[inside]))
        return np.asarray(values + normal_log_density(rows))[:, None]


def refined_evidence(
    problem: Problem,
    runner: Runner,
    runs: PooledRuns,
    found: ModeDraws,
    precision: float,
    seed: int,
) -> Refinement:
    random = np.random.default_rng(seed)
    scores = _scores(runs.cube)
    posterior = normalised(runs.log_weights)
    proposal = fit_mixture(scores, posterior, random)
    unseen = _unseen_mass(proposal.nearest(scores), runs.run, posterior)
    proposal = proposal.blended(Mixture.standard(scores.shape[1]), _DEFENSIVE_SHARE)

    # The weight that a draw would get at each dead point, over the mean weight.
    log_ratios = runs.log_target + normal_log_density(scores) - proposal.log_density(scores)
    # Their harmonic mean over the posterior is Z, free of the runs' error in the prior volume.
    held = posterior > 0
    log_ratios, posterior = log_ratios[held], posterior[held]
    log_mass = -float(log_sum_exp(np.log(posterior) - log_ratios))
    ratios = np.exp(np.minimum(log_ratios - log_mass, 100))

    # No number of draws makes up for modes that the runs have yet to find.
    count, aim = _FEWEST_DRAWS, max(precision / _MARGIN, unseen / 2)
    most = min(_MOST_DRAWS, max(runs.evaluations, 8 * _FEWEST_DRAWS))
    while 2 * count <= most and _forecast(ratios, posterior, count) > aim:
        count *= 2
    # Far beyond where any run went there is no mass, and a user's function may not be defined.
    limits = np.array([scores.min(axis=0) - 1.5, scores.max(axis=0) + 1.5])
    points, task = proposal.draw(count, random), partial(CubeTask, limits=limits)
    draws = weigh("refining ln Z, the last step", problem, runner, proposal, points, task)
    # Draws that happen to miss the large weights have a small scatter; the forecast does not.
    error = max(draws.logZ_error, _forecast(ratios, posterior, count))
    evidence = Evidence(draws.logZ, float(np.hypot(error, unseen)))
    return Refinement(evidence, draws, _uncovered(found, proposal, log_mass))


def _scores(cube: Floats) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(np.clip(cube, 1e-300, 1 - 2.0**-53)))


def _uncovered(found: ModeDraws, proposal: Mixture, log_mass: float) -> float:
    """What the runs' `log_mass` would gain from the places that their `proposal` does not cover."""
    scores = _scores(found.points)
    log_ratios = found.log_target + normal_log_density(scores) - proposal.log_density(scores)
    beyond = found.log_weights[log_ratios > log_mass + np.log(_UNCOVERED)]
    # One lucky draw proves nothing.
    return float(log_sum_exp(np.append(np.sort(beyond)[:-1], log_mass)) - log_mass)


def _unseen_mass(component: Ints, run: Ints, posterior: Floats) -> float:
    """The share of the posterior that one more run would discover: that of the modes which only one
    run found, over the number of runs (Good 1953)."""
    masses = np.zeros((component.max() + 1, run.max() + 1))
    np.add.at(masses, (component, run), posterior)
    totals = masses.sum(axis=1)
    return float(totals[masses.max(axis=1) > _SOLE_SHARE * totals].sum() / masses.shape[1])


def _forecast(ratios: Floats, posterior: Floats, count: int) -> float:
    """The error on ln Z that `count` draws will have, from the runs alone.

    The weights' relative variance is their posterior mean less 1. Where a weight exceeds `count`,
    draws are too rare for that, and the posterior mass there counts as missed.
    """
    reached = ratios < count
    variance = max(float(posterior[reached] @ ratios[reached]) - 1, 0) / count
    return float(np.sqrt(variance + posterior[~reached].sum() ** 2))
