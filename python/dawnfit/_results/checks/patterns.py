"""The checks for correlation, and for a variance that changes over the band.

Each has a few scores, which for one posterior draw are independent standard normals if the model
is right. Their mean over the draws is less noisy, and is what the data say. By the law of total
variance, its covariance is the identity less their covariance over the draws, which is the part
that the fit absorbs. Allowing for that gives the power that a posterior predictive p-value lacks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.types import Floats
from .residuals import Residuals

#: Lags reach a fifth of the longest run of channels, beyond which their scores are not normal.
_MOST_LAGS, _CHANNELS_A_LAG = 10, 5
#: The noise's size is compared with polynomials in ln ν up to this order.
_MOST_ORDERS, _CHANNELS_AN_ORDER = 4, 12
#: Where the fit absorbs more of a score's variance than this, what is left is poorly known and far
#: from normal. Counting only this much errs toward passing.
_MOST_ABSORBED = 0.5
#: The share of false alarms for the first score, lag 1 or the slope, where most faults show.
_FIRST_SHARE = 0.75
#: Of the size of a standard normal.
_VARIANCE_OF_SIZE = 1 - 2 / np.pi
_STEEPEST_INDEX = 20.0


@dataclass(frozen=True)
class Patterns:
    correlation_p: float
    #: From lag 1 up, and the standard deviation of each if the model is right.
    autocorrelation: Floats
    errors: Floats
    variance_p: float
    #: The residuals' size goes as ν^index times the model's.
    index: float


def patterns_in(blocks: Sequence[Residuals], random: np.random.Generator) -> Patterns:
    """The blocks' sums are pooled. No pair of channels spans a gap, or two spectra."""
    longest = max(int(np.bincount(block.stretch).max()) for block in blocks)
    lags = min(_MOST_LAGS, max(1, longest // _CHANNELS_A_LAG), longest - 1)
    band = blocks[0].all_frequencies
    orders = int(np.clip(len(band) // _CHANNELS_AN_ORDER, 1, _MOST_ORDERS))
    draws = len(blocks[0].curves)
    products, pairs, variances = np.zeros((draws, lags)), np.zeros(lags), np.zeros(lags)
    trends, gram = np.zeros((draws, orders)), np.zeros((orders, orders))
    sizes = []
    for block in blocks:
        count, stretch = len(block.frequency), block.stretch
        paired = [stretch[lag:] == stretch[:-lag] for lag in range(1, lags + 1)]
        own_pairs = np.array([np.count_nonzero(each) for each in paired])
        pairs += own_pairs
        variances += own_pairs * count / (count + 2)
        shapes = _polynomials(block.frequency, band, orders)
        gram += shapes.T @ shapes
        size, done = np.zeros(count), 0
        for noise in block.pivots(random):
            rows, done = slice(done, done + len(noise)), done + len(noise)
            for lag, kept in enumerate(paired, 1):
                products[rows, lag - 1] += (noise[:, lag:] * noise[:, :-lag]) @ kept
            # Sizes lose an eighth of the squares' efficiency, but one spike cannot sway them.
            np.abs(noise, out=noise)
            trends[rows] += noise @ shapes
            size += noise.sum(axis=0)
        sizes.append(size)

    correlation_p, errors = _p_value(products / np.sqrt(variances)) if lags else (1.0, variances)
    # QR of the Gram matrix's root keeps the slope first. Channels in few clumps may span less.
    values, vectors = np.linalg.eigh(gram)
    spanned = values > 1e-9 * values[-1]
    roots = np.sqrt(values[spanned])
    rotation = np.linalg.qr((vectors[:, spanned] * roots).T)[0]
    scores = trends @ (vectors[:, spanned] / roots) @ rotation / np.sqrt(_VARIANCE_OF_SIZE)
    return Patterns(
        correlation_p,
        products.mean(axis=0) / pairs,
        errors * np.sqrt(variances) / pairs,
        _p_value(scores)[0],
        _index(blocks, sizes),
    )


def _polynomials(frequency: Floats, band: Floats, orders: int) -> Floats:
    """As columns with a mean of zero, since each block has a level of its own."""
    across = np.interp(np.log(frequency), np.log(band[[0, -1]]), [-1.0, 1.0])
    shapes = np.polynomial.legendre.legvander(across, orders)[:, 1:]
    return np.asarray(shapes - shapes.mean(axis=0))


def _p_value(scores: Floats) -> tuple[float, Floats]:
    """For scores of shape (draws, m); and the standard deviation expected of each one's mean."""
    from scipy.special import chdtrc

    mean = scores.mean(axis=0)
    absorbed, axes = np.linalg.eigh((scores - mean).T @ (scores - mean) / len(scores))
    covariance = (axes * (1 - np.minimum(absorbed, _MOST_ABSORBED))) @ axes.T
    squares = np.linalg.solve(np.linalg.cholesky(covariance), mean) ** 2
    p = float(chdtrc(1, squares[0]))
    if len(squares) > 1:
        others = float(chdtrc(len(squares) - 1, squares[1:].sum()))
        p = min(least_of(p, 1 / _FIRST_SHARE), least_of(others, 1 / (1 - _FIRST_SHARE)))
    return p, np.sqrt(np.diag(covariance))


def least_of(p: float, tests: float) -> float:
    """The chance that the least of so many independent p-values is at most `p` (Šidák 1967)."""
    return 1.0 if p >= 1 else float(-np.expm1(tests * np.log1p(-p)))


def _index(blocks: Sequence[Residuals], sizes: Sequence[Floats]) -> float:
    """The power of ν that, divided out, leaves the sizes without a slope."""
    from scipy.optimize import minimize_scalar

    logarithms = (np.log(block.frequency) for block in blocks)
    x, size = np.concatenate([each - each.mean() for each in logarithms]), np.concatenate(sizes)
    limits = (-_STEEPEST_INDEX, _STEEPEST_INDEX)
    found = minimize_scalar(
        lambda index: np.log(size @ np.exp(-index * x)), bounds=limits, options={"xatol": 0.005}
    )
    return float(found.x)
