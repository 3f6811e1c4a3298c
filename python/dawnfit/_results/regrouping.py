"""Brings families of points to a wanted number, by cutting or joining them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats, Ints

#: Random directions to try, and how often the search then narrows about the best.
_DIRECTIONS, _NARROWINGS = 300, 3
#: The density along a direction is binned over this many standard deviations each way.
_REACH, _BINS = 4.0, 128


class _Cut(NamedTuple):
    #: How clear the valley is, or below 0 if there is none; then wider families come first.
    clarity: float
    beyond: NDArray[np.bool_]


def regrouped(points: Floats, labels: Ints, count: int, fewest: float) -> Ints | None:
    """`labels` run from 0 without gaps. None if the points are too alike to cut so often.

    A valley counts only with `fewest` points on each side, since every tail has gaps.
    """
    labels = labels.copy()
    while labels.max() + 1 > count:
        labels = _join_closest(points, labels)
    cuts: dict[int, _Cut] = {}
    while (found := int(labels.max()) + 1) < count:
        cuts |= {k: _best_cut(points[labels == k], fewest) for k in range(found) if k not in cuts}
        family = max(cuts, key=lambda k: cuts[k].clarity)
        beyond = cuts.pop(family).beyond
        if beyond.all() or not beyond.any():
            return None
        labels[np.flatnonzero(labels == family)[beyond]] = found
    return labels


def _join_closest(points: Floats, labels: Ints) -> Ints:
    """Joins the two families whose union adds least to the scatter (Ward 1963)."""
    sizes = np.bincount(labels)
    centres = np.array([points[labels == k].mean(axis=0) for k in range(len(sizes))])
    costs = np.sum((centres[:, None] - centres) ** 2, axis=-1) / np.add.outer(1 / sizes, 1 / sizes)
    np.fill_diagonal(costs, np.inf)
    kept, gone = np.unravel_index(costs.argmin(), costs.shape)
    return np.unique(np.where(labels == gone, kept, labels), return_inverse=True)[1]


def _best_cut(points: Floats, fewest: float) -> _Cut:
    """The plane through the clearest valley that the density has along any direction."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(points))
    spread = variances > max(1e-12 * variances[-1], 1e-20)
    if not spread.any():
        return _Cut(-np.inf, np.zeros(len(points), bool))
    whitened = centred @ axes[:, spread] / np.sqrt(variances[spread])
    random, best = np.random.default_rng(0), np.zeros(whitened.shape[1])
    for narrowing in range(_NARROWINGS + 1):
        directions = best + random.normal(size=(_DIRECTIONS, len(best))) / 3**narrowing
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        clarity, position = _valleys(directions @ whitened.T, fewest)
        best = directions[clarity.argmax()]
    if clarity.max() <= 0:
        return _Cut(-1 / (variances[-1] * len(points)), whitened[:, -1] > 0)
    return _Cut(clarity.max(), whitened @ best > position[clarity.argmax()])


def _valleys(projections: Floats, fewest: float) -> tuple[Floats, Floats]:
    """For each row of unit variance: its clearest valley's depth over counting noise, and place."""
    from scipy.ndimage import gaussian_filter1d

    rows, count = projections.shape
    step = 2 * _REACH / _BINS
    cells = np.clip((projections + _REACH) / step, -1, _BINS).astype(np.int64) + 1
    slots = (cells + (_BINS + 2) * np.arange(rows)[:, None]).ravel()
    counts = np.bincount(slots, minlength=rows * (_BINS + 2)).reshape(rows, -1)
    below, counts = counts.cumsum(axis=1)[:, 2:-1], counts[:, 2:-1]
    smaller_side = np.minimum(below - counts, count - below)
    # Scott's rule.
    density = gaussian_filter1d(counts.astype(float), count**-0.2 / step, mode="constant")
    lower_peak = np.minimum(
        np.maximum.accumulate(density, axis=1),
        np.maximum.accumulate(density[:, ::-1], axis=1)[:, ::-1],
    )
    clarity = (np.sqrt(lower_peak) - np.sqrt(density)) * (smaller_side >= fewest)
    return clarity.max(axis=1), (clarity.argmax(axis=1) + 1.5) * step - _REACH
