"""The No-U-Turn sampler, for the Gaussian process."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._base import validate
from ..._base.errors import InputError
from ..._base.options import setting
from ..._base.types import Floats
from ..._models.problem import SIGMA, Problem, ProcessProblem
from ..._results.diagnostics import ChainDiagnostics
from ..tasks import Checkpoint, Runner, task_seed
from . import gp_tasks, mixing
from .base import SAMPLERS, Posterior, Sampler, curves_to_keep

#: ArviZ's names and types for the statistics that follow each draw, in the core's order.
_STATISTICS = {
    "lp": np.float64,
    "energy": np.float64,
    "diverging": np.bool_,
    "tree_depth": np.int64,
    "n_steps": np.int64,
    "step_size": np.float64,
    "acceptance_rate": np.float64,
}
#: The thresholds that Vehtari et al. (2021) recommend.
_LARGEST_R_HAT, _FEWEST_EFFECTIVE_DRAWS = 1.01, 400
#: Twenty times what the grid aims for, so the posterior is not the one peak that it assumes.
_LARGEST_EVIDENCE_ERROR = 0.2


class ChainOutput(TypedDict):
    #: For each draw in turn: θ, its unbounded coordinates, and the statistics.
    rows: Floats


@dataclass(frozen=True)
class ChainTask:
    key: str
    problem: ProcessProblem
    settings: "NUTS"
    seed: int

    def advance(
        self, state: bytes | None, seconds: float, stop: _core.StopFlag
    ) -> Checkpoint[ChainOutput]:
        chain = _core.NutsChain(
            state,
            warmup=self.settings.warmup,
            draws=self.settings.draws,
            target_accept=self.settings.target_accept,
            seed=task_seed(self.seed, self.key),
        )
        rows = chain.advance(self.problem.kernel, seconds, stop)
        return Checkpoint(chain.state()) if rows is None else Checkpoint(None, {"rows": rows})


@SAMPLERS.offer()
@dataclass(frozen=True, kw_only=True)
class NUTS(Sampler[ProcessProblem]):
    """The No-U-Turn sampler of nuts-rs: the Gaussian process's default.

    Args:
        chains: Independent chains.
        draws: Draws kept from each.
        warmup: Draws before those, which tune the chain.
        target_accept: Raise it toward 1 to cure divergences.
    """

    _problem_type = ProcessProblem
    _citations = ("NUTS: Hoffman and Gelman 2014, as implemented in nuts-rs.",)

    chains: int = setting(4, "independent chains.", "N")
    draws: int = setting(1000, "draws kept from each chain.", "N")
    warmup: int = setting(400, "tuning draws.", "N")
    target_accept: float = setting(0.9, "raise it to cure divergences.", "X")

    def __post_init__(self) -> None:
        validate.integer("chains", self.chains, 1, 10_000)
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
        tasks = [ChainTask(f"chain-{chain}", problem, self, seed) for chain in range(self.chains)]
        rows = np.array([output["rows"] for output in runner.run("chains", tasks)])
        names = problem.parameter_names(0)
        theta, positions, statistics = np.split(
            rows.reshape(self.chains, self.draws, -1), [len(names), 2 * len(names)], axis=2
        )
        draws = dict(zip(names, np.moveaxis(theta, 2, 0), strict=True))
        sample_stats = {
            name: statistics[..., column].astype(kind)
            for column, (name, kind) in enumerate(_STATISTICS.items())
        }
        evidence = gp_tasks.quadrature(problem, runner, positions.reshape(-1, len(names)))

        random = np.random.default_rng(task_seed(seed, "resample"))
        chosen = random.permutation(self.chains * self.draws)[: curves_to_keep(problem)]
        theta = theta.reshape(-1, len(names))[chosen]
        curves = gp_tasks.draw_signals(problem, runner, theta, seed)
        samples = dict(zip(names, theta.T, strict=True))
        sigma = samples.setdefault(SIGMA, np.full(len(chosen), problem.frame.sigma))
        foreground = problem.frame.projection.draw_foreground(
            curves, sigma, task_seed(seed, "foreground")
        )
        samples |= zip(problem.foreground_names(), foreground.T, strict=True)

        diagnostics = _diagnostics(draws, sample_stats)
        faults = _faults(diagnostics, evidence.logZ_error)
        run, groups = chosen // self.draws, {"posterior": draws, "sample_stats": sample_stats}
        return Posterior(evidence, samples, run, curves, diagnostics, faults, chains=groups)


def _diagnostics(draws: dict[str, Floats], statistics: dict[str, NDArray[Any]]) -> ChainDiagnostics:
    return ChainDiagnostics(
        r_hat={name: mixing.r_hat(chains) for name, chains in draws.items()},
        effective_sample_size={name: mixing.effective_size(c) for name, c in draws.items()},
        divergences=int(statistics["diverging"].sum()),
        evaluations=int(statistics["n_steps"].sum()),
    )


def _faults(diagnostics: ChainDiagnostics, evidence_error: float) -> list[str]:
    faults = []
    if (r_hat := max(diagnostics.r_hat.values())) >= _LARGEST_R_HAT:
        faults.append(
            f"The chains disagree with each other (R-hat {r_hat:.3g}, where under {_LARGEST_R_HAT} "
            "is good). Raise draws and warmup (--draws, --warmup)."
        )
    if (size := min(diagnostics.effective_sample_size.values())) < _FEWEST_EFFECTIVE_DRAWS:
        faults.append(
            f"The draws are worth only {size:.0f} independent ones, so intervals are rough. Raise "
            "draws (--draws)."
        )
    if divergences := diagnostics.divergences:
        faults.append(
            f"{divergences} of the sampler's trajectories diverged, so part of the posterior may "
            "be missed. Raise target_accept (--target-accept), or check the priors."
        )
    if evidence_error > _LARGEST_EVIDENCE_ERROR:
        faults.append(
            f"The grid gives ln Z only to ±{evidence_error:.2f}, since the posterior is far from "
            "one smooth peak. Look at the corner plot, and narrow the priors."
        )
    return faults
