"""Bayes factors between results, where they mean something."""

from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError
from .result import Result

# Kass and Raftery (1995), in natural logarithms.
_STRENGTHS = ((5.0, "very strongly"), (3.0, "strongly"), (1.0, "moderately"))


@dataclass(frozen=True)
class Standing:
    label: str
    result: Result
    #: ln of the Bayes factor against the best; None where the convention forbids one.
    log_factor: float | None
    error: float

    @property
    def verdict(self) -> str:
        if self.log_factor is None:
            return "not comparable under the paper convention"
        if self.log_factor == 0 and self.error == 0:
            return "best"
        for threshold, word in _STRENGTHS:
            if -self.log_factor > max(threshold, 2 * self.error):
                return f"{word} disfavoured"
        return "about as good"


def null_evidence(result: Result) -> float | None:
    """ln Z of no signal, which needs no sampling if the foreground is linear."""
    if not result._outline.linear_foreground:
        return None
    return float(result._blocks.log_marginal(np.zeros((1, len(result.frequency))))[0])


def standings(results: dict[str, Result]) -> list[Standing]:
    """Ranks fits of one spectrum. Under the paper's convention, a GP's evidence is set aside."""
    paper = {k: r for k, r in results.items() if r._settings["convention"] == "paper"}
    ranked = sorted((paper or results).items(), key=lambda item: -item[1].logZ)
    best = ranked[0][1]
    rows = [
        Standing(
            k,
            r,
            r.logZ - best.logZ,
            float(np.hypot(r.logZ_error, best.logZ_error)) * (r is not best),
        )
        for k, r in ranked
    ]
    return rows + [
        Standing(k, r, None, 0.0) for k, r in results.items() if paper and k not in paper
    ]


def compare(folders: dict[str, dict[str, Result]]) -> list[Standing]:
    """Ranks the fits of several folders, which must share their data and convention."""
    (first, reference), *others = (
        (label, _representative(fits)) for label, fits in folders.items()
    )
    for label, result in others:
        a, b = reference.spectrum, result.spectrum
        if not (
            np.array_equal(a.frequency, b.frequency)
            and np.array_equal(a.temperature, b.temperature)
        ):
            raise InputError(
                f"{first} and {label} were fitted to different data, so their evidences do not "
                "compare; fit the same spectrum, with the same band and masks"
            )
        ours, theirs = reference._settings, result._settings
        if ours["convention"] != theirs["convention"]:
            raise InputError(
                f"{first} is in the {ours['convention']} convention and {label} in the "
                f"{theirs['convention']} one; fit both with --convention exact"
            )
        if ours["convention"] == "paper" and (
            ours["foreground"] != theirs["foreground"] or ours["noise"] != theirs["noise"]
        ):
            raise InputError(
                f"{first} and {label} differ in foreground or noise, and the paper convention "
                "leaves out terms that depend on those; fit both with --convention exact"
            )
    return standings(
        {f"{label}: {name}": r for label, fits in folders.items() for name, r in fits.items()}
    )


def _representative(fits: dict[str, Result]) -> Result:
    """A fit that shows the folder's convention, which a Gaussian process ignores."""
    return max(fits.values(), key=lambda result: result._settings["convention"] == "paper")
