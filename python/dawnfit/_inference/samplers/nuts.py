"""The No-U-Turn sampler, for the Gaussian process."""

from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._base import validate
from ..._base.errors import InputError
from ..._base.types import Floats, Json
from ..._models.problem import SIGMA, Problem
from ..tasks import Checkpoint, Runner, task_seed
from . import gp_tasks, mixing
from .base import Posterior, Sampler, curves_to_keep

#: ArviZ's names for the statistics that follow each draw, in the core's order.
_STATISTICS = ("lp", "energy", "diverging", "tree_depth", "n_steps", "step_size", "acceptance_rate")
_LARGEST_R_HAT, _FEWEST_EFFECTIVE_DRAWS, _LARGEST_EVIDENCE_ERROR = 1.01, 400, 0.2


@dataclass(frozen=True)
class ChainTask:
    key: str
    problem: Problem
    settings: "NUTS"
    seed: int

    def advance(self, state: bytes | None, seconds: float, stop: _core.StopFlag) -> Checkpoint:
        chain = _core.NutsChain(
            state,
            warmup=self.settings.warmup,
            draws=self.settings.draws,
            target_accept=self.settings.target_accept,
            seed=task_seed(self.seed, self.key),
        )
        rows = chain.advance(self.problem.process, seconds, stop)
        return Checkpoint(chain.state()) if rows is None else Checkpoint(None, {"rows": rows})


@dataclass(frozen=True, kw_only=True)
class NUTS(Sampler):
    """The No-U-Turn sampler of nuts-rs: the Gaussian process's default.

    Args:
        chains: Independent chains.
        draws: Draws kept from each.
        warmup: Draws before those, which tune the chain.
        target_accept: Raise it toward 1 to cure divergences.
    """

    chains: int = 4
    draws: int = 1000
    warmup: int = 400
    target_accept: float = 0.9

    def __post_init__(self) -> None:
        validate.integer("chains", self.chains, 1, 10_000)
        validate.integer("draws", self.draws, 10, 10_000_000)
        validate.integer("warmup", self.warmup, 20, 10_000_000)
        if not 0 < validate.number("target_accept", self.target_accept) < 1:
            raise InputError(f"target_accept must lie between 0 and 1, got {self.target_accept}")

    def _check(self, problem: Problem) -> None:
        if not problem.is_gp:
            raise InputError(
                f"NUTS samples only the Gaussian process; for {problem.signal.name} use Tempering "
                "or Nested (--sampler tempering or nested)"
            )

    def _sample(self, problem: Problem, runner: Runner, seed: int) -> Posterior:
        tasks = [ChainTask(f"chain-{chain}", problem, self, seed) for chain in range(self.chains)]
        rows = np.array([output["rows"] for output in runner.run("chains", tasks)])
        names = problem.parameter_names(0)
        theta, positions, statistics = np.split(
            rows.reshape(self.chains, self.draws, -1), [len(names), 2 * len(names)], axis=2
        )
        groups = {
            "posterior": dict(zip(names, np.moveaxis(theta, 2, 0), strict=True)),
            "sample_stats": dict(zip(_STATISTICS, np.moveaxis(statistics, 2, 0), strict=True)),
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

        diagnostics = _diagnostics(groups)
        faults = _faults(diagnostics, evidence.logZ_error)
        run = chosen // self.draws
        return Posterior(evidence, samples, run, curves, diagnostics, faults, chains=groups)


def _diagnostics(groups: dict[str, dict[str, Floats]]) -> Json:
    draws, statistics = groups["posterior"], groups["sample_stats"]
    return {
        "r_hat": {name: mixing.r_hat(chains) for name, chains in draws.items()},
        "effective_sample_size": {name: mixing.effective_size(c) for name, c in draws.items()},
        "divergences": int(statistics["diverging"].sum()),
        "evaluations": int(statistics["n_steps"].sum()),
    }


def _faults(diagnostics: Json, evidence_error: float) -> list[str]:
    faults = []
    if (r_hat := max(diagnostics["r_hat"].values())) >= _LARGEST_R_HAT:
        faults.append(
            f"The chains disagree with each other (R-hat {r_hat:.3g}, where under {_LARGEST_R_HAT} "
            "is good). Raise draws and warmup (--draws, --warmup)."
        )
    if (size := min(diagnostics["effective_sample_size"].values())) < _FEWEST_EFFECTIVE_DRAWS:
        faults.append(
            f"The draws are worth only {size:.0f} independent ones, so intervals are rough. Raise "
            "draws (--draws)."
        )
    if divergences := diagnostics["divergences"]:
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
