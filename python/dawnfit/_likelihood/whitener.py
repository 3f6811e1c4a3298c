"""The lower-triangular map W that makes noise white, in whichever form it is kept.

It is empty for the identity, a vector for independent channels, or a matrix of shape (n, n). Shape
(n, w) with w < n is a band: each row holds the w entries that end at its diagonal. Every function
works along the last axis.
"""

import numpy as np

from .._base.types import Floats


def apply(whitener: Floats, curves: Floats) -> Floats:
    """W·x."""
    if whitener.ndim == 1:
        return curves * whitener if whitener.size else curves
    if _is_dense(whitener):
        return curves @ whitener.T
    product = curves * whitener[:, -1]
    for lag in range(1, whitener.shape[1]):
        product[..., lag:] += curves[..., :-lag] * whitener[lag:, -1 - lag]
    return product


def apply_transposed(whitener: Floats, rows: Floats) -> Floats:
    """Wᵀ·x."""
    if whitener.ndim == 1:
        return apply(whitener, rows)
    if _is_dense(whitener):
        return rows @ whitener
    product = rows * whitener[:, -1]
    for lag in range(1, whitener.shape[1]):
        product[..., :-lag] += rows[..., lag:] * whitener[lag:, -1 - lag]
    return product


def restore(whitener: Floats, rows: Floats, *, transposed: bool = False) -> Floats:
    """W⁻¹·x, or W⁻ᵀ·x."""
    if whitener.ndim == 1:
        return rows / whitener if whitener.size else rows
    from scipy.linalg import lapack

    if not rows.size:
        return rows
    band = as_band(whitener, len(whitener))
    # LAPACK's band holds each diagonal as a row that starts at the first column.
    diagonals = np.array([np.roll(band[:, -1 - lag], -lag) for lag in range(band.shape[1])])
    columns = rows.reshape(-1, len(band)).T
    solved, _ = lapack.dtbtrs(diagonals, columns, uplo="L", trans="T" if transposed else "N")
    return np.asarray(solved.T.reshape(rows.shape))


def as_band(whitener: Floats, channels: int) -> Floats:
    """Any form as a band, which may be as wide as it is long."""
    if whitener.ndim == 1:
        return (whitener if whitener.size else np.ones(channels))[:, None]
    if not _is_dense(whitener):
        return whitener
    band = np.zeros_like(whitener)
    for lag in range(channels):
        band[lag:, -1 - lag] = np.diagonal(whitener, -lag)
    return band[:, np.argmax(band.any(axis=0)) :]


def of_band(band: Floats) -> Floats:
    """The inverse of `as_band`."""
    channels, width = band.shape
    if width == 1:
        return band[:, 0]
    if width < channels:
        return band
    return np.asarray(sum(np.diag(band[lag:, -1 - lag], -lag) for lag in range(width)))


def precisions(whitener: Floats, channels: int) -> Floats:
    """The diagonal of WᵀW: 1/variance of each channel given all the others, in units of σ."""
    return apply_transposed(whitener**2, np.ones(channels))


def deviations(whitener: Floats, channels: int) -> Floats:
    """The standard deviation of each channel's noise, in units of σ."""
    if whitener.ndim == 1:
        return restore(whitener, np.ones(channels))
    if _is_dense(whitener):
        return np.asarray(np.linalg.norm(np.linalg.inv(whitener), axis=1))
    # The covariance of the latest channels, each of which is a sum of earlier ones and new noise.
    window, variances = np.zeros((whitener.shape[1],) * 2), np.empty(channels)
    for i, row in enumerate(whitener):
        window[:-1, :-1] = window[1:, 1:].copy()
        shared = window[-1, :-1] = window[:-1, -1] = -window[:-1, :-1] @ row[:-1] / row[-1]
        variances[i] = window[-1, -1] = (1 / row[-1] - shared @ row[:-1]) / row[-1]
    return np.sqrt(variances)


def _is_dense(whitener: Floats) -> bool:
    return bool(whitener.shape[0] == whitener.shape[1])
