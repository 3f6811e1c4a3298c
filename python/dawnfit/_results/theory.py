"""Theory curves, compared with a fit in the space that the foreground leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import validate
from .._base.errors import InputError
from .._base.types import Floats, Ints
from .._base.units import to_kelvin, to_mhz
from .compare import null_evidence
from .result import Result

#: Keeps each temporary array to 8 MB, however many curves there are.
_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Ranking:
    """Theory curves on a result's channels. Every array has one entry or row a curve."""

    names: list[str] = field(repr=False)
    #: The part of each curve, in K, that the foreground cannot absorb.
    projected: Floats = field(repr=False)
    #: ln of the likelihood with the foreground and the noise integrated out: the curve's evidence.
    log_likelihood: Floats = field(repr=False)
    #: The same, less that of no signal.
    log_bayes_factor: Floats
    #: The RMS of `projected`, in K.
    brightness: Floats
    #: Where `projected` lies outside the result's 95% band.
    outside: NDArray[np.bool_] = field(repr=False)

    @property
    def by_likelihood(self) -> Ints:
        """The curves' indices, the best fit first."""
        return np.argsort(-self.log_likelihood, kind="stable")

    @property
    def by_brightness(self) -> Ints:
        """The curves' indices, the easiest to detect first."""
        return np.argsort(-self.brightness, kind="stable")


def project(
    frequency: ArrayLike,
    curves: ArrayLike,
    *,
    onto: Result,
    names: Sequence[str] | None = None,
    frequency_unit: str | None = None,
    temperature_unit: str | None = None,
) -> Ranking:
    """Projects theory curves off the foreground, and ranks them against the data.

    Args:
        frequency: The curves' own grid, shape (g,), which must cover the result's channels.
        curves: Shape (g,) or (m, g). They are interpolated with cubic splines.
        onto: The fit whose data, foreground, noise and band to use; normally the orthogonal GP's.
        names: One a curve; by default their numbers from 1.
        frequency_unit: Hz, kHz, MHz (the default), GHz or redshift.
        temperature_unit: K (the default), mK or µK.
    """
    validate.instance("a result", onto, Result, 'df.load(folder)["gp"]')
    null = null_evidence(onto)
    if null is None:
        raise InputError(
            "theory curves can be projected only off a linear foreground, without systematics; "
            "fit so, or fit the curve as a df.CustomSignal"
        )
    grid = validate.finite_array("the theory grid", to_mhz(frequency, frequency_unit), (1,))
    table = np.atleast_2d(to_kelvin(curves, temperature_unit))
    if table.ndim != 2 or table.shape[1] != len(grid) or not len(table):
        raise InputError(
            f"expected curves of shape ({len(grid)},) or (m, {len(grid)}), got {table.shape}"
        )
    labels = [str(name) for name in (range(1, len(table) + 1) if names is None else names)]
    if len(labels) != len(table):
        raise InputError(f"expected {len(table)} names, one a curve, got {len(labels)}")

    channels, frame = onto.frequency, onto._frame
    projected, log_likelihood = np.empty((len(table), len(channels))), np.empty(len(table))
    step = max(1, _VALUES_AT_ONCE // max(len(grid), len(channels)))
    for rows in (slice(start, start + step) for start in range(0, len(table), step)):
        signals = on_channels(grid, table[rows], labels[rows], channels)
        projected[rows] = frame.projection.project(signals)
        log_likelihood[rows] = onto._blocks.log_marginal(signals)

    low, high = central_band(onto.signals(view="projected"))
    brightness = np.sqrt(np.einsum("ij,ij->i", projected, projected) / len(channels))
    outside = (projected < low) | (projected > high)
    return Ranking(labels, projected, log_likelihood, log_likelihood - null, brightness, outside)


def on_channels(grid: Floats, curves: Floats, names: list[str], channels: Floats) -> Floats:
    """Interpolates curves of shape (m, g), which must cover the channels."""
    from scipy.interpolate import CubicSpline

    nodes = _covering_nodes(grid, channels)
    values = curves[:, nodes]
    if not np.isfinite(values).all():
        row, node = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"the curve {names[row]!r} does not cover the band: it has no value at "
            f"{grid[nodes[node]]:g} MHz. Extend it, or fit a narrower band (--band)"
        )
    return np.asarray(CubicSpline(grid[nodes], values, axis=1)(channels))


def central_band(curves: Floats) -> Floats:
    """The central 95% of the curves at each channel, shape (2, n)."""
    return np.percentile(curves, [2.5, 97.5], axis=0)


def stretches(frequency: Floats, flagged: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The first and last frequency of each run of flagged channels."""
    edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False))
    return list(
        zip(frequency[edges[::2]].tolist(), frequency[edges[1::2] - 1].tolist(), strict=True)
    )


def _covering_nodes(grid: Floats, channels: Floats) -> Ints:
    """The indices, by ascending frequency, of the least of `grid` that spans the channels."""
    order = np.argsort(grid)
    if np.any(np.diff(grid[order]) == 0):
        raise InputError("the theory grid repeats a frequency; remove the repeat")
    # The slack forgives a grid that is the spectrum's own, rounded in a file.
    first = np.searchsorted(grid[order], channels[0] * (1 + 1e-6), side="right") - 1
    last = np.searchsorted(grid[order], channels[-1] * (1 - 1e-6))
    if first < 0 or last >= len(grid):
        span = f"{grid.min():g} to {grid.max():g} MHz" if len(grid) else "nothing"
        raise InputError(
            f"the theory grid ({span}) does not cover the band ({channels[0]:g} to "
            f"{channels[-1]:g} MHz). Extend it, check frequency_unit (--frequency-unit), or fit a "
            "narrower band (--band)"
        )
    return order[first : last + 1]
