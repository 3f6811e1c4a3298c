"""Evidences, and how those of several numbers of knots combine."""

from dataclasses import dataclass, field

import numpy as np

from ..._base.types import Floats
from ..._models.problem import Problem


@dataclass(frozen=True)
class KnotEvidence:
    """The evidence for one number of knots, N."""

    #: ln Z_N, the prior mean of L·w, and its standard error.
    logZ: float
    logZ_error: float
    #: P(N | data).
    probability: float
    #: ln M_N, the prior mean of w.
    log_prior_mass: float
    #: ln Z_N from each independent run.
    runs: tuple[float, ...]


@dataclass(frozen=True)
class Evidence:
    logZ: float
    logZ_error: float
    by_knots: dict[int, KnotEvidence] = field(default_factory=dict)


def log_sum_exp(values: Floats, axis: int | None = None) -> Floats:
    return np.asarray(np.logaddexp.reduce(values, axis=axis))


def standard_error(values: Floats) -> Floats:
    """Of the mean along the first axis."""
    return np.asarray(values.std(axis=0, ddof=1) / np.sqrt(len(values)))


def combined(
    problem: Problem, runs: Floats, estimates: tuple[Floats, Floats], masses: Floats, error: float
) -> Evidence:
    """The evidence of the whole model, from the estimate and error of ln Z_N, and ln M_N."""
    means, errors = estimates
    total = log_sum_exp(means)
    by_knots = {
        knots: KnotEvidence(
            float(means[j]),
            float(errors[j]),
            float(np.exp(means[j] - total)),
            float(masses[j]),
            tuple(runs[:, j].tolist()),
        )
        for j, knots in enumerate(problem.knot_counts)
        if problem.flexknot
    }
    return Evidence(float(total - log_sum_exp(masses)), error, by_knots)
