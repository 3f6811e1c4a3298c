"""Where a non-linear foreground fits the data, and how that place moves with the signal.

Samplers work on the offset from this estimate; see the core's likelihood/foreground.rs. A poor
estimate slows them down, but does not change the answer.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._base.core_types import AnchorSpec, Callback, ForegroundSpec, LogLinearSpec
from .._base.errors import InputError
from .._base.types import Floats
from .._likelihood.frame import Frame
from ..priors import Prior

#: Optimiser starts drawn from the prior, besides its median, in case that leads to a local minimum.
_STARTS = 12
#: An estimate this many standard deviations past a bound leaves almost no mass inside it.
_PAST_BOUND = 3


@dataclass(frozen=True)
class Anchor:
    #: The foreground as the core takes it.
    spec: ForegroundSpec
    #: The parameters of its best fit, and its derivatives in them.
    parameters: Floats
    jacobian: Floats
    #: The foreground linearised there.
    tangent: Frame

    @property
    def anchored(self) -> int:
        """How many leading parameters it fits. The others lie along a valley."""
        return len(self.spec["anchor"]["base"])


@dataclass(frozen=True)
class Ranges:
    """Each prior's bounds, and the Gaussian that stands in for it."""

    low: Floats
    high: Floats
    median: Floats
    #: Half the distance from the 16% to the 84% point.
    width: Floats


def ranges_of(priors: list[Prior], *, first_in_log: bool = False) -> Ranges:
    points = np.array([[*p._support(), *p._quantiles([0.16, 0.5, 0.84])] for p in priors])
    if first_in_log:
        points[0] = np.log(np.maximum(points[0], 1e-300))
    low, high, lower, median, upper = points.T
    return Ranges(low, high, median, (upper - lower) / 2)


def anchor_log_linear(form: LogLinearSpec, priors: list[Prior], frame: Frame) -> Anchor:
    offset, exponents = form["offset"], form["exponents"]
    data = frame.data
    if data.min() <= 0:
        raise InputError(
            "this foreground is positive, but the spectrum is not; if the foreground has already "
            "been removed, use foregrounds.none() (--foreground none)"
        )
    ranges = ranges_of(priors[: len(exponents)], first_in_log=form["leading_amplitude"])
    # A small change of ln T is a change of T divided by T, so the fit in ln T is weighted by T.
    jacobian = exponents * data
    target = data * (np.log(data) - offset)
    coefficients = np.linalg.lstsq(frame.whiten(jacobian).T, frame.whiten(target), rcond=None)[0]
    best = np.exp(offset + coefficients @ exponents)
    spec = _within_bounds(jacobian, target, data - best, ranges, frame)
    spec["gain"] = spec["gain"] * data
    spec["base"] = spec["base"] - spec["gain"] @ offset
    slopes = np.vstack([exponents * best, form["additions"]])
    parameters = np.append(coefficients, np.zeros(len(form["additions"])))
    if form["leading_amplitude"]:
        parameters[0] = np.exp(parameters[0])
        slopes[0] /= parameters[0]
    return Anchor(
        ForegroundSpec(
            form=form,
            priors=[p._spec() for p in priors],
            data=data,
            anchor=spec,
            tangent=exponents * best,
        ),
        parameters,
        slopes,
        tangent(frame, best, slopes),
    )


def anchor_custom(function: Callback, priors: list[Prior], frame: Frame) -> Anchor:
    from scipy.optimize import least_squares

    ranges = ranges_of(priors)
    bounds = (ranges.low, ranges.high)

    def residuals(parameters: Floats) -> Floats:
        return frame.whiten(np.clip(function(parameters), -1e30, 1e30) - frame.data)

    random = np.random.default_rng(0)
    draws = np.column_stack([p._quantiles(random.uniform(0.05, 0.95, _STARTS)) for p in priors])
    fits = [
        least_squares(residuals, start, bounds=bounds, x_scale=ranges.width, max_nfev=200)
        for start in [ranges.median, *draws]
    ]
    fit = min(fits, key=lambda fit: fit.cost)
    best = function(fit.x)
    if not np.isfinite(best).all():
        raise InputError(
            "the custom foreground is infinite wherever it was tried; check its priors"
        )
    jacobian = frame.restore(fit.jac.T)
    shift = fit.x @ jacobian - best
    spec = _within_bounds(jacobian, frame.data + shift, frame.data - best, ranges, frame)
    spec["base"] = spec["base"] + spec["gain"] @ shift
    return Anchor(
        ForegroundSpec(
            form=function,
            priors=[p._spec() for p in priors],
            data=frame.data,
            anchor=spec,
            tangent=jacobian,
        ),
        fit.x,
        jacobian,
        tangent(frame, best, jacobian),
    )


def tangent(frame: Frame, curve: Floats, jacobian: Floats) -> Frame:
    """The linear foreground that spans the Jacobian, on the data less the curve."""
    return replace(frame, design=spanning(jacobian), data=frame.data - curve)


def spanning(rows: Floats, least: float = 1e-8) -> Floats:
    """An orthonormal basis, without directions weaker than a finite difference's rounding."""
    lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, singular, shapes = np.linalg.svd(rows / lengths, full_matrices=False)
    return np.asarray(shapes[singular > least])


def _within_bounds(
    jacobian: Floats, target: Floats, residual: Floats, ranges: Ranges, frame: Frame
) -> AnchorSpec:
    """The fit of parameters·jacobian to `target`, each held at any bound that it would pass."""
    whitened = frame.whiten(residual)
    # Second differences see the noise and hardly any of a smooth signal.
    sigma = max(np.std(np.diff(whitened, 2)) / np.sqrt(6), 0.1 * np.std(whitened), 1e-12)
    sigma = frame.sigma if frame.sigma_is_fixed else sigma
    centres, widths = ranges.median.copy(), ranges.width.copy()
    held = np.zeros(len(centres), bool)
    while True:
        spec = _linearised(jacobian, sigma, centres, widths, frame)
        estimate, sd = spec["base"] + spec["gain"] @ target, np.linalg.norm(spec["spread"], axis=1)
        inside = np.clip(estimate, ranges.low, ranges.high)
        excess = np.where(held, 0, np.abs(estimate - inside) / sd)
        if excess.max() < _PAST_BOUND:
            return spec
        worst = excess.argmax()
        # The misfit raises a free noise level, up to where its prior resists. The posterior then
        # falls away from the bound over about this width.
        inflation = 1.0
        if not frame.sigma_is_fixed:
            ceiling = excess[worst] * frame.sigma / sigma
            inflation += min(excess[worst] ** 2 / len(target), ceiling)
        held[worst], centres[worst] = True, inside[worst]
        widths[worst] = sd[worst] * inflation / excess[worst]
        sigma *= np.sqrt(inflation)


def _linearised(
    jacobian: Floats, sigma: float, centres: Floats, widths: Floats, frame: Frame
) -> AnchorSpec:
    """The Gaussian posterior under Gaussian priors, as a map from the data."""
    stacked = np.vstack([frame.whiten(jacobian).T / sigma, np.diag(1 / widths)])
    # Reversing the columns makes the square root lower triangular, as the core expects.
    orthonormal, upper = np.linalg.qr(stacked[:, ::-1])
    spread = np.linalg.inv(upper)[::-1, ::-1]
    from_data, from_prior = np.split(spread @ orthonormal[:, ::-1].T, [len(frame.data)], axis=1)
    gain = frame.whiten_transposed(from_data)
    return {
        "base": from_prior @ (centres / widths),
        "gain": gain / sigma,
        "spread": spread,
        "log_determinant": float(np.log(np.abs(np.diag(spread))).sum()),
    }
