"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021)."""

import numpy as np

from ..._base.types import Floats
from ...priors import Normal


def _halves(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: Floats) -> Floats:
    _, position, ties = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    scores = Normal(0.0, 1.0)._quantiles((ranks - 0.375) / (chains.size + 0.25))
    return scores[position].reshape(chains.shape)


def _variances(chains: Floats) -> tuple[float, float]:
    """The variance within chains, and the estimate of the whole that adds that between them."""
    length = chains.shape[1]
    within = max(float(chains.var(axis=1, ddof=1).mean()), 1e-300)
    return within, within * (length - 1) / length + float(chains.mean(axis=1).var(ddof=1))


def r_hat(chains: Floats) -> float:
    """For draws of shape (chains, draws): the worse of the value for location and for spread."""
    halves = _halves(chains)
    variances = (
        _variances(_normal_scores(x)) for x in (halves, np.abs(halves - np.median(halves)))
    )
    return max(float(np.sqrt(whole / within)) for within, whole in variances)


def effective_size(chains: Floats) -> float:
    """For draws of shape (chains, draws), by Geyer's initial monotone sequence."""
    scores = _normal_scores(_halves(chains))
    length = scores.shape[1]
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    autocovariance = np.fft.irfft(power)[:, :length].mean(axis=0) / length
    within, whole = _variances(scores)
    correlation = np.concatenate([[1.0], 1 - (within - autocovariance[1:]) / whole])
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    decay_time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return float(scores.size / max(decay_time, 1 / np.log10(scores.size)))
