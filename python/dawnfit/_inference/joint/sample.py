"""Samples a joint fit."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..._base.types import Floats
from ..._models.joint.problem import Expansion, JointProblem
from ..._results.diagnostics import ChainDiagnostics
from ..._results.evidence import Evidence
from ..._results.summary import JointSummary
from ..samplers.base import Posterior, Sampler
from ..samplers.chains import FEWEST_EFFECTIVE_DRAWS
from ..tasks import Checkpoint, Runner, Store
from .curvature import SIGNALS, Gap, Linearised, gap_of
from .weights import weigh

#: Where a smaller share of the draws is effective, the likelihood is expanded again about their
#: mean. The proposal for the noise's shape alone may lose a third.
_GOOD_EFFICIENCY = 0.4
_MOST_EXPANSIONS = 3
#: In ln L over the posterior. Ignoring more would move an estimate by over half its error.
_LARGEST_SCATTER = 0.5


@dataclass(frozen=True)
class JointFit:
    """How a joint posterior was reached."""

    problem: JointProblem
    expansion: Expansion
    summary: JointSummary


@dataclass(frozen=True)
class _Apart:
    """A store within another, for a further run of the same tasks."""

    store: Store
    prefix: str

    def get(self, key: str) -> Checkpoint[Any] | None:
        return self.store.get(self.prefix + key)

    def put(self, key: str, checkpoint: Checkpoint[Any]) -> None:
        self.store.put(self.prefix + key, checkpoint)

    def workspace(self, key: str) -> Path | None:
        return self.store.workspace(self.prefix + key)


def sample(
    joint: JointProblem, sampler: Sampler[Any], runner: Runner, seed: int
) -> tuple[Posterior, JointFit]:
    expansion, own = joint.first_expansion, runner
    summary: JointSummary = {"spectra": list(joint.spectra.numbers), "expansions": 1}
    while True:
        posterior = sampler._sample(expansion.stand_in, own, seed)
        if expansion.is_exact:
            return posterior, JointFit(joint, expansion, summary)
        weighted = weigh(expansion, posterior, own, seed)
        samples, run, curves = weighted.resampled(seed)
        gap = _gap(joint, expansion, curves, own, seed)
        # One linearisation about the posterior itself is as good as any further one.
        linear = gap.scatter < _LARGEST_SCATTER / 2 or summary["expansions"] > 1
        # A run that its budget cut short must be the one that a larger budget goes on with.
        cut_short = sampler._used_up(posterior.diagnostics)
        final = summary["expansions"] == _MOST_EXPANSIONS or cut_short
        if (weighted.efficiency > _GOOD_EFFICIENCY and linear) or final:
            break
        expansion = joint.expanded_about(weighted.weights @ weighted.draws.curves)
        summary["expansions"] += 1
        own = replace(runner, store=_Apart(runner.store, f"expansion{summary['expansions']}-"))

    summary["weighted_sample_size"] = weighted.effective_size
    if expansion.anchors:
        summary["linearisation_gap"] = gap.mean
    faults = _weight_faults(weighted.effective_size, weighted.efficiency) + _gap_faults(gap)
    posterior = replace(
        _with_evidence(posterior, _with_gap(weighted.evidence(posterior.evidence), gap)),
        samples=samples,
        run=run,
        curves=curves,
        faults=posterior.faults + faults,
    )
    return posterior, JointFit(joint, expansion, summary)


def _with_evidence(posterior: Posterior, evidence: Evidence) -> Posterior:
    diagnostics, shift = posterior.diagnostics, evidence.logZ - posterior.evidence.logZ
    if not isinstance(diagnostics, ChainDiagnostics):
        diagnostics = replace(diagnostics, logZ_by_run=[z + shift for z in diagnostics.logZ_by_run])
    return replace(posterior, evidence=evidence, diagnostics=diagnostics)


def _weight_faults(size: float, efficiency: float) -> list[str]:
    if size >= FEWEST_EFFECTIVE_DRAWS or efficiency > _GOOD_EFFICIENCY:
        return []
    return [
        "The noise depends so much on the signal that the weighted draws are worth only "
        f"{size:.0f} independent ones, so ln Z and the intervals are rough. Fix the noise's "
        "shape (--noise-correlation), or drop spectra that disagree with the rest (--leave-out)."
    ]


def _gap(
    joint: JointProblem, expansion: Expansion, curves: Floats, runner: Runner, seed: int
) -> Gap:
    if not expansion.anchors:
        return Gap(0.0, 0.0, 0.0)
    blocks = [replace(b, frame=replace(b.frame, shape=None)) for b in expansion.blocks.members]
    foregrounds = [anchor.spec for anchor in expansion.anchors]
    linearised = Linearised(joint.spectra.mean.frequency, blocks, foregrounds, curves[:SIGNALS])
    return gap_of(linearised, runner, seed)


def _with_gap(evidence: Evidence, gap: Gap) -> Evidence:
    by_knots = {
        knots: replace(each, logZ=each.logZ + gap.mean, runs=tuple(z + gap.mean for z in each.runs))
        for knots, each in evidence.by_knots.items()
    }
    return Evidence(evidence.logZ + gap.mean, math.hypot(evidence.logZ_error, gap.error), by_knots)


def _gap_faults(gap: Gap) -> list[str]:
    if (error := max(gap.scatter, gap.error)) <= _LARGEST_SCATTER:
        return []
    return [
        "A joint fit linearises each spectrum's foreground, and this one is too far from linear: "
        f"ln L errs by ±{error:.1f} over the posterior, so ln Z and the intervals are rough. Use a "
        "linear foreground such as physical or linlog (--foreground)."
    ]
