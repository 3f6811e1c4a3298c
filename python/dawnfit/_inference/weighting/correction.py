"""A quadratic in the signal that moves a stand-in's posterior toward the true one.

A tangent lets the foreground absorb any amount of its directions. The true one reaches only so far
within its priors, and so confines the signal along them. The quadratic is that which would give a
Gaussian posterior the weighted draws' mean and covariance, as in expectation propagation.
"""

import numpy as np

from ..._base.types import Floats
from ..._likelihood.reduced import ReducedFrame
from ..samplers.evidence import normalised
from ..samplers.mixture import effective_size
from .weights import Weighted

#: The principal components of the draws that it is a function of, and the draws that find them.
_COMPONENTS, _SPANNING_DRAWS = 8, 500
#: The weights are flattened until the moments rest on so many effective draws.
_FITTED_SIZE = 200
#: Chance moves a variance by under this factor, and a mean by under so many standard deviations.
#: Following smaller changes would only add noise.
_CLEAR_FACTOR, _CLEAR_SHIFT = 2.0, 0.25
#: The variance aimed for is this much too large, since too narrow costs more than too wide.
_MARGIN = 1.3
#: As a part of the present precision. Without any, a slope would have no peak.
_LEAST_PRECISION = 0.05


def corrected(frame: ReducedFrame, weighted: Weighted) -> ReducedFrame:
    """For the stand-in that the draws came from."""
    curves, shares = weighted.draws.total, normalised(weighted.log_shares)
    for power in 0.8 ** np.arange(200):
        weights = normalised(weighted.log_shares + power * weighted.log_factors)
        if effective_size(weights) >= min(_FITTED_SIZE, len(weights) / 10):
            break
    centre, sigma = weights @ curves, frame.sigma
    if not frame.sigma_is_fixed:
        residual = frame.projection.residuals(centre)
        sigma = float(np.sqrt((frame.floor + residual @ residual) / (frame.exponent - 1)))
    offsets = frame.whiten(curves - centre) / sigma
    spanning = (offsets - shares @ offsets)[:: 1 + len(curves) // _SPANNING_DRAWS]
    axes = np.linalg.svd(spanning, full_matrices=False)[2][:_COMPONENTS]

    # In these coordinates the draws have unit covariance, and the weighted ones a diagonal one.
    variances, turn = np.linalg.eigh(_covariance(offsets @ axes.T, shares))
    varying = variances > 1e-3
    axes = (turn[:, varying] / np.sqrt(variances[varying])).T @ axes
    variances, turn = np.linalg.eigh(_covariance(offsets @ axes.T, weights))
    axes, variances = turn.T @ axes, np.maximum(variances, 1e-4)
    shifts = -axes @ (shares @ offsets)
    clear = (np.abs(np.log(variances)) > np.log(_CLEAR_FACTOR)) | (np.abs(shifts) > _CLEAR_SHIFT)
    precisions = 1 / (_MARGIN * variances) - 1
    precisions[(variances < _CLEAR_FACTOR) & (precisions < _LEAST_PRECISION)] = _LEAST_PRECISION
    return frame.with_quadratic(centre, axes[clear], precisions[clear], sigma * shifts[clear])


def _covariance(points: Floats, weights: Floats) -> Floats:
    centred = points - weights @ points
    return np.asarray((centred.T * weights) @ centred)
