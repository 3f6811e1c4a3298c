"""Families of shapes among a posterior's curves."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats, Ints
from .regrouping import regrouped
from .result import Result

#: The density costs the square of this, and a family of the smallest share still has 30 points.
_MOST_POINTS = 3000
#: That many points cannot give a kernel density in more dimensions.
_COMPONENTS = 4
#: Enough to join a family up, and fewer than the smallest family has.
_NEIGHBOURS = 20
#: The smoothing length, in standard deviations of each principal component. Scott's rule gives
#: 0.37 for that many points and dimensions.
_BANDWIDTH = 0.4
#: Two peaks are one family unless the density between them falls below this part of the lower.
_SADDLE = 0.5
#: The least share of the curves that makes a family, and of the variance that makes a component.
_SMALLEST_SHARE = 0.01
_MOST_FAMILIES = 20


@dataclass(frozen=True, eq=False)
class Mode:
    """One family of curves."""

    #: Its posterior probability.
    weight: float
    #: The standard error of that, from the scatter between runs.
    weight_error: float
    #: Which rows of `result.signals()` belong to it.
    members: NDArray[np.bool_] = field(repr=False)


def split_modes(
    result: Result, *, between: tuple[float, float], cuts: Sequence[float]
) -> list[Mode]:
    """Splits the curves by their rise T(high) − T(low), as the paper does by eye.

    Args:
        result: A fit.
        between: The frequencies (low, high) in MHz.
        cuts: Ascending rises in K. There is one more mode than cuts, in the same order.
    """
    frequency, ends = result.frequency, validate.interval("between", between)
    if ends[0] < frequency[0] or ends[1] > frequency[-1]:
        raise InputError(f"between must lie in the band, {frequency[0]:g} to {frequency[-1]:g} MHz")
    edges = validate.finite_array("cuts", cuts, (1,))
    if np.any(np.diff(edges) <= 0):
        raise InputError(f"cuts must ascend, got {edges.tolist()}")
    rises = [np.diff(np.interp(ends, frequency, curve))[0] for curve in result._curves]
    return _weighed(result, np.digitize(rises, edges), len(edges) + 1)


def find_modes(result: Result, *, count: int | None = None) -> list[Mode]:
    """The families of mean-subtracted curves, the most probable first.

    A family is a peak of the posterior's density in the curves' leading principal components.
    Peaks without a clear valley between them, or with under 1% of the curves, are merged.

    Args:
        result: A fit.
        count: How many families to return; by default as many as are found. For more, families
            are cut where their density has the clearest valley, however slight. For fewer, the
            closest are joined.
    """
    validate.instance("a result", result, Result, 'df.load(folder)["flexknot"]')
    if count is not None:
        validate.integer("count", count, 1, _MOST_FAMILIES)
    points = _components(result)
    labels = _peaks(points) if points.size else np.zeros(len(points), np.int64)
    if count is not None and labels.max() + 1 != count:
        fewest = _SMALLEST_SHARE * len(points)
        wanted = regrouped(points, labels, count, fewest) if points.size else None
        if wanted is None:
            raise InputError(
                f"the curves of {result.name!r} are too alike for {count} families; ask for fewer"
            )
        labels = wanted
    return sorted(_weighed(result, labels, labels.max() + 1), key=lambda mode: -mode.weight)


def _components(result: Result) -> Floats:
    """Each curve's leading principal components, in smoothing lengths. Equal curves have none."""
    # A few hundred channels show a curve's shape as well as all of them.
    curves = result._curves[:, :: 1 + len(result.frequency) // 256]
    curves = curves - curves.mean(axis=1, keepdims=True)
    curves = curves - curves.mean(axis=0)
    variances, axes = np.linalg.eigh(curves.T @ curves / len(curves))
    if variances.sum() <= 1e-24:
        return np.empty((len(curves), 0))
    # Each component gets the same spread: a broad tilt would hide the finer ones that part modes.
    leading = np.flatnonzero(variances >= min(_SMALLEST_SHARE * variances.sum(), variances[-1]))[
        -_COMPONENTS:
    ]
    return np.asarray(curves @ axes[:, leading] / (_BANDWIDTH * np.sqrt(variances[leading])))


def _peaks(points: Floats) -> Ints:
    from scipy.spatial import KDTree

    tree = KDTree(points[:_MOST_POINTS])
    families = _climb(points, tree.query(tree.data, min(_NEIGHBOURS, tree.n))[1])
    sizes = np.bincount(families)
    large = np.flatnonzero(sizes[families] >= min(_SMALLEST_SHARE * tree.n, sizes.max()))
    nearest = large[KDTree(points[large]).query(points)[1]]
    return np.unique(families[nearest], return_inverse=True)[1]


def _climb(points: Floats, neighbours: Ints) -> Ints:
    """Labels the leading points by the density peak that they lead up to (Chazal et al. 2013)."""
    from scipy.spatial.distance import cdist

    # Small blocks stay in the cache.
    blocks = np.array_split(points[: len(neighbours)], 256)
    density = np.concatenate(
        [np.exp(cdist(block, points, "sqeuclidean") * -0.5).sum(1) for block in blocks]
    ).tolist()
    parent, near = [-1] * len(neighbours), neighbours.tolist()

    def peak_of(point: int) -> int:
        while parent[point] != point:
            point = parent[point]
        return point

    for point in sorted(range(len(parent)), key=lambda point: -density[point]):
        higher = [other for other in near[point] if parent[other] >= 0]
        parent[point] = peak_of(higher[0]) if higher else point
        for other in higher[1:]:
            if (ours := peak_of(point)) != (theirs := peak_of(other)):
                lower, upper = sorted((ours, theirs), key=lambda p: (density[p], p))
                if density[point] > _SADDLE * density[lower]:
                    parent[lower] = upper
    return np.array([peak_of(point) for point in range(len(parent))])


def _weighed(result: Result, labels: Ints, count: int) -> list[Mode]:
    run = np.unique(result._run[: len(labels)], return_inverse=True)[1]
    shares, modes = np.bincount(run) / len(run), []
    for members in (labels == label for label in range(count)):
        weight = float(members.mean())
        variance = weight * (1 - weight) / len(labels)
        if len(shares) > 1:
            surplus = np.bincount(run, members) / len(run) - weight * shares
            variance = max(variance, float(surplus @ surplus) * len(shares) / (len(shares) - 1))
        modes.append(Mode(weight, variance**0.5, members))
    return modes
