"""Runs the three checks, and records them as summary.json does."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._base.types import Floats
from ..._data.blocks import Blocks
from ..summary import Check, Checks, Outlier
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


def _verdict(p: float, *, tested: bool = True) -> Check:
    return {"p": _rounded(p), "passed": p >= THRESHOLD, "tested": tested}


def _rounded(value: float) -> float:
    """Further digits mean nothing, and would differ with the number of BLAS threads."""
    return float(f"{value:.4g}")
