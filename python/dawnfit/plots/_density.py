"""Kernel densities of one or two parameters, binned so that they cost a millisecond."""

import numpy as np

from .._base.types import Floats

_GRID = 64
#: The share of the draws at either end that may lie off the grid.
_TAIL = 0.001


def density_of_one(draws: Floats) -> tuple[Floats, Floats]:
    """Values, and the density at each. Its peak is 1."""
    (edges,), density = _smoothed(draws[:, None], 2 * _GRID)
    return _nodes(edges), np.pad(density, 1, mode="edge") / density.max()


def density_of_two(
    draws: Floats, shares: tuple[float, ...]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Grids of x, y and the density, and the levels that enclose each of the `shares` of the draws.

    A narrow ridge is sheared flat first, since it would fall between the cells of a plain grid.
    """
    x, y = draws.T
    (variance, covariance), (_, other) = np.cov(x, y)
    narrow = covariance**2 > 0.8 * variance * other
    slope = covariance / variance if narrow else 0.0
    across = y - slope * (x - x.mean())
    # Parameters that are tied exactly still show as a line.
    across = across + np.resize([-1e-6, 1e-6], len(y)) * np.sqrt(other)
    edges, density = _smoothed(np.column_stack([x, across]), _GRID)
    cells = [np.searchsorted(e[1:-1], values) for e, values in zip(edges, (x, across), strict=True)]
    # By the draws themselves, so that smoothing does not widen the regions.
    levels = np.quantile(density[tuple(cells)], [1 - share for share in shares])
    xs, ys = np.meshgrid(*map(_nodes, edges), indexing="ij")
    return xs, ys + slope * (xs - x.mean()), np.pad(density, 1, mode="edge"), levels


def _smoothed(draws: Floats, bins: int) -> tuple[list[Floats], Floats]:
    """Reflects at the outermost draws, so that a prior's bound stays sharp."""
    from scipy.ndimage import gaussian_filter

    count, dimensions = draws.shape
    low, high = np.quantile(draws, [_TAIL, 1 - _TAIL], axis=0)
    reach = 0.5 * (high - low)
    low, high = np.maximum(low - reach, draws.min(0)), np.minimum(high + reach, draws.max(0))
    high = np.where(high > low, high, low + np.ptp(draws, axis=0))
    counts, edges = np.histogramdd(draws, bins, list(zip(low, high, strict=True)))
    # Scott's rule, on a spread that a long tail does not inflate.
    spread = np.minimum(draws.std(axis=0), np.ptp(np.quantile(draws, [0.16, 0.84], axis=0), axis=0))
    if dimensions > 1:  # The kernel's area follows that of a tilted cloud.
        spread = spread * np.linalg.det(np.corrcoef(draws.T)) ** (0.5 / dimensions)
    widths = spread * count ** (-1 / (dimensions + 4)) * bins / (high - low)
    return list(edges), gaussian_filter(counts, np.maximum(widths, 0.7), mode="reflect")


def _nodes(edges: Floats) -> Floats:
    """The cells' centres, and the grid's two ends."""
    return np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
