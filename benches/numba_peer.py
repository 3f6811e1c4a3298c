"""The FlexKnot likelihood as a determined Python user would write it, in Numba."""

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
compiled = numba.njit(fastmath=True, error_model="numpy", boundscheck=False)


@numba.njit(inline="always", fastmath=True, error_model="numpy")
def end_slope(h0: float, h1: float, m0: float, m1: float) -> float:
    slope = ((2 * h0 + h1) * m0 - h0 * m1) / (h0 + h1)
    return min(max(slope, min(3 * m0, 0.0)), max(3 * m0, 0.0))


@compiled
def log_likelihoods(thetas: Floats, frequency: Floats, data: Floats, basis: Floats) -> Floats:
    """Up to a constant, for five foreground terms. No allocation a point; the loops vectorise."""
    count, channels = thetas.shape[1] // 2, len(frequency)
    out, residual = np.empty(len(thetas)), np.empty(channels)
    width, secant, slope = np.empty(count), np.empty(count), np.empty(count)
    q0, q1, q2, q3, q4 = basis[0], basis[1], basis[2], basis[3], basis[4]
    per_mhz = (channels - 1) / (frequency[-1] - frequency[0])
    for row in range(len(thetas)):
        for k in range(count - 1):
            width[k] = thetas[row, k + 1] - thetas[row, k]
            secant[k] = (thetas[row, count + k + 1] - thetas[row, count + k]) / width[k]
        for k in range(1, count - 1):
            w1, w2 = 2 * width[k] + width[k - 1], width[k] + 2 * width[k - 1]
            product = secant[k - 1] * secant[k]
            slope[k] = (
                (w1 + w2) * product / (w1 * secant[k] + w2 * secant[k - 1]) if product > 0 else 0.0
            )
        last = count - 2
        slope[0] = end_slope(width[0], width[1], secant[0], secant[1])
        slope[count - 1] = end_slope(width[last], width[last - 1], secant[last], secant[last - 1])

        start = 0
        for k in range(count - 1):
            # Even channels, as in EDGES, need no search.
            above = int(np.ceil((thetas[row, k + 1] - frequency[0]) * per_mhz))
            end = channels if k == last else min(max(above, start), channels)
            bend = (slope[k] + slope[k + 1] - 2 * secant[k]) / width[k]
            c0, c1, origin = thetas[row, count + k], slope[k], thetas[row, k]
            c2, c3 = (secant[k] - slope[k]) / width[k] - bend, bend / width[k]
            # Unsigned indices spare Numba's check for negative ones, which blocks vectorising.
            for i in range(np.uint64(start), np.uint64(end)):
                x = frequency[i] - origin
                residual[i] = data[i] - (((c3 * x + c2) * x + c1) * x + c0)
            start = end

        total = p0 = p1 = p2 = p3 = p4 = 0.0
        for i in range(channels):
            r = residual[i]
            total += r * r
            p0 += q0[i] * r
            p1 += q1[i] * r
            p2 += q2[i] * r
            p3 += q3[i] * r
            p4 += q4[i] * r
        chi_squared, sigma = (
            total - p0 * p0 - p1 * p1 - p2 * p2 - p3 * p3 - p4 * p4,
            thetas[row, -1],
        )
        out[row] = -(channels - 5) * np.log(sigma) - 0.5 * chi_squared / (sigma * sigma)
    return out
