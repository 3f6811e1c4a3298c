"""The evidence of a model, and of each of its numbers of knots."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class KnotEvidence:
    """The evidence for one number of knots, N."""

    #: ln Z_N, the prior mean of L·w.
    logZ: float
    #: Its standard error.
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
