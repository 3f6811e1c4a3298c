"""A fit's entry in summary.json. These types are also the check on one that is read."""

import sys
from typing import Annotated, Any, NotRequired, TypeAlias, TypedDict

import msgspec

from .._models.settings import ModelSettings

#: NaN fails the bounds too.
Finite: TypeAlias = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]


class SamplerSettings(TypedDict):
    """The sampler's own fields follow its name."""

    name: str


class Settings(ModelSettings):
    sampler: SamplerSettings
    seed: int


class Statistics(TypedDict):
    mean: Finite
    sd: Finite
    median: Finite
    #: The central 95% interval.
    low: Finite
    high: Finite


class KnotSummary(TypedDict):
    """A `KnotEvidence`."""

    logZ: Finite
    logZ_error: Finite
    probability: Finite
    log_prior_mass: Finite
    runs: list[Finite]


class JointSummary(TypedDict):
    #: The numbers of those that were fitted, among those given.
    spectra: list[int]
    #: How often the likelihood was expanded about a signal, and what the weighted draws are worth.
    expansions: int
    weighted_sample_size: NotRequired[Finite]


class FitSummary(TypedDict):
    logZ: Finite
    logZ_error: Finite
    converged: bool
    warnings: list[str]
    parameters: dict[str, Statistics]
    #: The fields of one of the `Diagnostics`.
    diagnostics: dict[str, Any]
    settings: Settings
    by_knots: NotRequired[dict[str, KnotSummary]]
    best_fit: NotRequired[dict[str, Finite]]
    joint: NotRequired[JointSummary]
