"""The likelihoods as a determined Python user would write them, in Numba.

Each is right up to a constant. None allocates for a point, and their loops vectorise.
"""

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
compiled = numba.njit(fastmath=True, error_model="numpy", boundscheck=False)
inlined = numba.njit(inline="always", fastmath=True, error_model="numpy")
KNOTS, PIVOT = 6, 75.0


@inlined
def end_slope(h0: float, h1: float, m0: float, m1: float) -> float:
    slope = ((2 * h0 + h1) * m0 - h0 * m1) / (h0 + h1)
    return min(max(slope, min(3 * m0, 0.0)), max(3 * m0, 0.0))


@inlined
def subtract_spline(
    thetas: Floats, row: int, frequency: Floats, data: Floats, residual: Floats, room: Floats
) -> None:
    count, channels = KNOTS, len(frequency)
    per_mhz = (channels - 1) / (frequency[-1] - frequency[0])
    width, secant, slope = 0, 1, 2  # The rows of `room`.
    for k in range(count - 1):
        room[width, k] = thetas[row, k + 1] - thetas[row, k]
        room[secant, k] = (thetas[row, count + k + 1] - thetas[row, count + k]) / room[width, k]
    for k in range(1, count - 1):
        h0, h1, m0, m1 = room[width, k - 1], room[width, k], room[secant, k - 1], room[secant, k]
        w1, w2 = 2 * h1 + h0, h1 + 2 * h0
        room[slope, k] = (w1 + w2) * m0 * m1 / (w1 * m1 + w2 * m0) if m0 * m1 > 0 else 0.0
    last = count - 2
    room[slope, 0] = end_slope(room[width, 0], room[width, 1], room[secant, 0], room[secant, 1])
    room[slope, count - 1] = end_slope(
        room[width, last], room[width, last - 1], room[secant, last], room[secant, last - 1]
    )

    start = 0
    for k in range(count - 1):
        # Even channels, as in EDGES, need no search.
        above = int(np.ceil((thetas[row, k + 1] - frequency[0]) * per_mhz))
        end = channels if k == last else min(max(above, start), channels)
        h, m, c1 = room[width, k], room[secant, k], room[slope, k]
        bend = (c1 + room[slope, k + 1] - 2 * m) / h
        c0, origin, c2, c3 = thetas[row, count + k], thetas[row, k], (m - c1) / h - bend, bend / h
        # Unsigned indices spare Numba's check for negative ones, which blocks vectorising.
        for i in range(np.uint64(start), np.uint64(end)):
            x = frequency[i] - origin
            residual[i] = data[i] - (((c3 * x + c2) * x + c1) * x + c0)
        start = end


@inlined
def of_residual(residual: Floats, basis: Floats, sigma: float) -> float:
    """With five foreground terms integrated out."""
    total = p0 = p1 = p2 = p3 = p4 = 0.0
    for i in range(len(residual)):
        r = residual[i]
        total += r * r
        p0 += basis[0, i] * r
        p1 += basis[1, i] * r
        p2 += basis[2, i] * r
        p3 += basis[3, i] * r
        p4 += basis[4, i] * r
    chi_squared = total - p0 * p0 - p1 * p1 - p2 * p2 - p3 * p3 - p4 * p4
    return -(len(residual) - 5) * np.log(sigma) - 0.5 * chi_squared / (sigma * sigma)


@compiled
def flexknot(thetas: Floats, frequency: Floats, data: Floats, basis: Floats) -> Floats:
    out, residual, room = np.empty(len(thetas)), np.empty(len(data)), np.empty((3, KNOTS))
    for row in range(len(thetas)):
        subtract_spline(thetas, row, frequency, data, residual, room)
        out[row] = of_residual(residual, basis, thetas[row, -1])
    return out


@compiled
def trough(thetas: Floats, frequency: Floats, data: Floats, basis: Floats) -> Floats:
    """A Gaussian, or with one more parameter a flattened one."""
    out, residual = np.empty(len(thetas)), np.empty(len(data))
    for row in range(len(thetas)):
        depth, centre, width, tau = thetas[row, 0], thetas[row, 1], thetas[row, 2], thetas[row, 3]
        if thetas.shape[1] == 4:
            curvature = -4 * np.log(2) / width**2
            for i in range(len(data)):
                residual[i] = data[i] + depth * np.exp(curvature * (frequency[i] - centre) ** 2)
        else:
            floor = np.exp(-tau) - 1
            curvature, scale = 4 * np.log(-np.log(1 + floor / 2) / tau) / width**2, depth / floor
            for i in range(len(data)):
                opacity = tau * np.exp(curvature * (frequency[i] - centre) ** 2)
                residual[i] = data[i] + scale * (np.exp(-opacity) - 1)
        out[row] = of_residual(residual, basis, thetas[row, -1])
    return out


@compiled
def wave(thetas: Floats, frequency: Floats, data: Floats, basis: Floats) -> Floats:
    """A sinusoid: alone, damped, or after knots, by the number of parameters."""
    out, residual, room = np.empty(len(thetas)), np.empty(len(data)), np.empty((3, KNOTS))
    first, logs = (2 * KNOTS if thetas.shape[1] > 5 else 0), np.log(frequency / PIVOT)
    for row in range(len(thetas)):
        if first:
            subtract_spline(thetas, row, frequency, data, residual, room)
        source = residual if first else data
        amplitude, phase = thetas[row, first], thetas[row, first + 2]
        rate, index = 2 * np.pi / thetas[row, first + 1], thetas[row, first + 3]
        if thetas.shape[1] == 5:
            for i in range(len(data)):
                envelope = amplitude * np.exp(index * logs[i])
                residual[i] = source[i] - envelope * np.sin(rate * (frequency[i] - PIVOT) + phase)
        else:
            for i in range(len(data)):
                residual[i] = source[i] - amplitude * np.sin(rate * (frequency[i] - PIVOT) + phase)
        out[row] = of_residual(residual, basis, thetas[row, -1])
    return out


@compiled
def flexknot_whitened(
    thetas: Floats, frequency: Floats, data: Floats, basis: Floats, whitener: Floats
) -> Floats:
    """BLAS whitens a hundred points at a time. `basis` is that of the whitened foreground."""
    out, block, room = np.empty(len(thetas)), np.zeros((100, len(data))), np.empty((3, KNOTS))
    transposed, whitened = whitener.T.copy(), np.empty_like(block)
    for top in range(0, len(thetas), len(block)):
        count = min(len(block), len(thetas) - top)
        for row in range(count):
            subtract_spline(thetas, top + row, frequency, data, block[row], room)
        np.dot(block, transposed, whitened)
        for row in range(count):
            out[top + row] = of_residual(whitened[row], basis, thetas[top + row, -1])
    return out


@compiled
def flexknot_non_linear(
    thetas: Floats, frequency: Floats, data: Floats, ionospheric: bool
) -> Floats:
    """On that foreground, or else on a log-polynomial of five terms."""
    out, residual, room = np.empty(len(thetas)), np.empty(len(data)), np.empty((3, KNOTS))
    logs, inverse = np.log(frequency / PIVOT), (PIVOT / frequency) ** 2
    for row in range(len(thetas)):
        subtract_spline(thetas, row, frequency, data, residual, room)
        b0, b1, b2, b3, b4, sigma = thetas[row, 2 * KNOTS :]
        total = 0.0
        for i in range(len(data)):
            x = logs[i]
            if ionospheric:
                sky = b0 * np.exp((b2 * x + b1 - 2.5) * x - b3 * inverse[i]) + b4 * inverse[i]
            else:
                sky = np.exp((((b4 * x + b3) * x + b2) * x + b1) * x + b0)
            total += (residual[i] - sky) ** 2
        out[row] = -len(data) * np.log(sigma) - 0.5 * total / (sigma * sigma)
    return out
