"""The fits that the paper makes of each spectrum."""

from typing import TypeAlias

from .._inference.samplers.base import Sampler
from .._models.signals.flexknot import FlexKnot
from .._models.signals.gp import GaussianProcess
from .._models.signals.shapes import FlattenedGaussian
from .._results.modes import Mode, split_modes
from .._results.result import Result
from .._workflow.analysis import Plan, Request
from .._workflow.storage.schema import Caller

#: By spectrum, and then by signal; FlexKnot's go by the name of their signal prior.
Fits: TypeAlias = dict[str, dict[str, Result]]

SIGNAL_PRIORS = ("bounded", "contrast", "pointwise")


def plans(sampler: Sampler, seed: int, caller: Caller) -> dict[str, Plan]:
    """By signal prior. The main analysis, under the contrast prior, has the other signals too."""
    others = [GaussianProcess(), GaussianProcess(orthogonal=False), FlattenedGaussian()]
    made = {}
    for prior in SIGNAL_PRIORS:
        fits = [Request(FlexKnot(signal_prior=prior), sampler)]
        fits += [Request(signal) for signal in others if prior == "contrast"]
        made[prior] = Plan(fits, convention="paper", seed=seed, caller=caller)
    return made


def edges_modes(result: Result) -> dict[str, Mode]:
    """The paper's four modes, under its letters. It gives the frequencies; the cuts are ours."""
    modes = split_modes(result, between=(73.0, 84.0), cuts=(-1.25, -0.05, 0.9))
    return dict(sorted(zip("CBDE", modes, strict=True), key=lambda entry: entry[0]))
