"""Where a non-linear foreground fits the data, and how that place moves with the signal.

Samplers work on the offset from this estimate; see rust/core/src/foreground.rs. A poor estimate
slows them down, but does not change the answer.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats, Json
from .._data.frame import Frame
from .._data.spectrum import Spectrum
from .custom import BoundFunction
from .foreground import LogLinearTerms, NonLinear

_STARTS = 12


@dataclass(frozen=True)
class Anchor:
    #: The foreground as the core takes it.
    spec: Json
    #: The foreground linearised at its best fit, which serves to project curves for display.
    tangent: Frame


def anchor(foreground: NonLinear, spectrum: Spectrum, frame: Frame) -> Anchor:
    """`frame` holds the data and the noise, with no foreground."""
    form = foreground._form(spectrum)
    quantiles = np.array([p._quantiles([0.16, 0.5, 0.84]) for p in foreground._priors.values()])
    # For each parameter: its prior's lower bound, 16, 50 and 84% points, and upper bound.
    bounds = np.array([prior._support() for prior in foreground._priors.values()])
    quantiles = np.column_stack([bounds[:, 0], quantiles, bounds[:, 1]])
    if isinstance(form, LogLinearTerms):
        spec, best, tangent = _log_linear(form, quantiles, frame)
    else:
        spec, best, tangent = _custom(form, quantiles, frame)
    spec |= {"priors": [prior._spec() for prior in foreground._priors.values()], "data": frame.data}
    lengths = np.maximum(np.linalg.norm(tangent, axis=1, keepdims=True), 1e-300)
    _, singular, shapes = np.linalg.svd(tangent / lengths, full_matrices=False)
    return Anchor(spec, replace(frame, design=shapes[singular > 1e-8], data=frame.data - best))


def _log_linear(
    form: LogLinearTerms, quantiles: Floats, frame: Frame
) -> tuple[Json, Floats, Floats]:
    data = frame.data
    if data.min() <= 0:
        raise InputError(
            "this foreground is positive, but the spectrum is not; if the foreground has already "
            "been removed, use foregrounds.none() (--foreground none)"
        )
    quantiles = quantiles[: len(form.exponents)].copy()
    if form.leading_amplitude:
        quantiles[0] = np.log(np.maximum(quantiles[0], 1e-300))
    # A small change of ln T is a change of T divided by T, so the fit in ln T is weighted by T.
    jacobian = form.exponents * data
    target = data * (np.log(data) - form.offset)
    coefficients = np.linalg.lstsq(frame.whiten(jacobian).T, frame.whiten(target), rcond=None)[0]
    best = np.exp(form.offset + coefficients @ form.exponents)
    spec = _within_bounds(jacobian, target, data - best, quantiles, frame)
    spec["gain"] = spec["gain"] * data
    spec["base"] = spec["base"] - spec["gain"] @ form.offset
    spec["form"] = (form.offset, form.exponents, form.additions, form.leading_amplitude)
    return spec, best, np.vstack([form.exponents * best, form.additions])


def _custom(
    function: BoundFunction, quantiles: Floats, frame: Frame
) -> tuple[Json, Floats, Floats]:
    from scipy.optimize import least_squares

    priors = list(function.priors.values())
    bounds, widths = quantiles[:, [0, 4]].T, (quantiles[:, 3] - quantiles[:, 1]) / 2

    def residuals(parameters: Floats) -> Floats:
        return frame.whiten(np.clip(function(parameters), -1e30, 1e30) - frame.data)

    random = np.random.default_rng(0)
    draws = np.column_stack([p._quantiles(random.uniform(0.05, 0.95, _STARTS)) for p in priors])
    fits = [
        least_squares(residuals, start, bounds=bounds, x_scale=widths, max_nfev=200)
        for start in [quantiles[:, 2], *draws]
    ]
    fit = min(fits, key=lambda fit: fit.cost)
    best = function(fit.x)
    if not np.isfinite(best).all():
        raise InputError(
            "the custom foreground is infinite wherever it was tried; check its priors"
        )
    jacobian = fit.jac.T
    if frame.whitener.size:
        whitener = frame.whitener
        jacobian = (
            jacobian / whitener if whitener.ndim == 1 else np.linalg.solve(whitener, fit.jac).T
        )
    shift = fit.x @ jacobian - best
    spec = _within_bounds(jacobian, frame.data + shift, frame.data - best, quantiles, frame)
    spec["base"] = spec["base"] + spec["gain"] @ shift
    return spec | {"form": function}, best, jacobian


def _within_bounds(
    jacobian: Floats, target: Floats, residual: Floats, quantiles: Floats, frame: Frame
) -> Json:
    """The fit of parameters·jacobian to `target`, each held at any bound that it would pass."""
    whitened = frame.whiten(residual)
    # Second differences see the noise and hardly any of a smooth signal.
    sigma = max(np.std(np.diff(whitened, 2)) / np.sqrt(6), 0.1 * np.std(whitened), 1e-12)
    sigma = frame.sigma if frame.sigma_is_fixed else sigma
    low, centres, high = quantiles[:, 0], quantiles[:, 2].copy(), quantiles[:, 4]
    widths, held = (quantiles[:, 3] - quantiles[:, 1]) / 2, np.zeros(len(quantiles), bool)
    while True:
        spec = _linearised(jacobian, sigma, centres, widths, frame)
        estimate, sd = spec["base"] + spec["gain"] @ target, np.linalg.norm(spec["spread"], axis=1)
        inside = np.clip(estimate, low, high)
        excess = np.where(held, 0, np.abs(estimate - inside) / sd)
        if excess.max() < 3:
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
) -> Json:
    """The Gaussian posterior under Gaussian priors, as a map from the data."""
    stacked = np.vstack([frame.whiten(jacobian).T / sigma, np.diag(1 / widths)])
    # Reversing the columns makes the square root lower triangular, as the core expects.
    orthonormal, upper = np.linalg.qr(stacked[:, ::-1])
    spread = np.linalg.inv(upper)[::-1, ::-1]
    from_data, from_prior = np.split(spread @ orthonormal[:, ::-1].T, [len(frame.data)], axis=1)
    gain = from_data @ frame.whitener if frame.whitener.ndim == 2 else frame.whiten(from_data)
    return {
        "base": from_prior @ (centres / widths),
        "gain": gain / sigma,
        "spread": spread,
        "log_determinant": float(np.log(np.abs(np.diag(spread))).sum()),
    }
