"""`compare`, which also opens folders."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from .._base.types import StrPath
from .._results.compare import labelled
from .._results.comparison import Comparison, comparison_of
from .._results.result import Result
from .storage.layout import load

Fits: TypeAlias = "Result | StrPath | Mapping[str, Fits] | Sequence[Fits]"


def compare(*fits: Fits) -> Comparison:
    """Compares fits of the same data, by their evidence and their leave-one-out predictive score.

    Fits that share a foreground are judged by evidence. Between foregrounds the evidence depends
    mostly on their priors, so the score ranks them.

    Args:
        fits: Results, result folders, and dictionaries or lists of those. Keys become labels.
    """
    return comparison_of(labelled(fits, load))
