"""The doubts that any sampler must clear before it says that it has converged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Floats, Ints
from .evidence import Evidence

#: Runs that scatter so widely with a smaller probability than this disagree.
_CHANCE = 1e-3
#: A scatter in ln Z that changes no conclusion, and that the error bar holds anyway.
_HARMLESS_SCATTER = 0.1
#: The largest standard error on the probability of any part of the posterior.
_LARGEST_SHARE_ERROR = 0.05
#: It must also be this many times what the runs' numbers of points would give.
_CHANCE_ERRORS = 3
#: Each parameter is cut at these quantiles.
_CUTS = np.linspace(0.05, 0.95, 19)


@dataclass(frozen=True)
class Doubts:
    by_run: Sequence[float] = ()
    #: Of the runs' ln Z, if their errors cannot explain it.
    scatter: float = 0.0
    #: Between the runs, on the probability of any part of the posterior.
    share_error: float = 0.0
    #: What ln Z would gain from modes that the draws lack.
    lacking: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.faults(""))

    def faults(self, remedy: str) -> list[str]:
        """One warning, since they have one cause and one remedy."""
        signs = []
        if self.scatter:
            signs.append(
                "The runs disagree beyond their errors: their ln Z run from "
                f"{min(self.by_run):.1f} to {max(self.by_run):.1f}."
            )
        if self.share_error > _LARGEST_SHARE_ERROR:
            signs.append(
                "The runs give the posterior's modes different weights, so a probability is known "
                f"only to ±{self.share_error:.0%}."
            )
        if self.lacking:
            signs.append(
                "An independent search found a mode that the draws lack, which would raise ln Z "
                f"by {self.lacking:.2f}."
            )
        return [" ".join([*signs, remedy])] if signs else []

    def widened(self, evidence: Evidence) -> Evidence:
        """Runs that disagree do not average their differences away, so all the scatter counts."""
        shares = self.share_error if self.share_error > _LARGEST_SHARE_ERROR else 0.0
        error = max(evidence.logZ_error, self.scatter, shares, self.lacking)
        return replace(evidence, logZ_error=error)


def excess_scatter(by_run: Sequence[float], variance: float) -> float:
    """The standard deviation of the runs' ln Z, if a `variance` each cannot explain it; else 0."""
    from scipy.special import chdtri

    freedom = len(by_run) - 1
    if freedom < 1:
        return 0.0
    scatter = float(np.std(by_run, ddof=1))
    chi_squared = freedom * scatter**2 / (variance + _HARMLESS_SCATTER**2)
    return scatter if chi_squared > chdtri(freedom, _CHANCE) else 0.0


def share_error(columns: Floats, weights: Floats, run: Ints, groups: int = 0) -> float:
    """The largest standard error, between runs, of the probability below a cut in any column.

    It is 0 if the runs' few points explain it. Runs that pool their findings in so many `groups`
    are compared by group too.
    """
    runs, run = np.unique(run, return_inverse=True)
    if len(runs) < 2:
        return 0.0
    weights, largest = weights / np.bincount(run, weights)[run], 0.0
    for column in columns.T:
        order = np.argsort(column)
        cuts = column[order[np.searchsorted(np.cumsum(weights[order]), _CUTS * len(runs))]]
        cells = run * (len(cuts) + 1) + np.searchsorted(cuts, column)
        shares = np.bincount(cells, weights, len(runs) * (len(cuts) + 1))
        below = shares.reshape(len(runs), -1).cumsum(axis=1)
        largest = max(largest, below.std(axis=0, ddof=1).max() / np.sqrt(len(runs)))
        if 1 < groups < len(runs):
            by_group = np.array([below[group::groups].mean(axis=0) for group in range(groups)])
            largest = max(largest, by_group.std(axis=0, ddof=1).max() / np.sqrt(groups))
    by_chance = 0.5 * np.linalg.norm(weights) / len(runs)
    return float(largest) if largest > _CHANCE_ERRORS * by_chance else 0.0
