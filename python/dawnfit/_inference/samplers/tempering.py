"""Reversible-jump parallel tempering, in independent replicas, to a requested precision."""

import time
from dataclasses import dataclass

import numpy as np

from ..._base import validate
from ..._base.core_types import ReplicaOutput
from ..._base.options import setting
from ..._base.types import Floats
from ..._models.problem import ParametricProblem
from ..._results.diagnostics import StopReason, TemperingDiagnostics
from ..._results.evidence import Evidence
from ..tasks import Checkpoint, Runner
from .base import SAMPLERS, ParametricSampler, Posterior
from .draws import Points, equally_weighted
from .evidence import combined, log_sum_exp, standard_error
from .replica import ReplicaTask, by_replica

_FIRST_SWEEPS = 256
#: Shorter runs are mostly warm-up, and their agreement proves little.
_FEWEST_SWEEPS = 8192
#: Walkers that must have come from the prior to the posterior, in every replica.
_FEWEST_ROUND_TRIPS = 20
#: Numbers of knots with at least this probability are held to twice the precision.
_PROBABLE = 0.01


@SAMPLERS.offer()
@dataclass(frozen=True, kw_only=True)
class Tempering(ParametricSampler):
    """Reversible-jump parallel tempering over the number of knots: FlexKnot's default.

    It runs until `precision` is met or `time_limit` is reached, and the result says which.

    Args:
        precision: The standard error wanted on the total ln Z. Each number of knots with at least
            1% of the probability must reach twice this.
        time_limit: Seconds of wall time, or None for no limit.
        replicas: Independent runs, whose scatter gives every error bar.
        sweeps: Run exactly this many sweeps a replica instead, whatever the precision and time.
    """

    precision: float = setting(0.04, "the error wanted on ln Z.", "X")
    time_limit: float | None = setting(55.0, "when to stop regardless; inf for never.", "SECONDS")
    replicas: int = setting(8, "independent runs.", "N")
    sweeps: int | None = setting(None, "a fixed amount of sampling.", "N")

    def __post_init__(self) -> None:
        validate.positive("precision", self.precision)
        validate.integer("replicas", self.replicas, 2, 10_000)
        if self.time_limit == np.inf:
            object.__setattr__(self, "time_limit", None)
        if self.time_limit is not None:
            validate.positive("time_limit", self.time_limit)
        if self.sweeps is not None:
            validate.integer("sweeps", self.sweeps, _FIRST_SWEEPS)

    def _sample(self, problem: ParametricProblem, runner: Runner, seed: int) -> Posterior:
        outputs, sweeps, stopped_by = self._run_stages(problem, runner, seed)
        evidence = _evidence(problem, outputs)
        groups = [
            group for run, output in enumerate(outputs) for group in _points(problem, run, output)
        ]
        samples, run, curves = equally_weighted(problem, groups, seed)
        totals = _totals(problem, outputs)
        diagnostics = TemperingDiagnostics(
            stopped_by=stopped_by,
            sweeps=sweeps,
            evaluations=sum(int(output["evaluations"]) for output in outputs),
            logZ_by_run=totals.tolist(),
            round_trips=[int(output["round_trips"]) for output in outputs],
            swap_rates=[output["swap_rates"].tolist() for output in outputs],
        )
        faults = self._faults(evidence, totals, outputs, stopped_by)
        return Posterior(evidence, samples, run, curves, diagnostics, faults)

    def _run_stages(
        self, problem: ParametricProblem, runner: Runner, seed: int
    ) -> tuple[list[ReplicaOutput], int, StopReason]:
        """Lengthens all replicas together. The stage is noted, so that a resumed run rejoins it."""
        sweeps, elapsed, previous, label = self.sweeps or _FIRST_SWEEPS, 0.0, 0.0, "warming up"
        if (noted := runner.store.get("stage")) and noted.output:
            sweeps, elapsed, previous = noted.goal, noted.output["elapsed"], noted.output["logZ"]
        while True:
            runner.store.put(
                "stage", Checkpoint(None, {"elapsed": elapsed, "logZ": previous}, sweeps)
            )
            began = time.monotonic()
            tasks = [
                ReplicaTask(f"replica-{r}", problem, sweeps, seed) for r in range(self.replicas)
            ]
            outputs = runner.run(label, tasks, goal=sweeps)
            elapsed += time.monotonic() - began
            if self.sweeps:
                return outputs, sweeps, "sweeps"
            evidence = _evidence(problem, outputs)
            # Replicas that are still warming up drift together, which their scatter cannot show.
            drift, previous = abs(evidence.logZ - previous), evidence.logZ
            shortfall = max(
                self._shortfall(evidence, outputs),
                _FEWEST_SWEEPS / sweeps,
                drift / (2 * self.precision),
            )
            if shortfall <= 1:
                return outputs, sweeps, "precision"
            growth = _growth(sweeps, shortfall)
            if self.time_limit is not None:
                affordable = 0.97 * self.time_limit / max(elapsed, 1e-3)
                if affordable < 1.1:
                    return outputs, sweeps, "time limit"
                growth = min(growth, affordable)
            sweeps = int(sweeps * growth)
            label = f"{sweeps} sweeps; so far ln Z ≈ {evidence.logZ:.1f}"

    def _shortfall(self, evidence: Evidence, outputs: list[ReplicaOutput]) -> float:
        """How many times longer the run would have to be."""
        trips = min(int(output["round_trips"]) for output in outputs)
        return max(
            (_worst_error(evidence) / self.precision) ** 2, _FEWEST_ROUND_TRIPS / max(trips, 1)
        )

    def _faults(
        self,
        evidence: Evidence,
        totals: Floats,
        outputs: list[ReplicaOutput],
        stopped_by: StopReason,
    ) -> list[str]:
        longer = "sweeps (--sweeps)" if self.sweeps else "time_limit (--time-limit)"
        faults = []
        if stopped_by == "time limit":
            errors = {
                n: k.logZ_error for n, k in evidence.by_knots.items() if k.probability >= _PROBABLE
            }
            worst = max(errors, key=lambda knots: errors[knots], default=0)
            each = f", and ±{errors[worst]:.2f} at {worst} knots" if errors else ""
            faults.append(
                f"The time limit of {self.time_limit:g} s came before the run had converged. The "
                f"error on ln Z is ±{evidence.logZ_error:.2f} in total{each}. Raise {longer}."
            )
        if np.ptp(totals) > max(2.0, 4 * self.precision * np.sqrt(self.replicas)):
            faults.append(
                f"The replicas disagree: their ln Z run from {totals.min():.1f} to "
                f"{totals.max():.1f}, so some have missed part of the posterior. Raise {longer}."
            )
        if (trips := min(int(output["round_trips"]) for output in outputs)) < _FEWEST_ROUND_TRIPS:
            faults.append(
                f"In one replica only {trips} walkers came all the way from the prior to the "
                f"posterior, too few to weigh its modes. Raise {longer}."
            )
        return faults


def _growth(sweeps: int, shortfall: float) -> float:
    """Quickly up to the fewest sweeps, and then gently, since the shortfall is a noisy estimate."""
    if sweeps < _FEWEST_SWEEPS / 2:
        return 4.0
    return min(max(shortfall, 1.25), 2.0 if sweeps < _FEWEST_SWEEPS else 1.5)


def _worst_error(evidence: Evidence) -> float:
    probable = [k.logZ_error / 2 for k in evidence.by_knots.values() if k.probability >= _PROBABLE]
    return max([evidence.logZ_error, *probable])


def _totals(problem: ParametricProblem, outputs: list[ReplicaOutput]) -> Floats:
    """ln(ΣZ_N / ΣM_N) of each replica."""
    evidences = by_replica(problem, outputs, "log_evidence")
    masses = by_replica(problem, outputs, "log_prior_mass")
    return log_sum_exp(evidences, axis=1) - log_sum_exp(masses, axis=1)


def _evidence(problem: ParametricProblem, outputs: list[ReplicaOutput]) -> Evidence:
    runs = by_replica(problem, outputs, "log_evidence")
    means, errors = runs.mean(axis=0), standard_error(runs)
    masses = by_replica(problem, outputs, "log_prior_mass").mean(axis=0)
    error = float(standard_error(_totals(problem, outputs)))
    return combined(problem, runs, means=means, errors=errors, masses=masses, error=error)


def _points(problem: ParametricProblem, run: int, output: ReplicaOutput) -> list[Points]:
    """One replica's draws, weighted to undo the bias on N. Every replica weighs the same."""
    evidences = by_replica(problem, [output], "log_evidence")[0]
    lengths, groups = output["lengths"], []
    starts = np.cumsum(lengths) - lengths
    for knots, log_share in zip(
        problem.knot_counts, evidences - log_sum_exp(evidences), strict=True
    ):
        width = problem.dimension(knots)
        if count := np.count_nonzero(lengths == width):
            coordinates = output["draws"][starts[lengths == width][:, None] + np.arange(width)]
            groups.append(
                Points(knots, run, coordinates, np.full(count, log_share - np.log(count)))
            )
    return groups
