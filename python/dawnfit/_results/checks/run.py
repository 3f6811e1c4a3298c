"""Runs the checks, and records them as summary.json does."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._base.types import Floats
from ..._likelihood.blocks import Blocks
from ..summary import AgreementCheck, Check, Checks, HalvesCheck, Outlier
from .agreement import agreement_of
from .departures import Departures
from .outliers import outliers_in
from .patterns import patterns_in
from .residuals import Residuals, draws_to_use

#: A check fails below this p-value, so that about one right model in 50 fails any of the three.
THRESHOLD = 0.005


def run_checks(
    blocks: Blocks,
    frequency: Floats,
    curves: Floats,
    samples: Mapping[str, Floats],
    *,
    seed: int,
    free_form: bool,
    numbers: Sequence[int] | None,
) -> Checks:
    """`numbers` are those of a joint fit's spectra. A `free_form` signal can trace one channel."""
    curves = curves[: draws_to_use(blocks, len(curves))]
    every = (Residuals(block, frequency, curves, samples) for block in blocks.members)
    noisy = [block for block in every if block.has_noise]
    if not noisy:
        untested = _verdict(1.0, tested=False)
        return {
            "correlation": {**untested, "autocorrelation": [], "errors": []},
            "variance": {**untested, "index": 0.0},
            "outliers": {**untested, "channels": []},
        }
    patterns = patterns_in(noisy, np.random.default_rng(seed))
    p, candidates = outliers_in(noisy, THRESHOLD, free_form=free_form)
    channels: list[Outlier] = []
    for each in candidates:
        excess, deviations = _rounded(each.excess), _rounded(each.deviations)
        channels.append({"frequency": each.frequency, "excess": excess, "deviations": deviations})
        if numbers:
            channels[-1]["spectrum"] = numbers[each.owner]
    return {
        "correlation": {
            **_verdict(patterns.correlation_p, tested=patterns.errors.size > 0),
            "autocorrelation": list(map(_rounded, patterns.autocorrelation)),
            "errors": list(map(_rounded, patterns.errors)),
        },
        "variance": {**_verdict(patterns.variance_p), "index": round(patterns.index, 2)},
        "outliers": {**_verdict(p), "channels": channels},
    }


def joint_checks(
    departures: Departures, numbers: Sequence[int]
) -> tuple[AgreementCheck, HalvesCheck]:
    found = agreement_of(departures, THRESHOLD)
    named = [numbers[t] for t in np.argsort(found.spectra_p) if found.spectra_p[t] < THRESHOLD]
    p = min(float(found.spectra_p.min()), 1.0 if found.widespread_p is None else found.widespread_p)
    widespread = found.widespread_p is not None
    splits = {name: _rounded(value) for name, value in found.halves_p.items()}
    either = min(1.0, len(splits) * min(splits.values()))
    return (
        {**_verdict(p, tested=found.tested), "spectra": named, "widespread": widespread},
        {**_verdict(either, tested=found.tested), "splits": splits},
    )


def _verdict(p: float, *, tested: bool = True) -> Check:
    return {"p": _rounded(p), "passed": p >= THRESHOLD, "tested": tested}


def _rounded(value: float) -> float:
    """Further digits mean nothing, and would differ with the number of BLAS threads."""
    return float(f"{value:.4g}")
