"""The No-U-Turn sampler, for the Gaussian process."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base import validate
from ..._base.errors import InputError
from ..._base.options import setting
from ..._models.foreground import NonLinear
from ..._models.non_linear_process import NonLinearProcess
from ..._models.problem import SIGMA, Problem, ProcessProblem
from ..tasks import Runner, task_seed
from . import gp_tasks, reweighting
from .base import SAMPLERS, Posterior, Sampler, curves_to_keep
from .chains import FEWEST_EFFECTIVE_DRAWS, FIRST_DRAWS, Stage, chain_faults, run_chains

#: Twenty times what is aimed for, so the posterior is not the one peak that is assumed.
_LARGEST_EVIDENCE_ERROR = 0.2


@SAMPLERS.offer()
@dataclass(frozen=True, kw_only=True)
class NUTS(Sampler[ProcessProblem]):
    """The No-U-Turn sampler of nuts-rs: the Gaussian process's default.

    Args:
        chains: Independent chains.
        draws: Draws kept from each. By default the chains lengthen from 1000 until their checks
            pass, and `target_accept` rises if they diverge.
        warmup: Draws before those, which tune the chain.
        target_accept: Raise it toward 1 to cure divergences.
    """

    _problem_type = ProcessProblem
    _citations = ("NUTS: Hoffman and Gelman 2014, as implemented in nuts-rs.",)

    chains: int = setting(4, "independent chains.", "N")
    draws: int | None = setting(None, "a fixed number of draws from each chain.", "N")
    warmup: int = setting(400, "tuning draws.", "N")
    target_accept: float = setting(0.9, "raise it to cure divergences.", "X")

    def __post_init__(self) -> None:
        validate.integer("chains", self.chains, 1, 10_000)
        if self.draws is not None:
            validate.integer("draws", self.draws, 10, 10_000_000)
        validate.integer("warmup", self.warmup, 20, 10_000_000)
        if not 0 < validate.number("target_accept", self.target_accept) < 1:
            raise InputError(f"target_accept must lie between 0 and 1, got {self.target_accept}")

    def _refusal(self, problem: Problem) -> str:
        return (
            f"NUTS samples only the Gaussian process; for {problem.signal.name} use Tempering "
            "or Nested (--sampler tempering or nested)"
        )

    def _sample(self, problem: ProcessProblem, runner: Runner, seed: int) -> Posterior:
        first = Stage(self.warmup, self.draws or FIRST_DRAWS, self.target_accept)
        chains = run_chains(problem, runner, self.chains, first, seed, adapt=self.draws is None)
        _, length, dimension = chains.theta.shape
        random = np.random.default_rng(task_seed(seed, "resample"))
        # Chains that had to lengthen are thinned, since their draws are far from independent.
        kept = min(curves_to_keep(problem), self.chains * first.draws)
        chosen = random.permutation(self.chains * length)[:kept]
        theta = chains.theta.reshape(-1, dimension)[chosen]
        diagnostics, faults = chains.diagnostics, chain_faults(chains.diagnostics)

        if isinstance(problem.foreground, NonLinear):
            found = reweighting.reweight(NonLinearProcess(problem), runner, theta, seed)
            evidence, run, curves = found.evidence, found.run, found.curves
            samples = dict(zip(problem.parameter_names(0), found.theta.T, strict=True))
            diagnostics = replace(diagnostics, weighted_sample_size=found.effective_size)
            faults += _weight_faults(found.effective_size)
        else:
            positions = chains.positions.reshape(-1, dimension)
            evidence = gp_tasks.evidence(problem, runner, positions, seed)
            run, curves = chosen // length, gp_tasks.draw_signals(problem, runner, theta, seed)
            samples = dict(zip(problem.process_names(), theta.T, strict=True))
            faults += _evidence_faults(evidence.logZ_error)
        samples.setdefault(SIGMA, np.full(kept, problem.frame.sigma))
        noise = np.column_stack([samples[name] for name in [*problem.frame.shape_names, SIGMA]])
        foreground = problem.frame.projection.draw_foreground(
            curves, noise, task_seed(seed, "foreground")
        )
        samples |= zip(problem.foreground_names(), foreground.T, strict=True)
        return Posterior(evidence, samples, run, curves, diagnostics, faults, chains=chains.groups)


def _evidence_faults(evidence_error: float) -> list[str]:
    if evidence_error <= _LARGEST_EVIDENCE_ERROR:
        return []
    return [
        f"ln Z is known only to ±{evidence_error:.2f}, since the posterior is far from "
        "one smooth peak. Look at the corner plot, and narrow the priors."
    ]


def _weight_faults(size: float) -> list[str]:
    if size >= FEWEST_EFFECTIVE_DRAWS:
        return []
    return [
        f"The foreground is so far from linear that the weighted draws are worth only {size:.0f} "
        "independent ones, so ln Z and the intervals are rough. Narrow its priors, or use a linear "
        "foreground such as physical."
    ]
