"""Symbols and units of the built-in parameters."""

import itertools
import re
from collections.abc import Collection

from .._models.signals import PARAMETERS
from .._models.signals.base import Parameter
from .angles import nearest_turn
from .result import Result

#: Those that no signal declares.
_COMMON = (
    Parameter("sigma_noise", "K", r"\sigma_\mathrm{noise}"),
    Parameter("noise_correlation", symbol=r"\rho_\mathrm{noise}"),
    Parameter("noise_index", symbol=r"\beta_\mathrm{noise}"),
    Parameter("knots", symbol="N"),
)
#: Those that come numbered: the knots' coordinates, and the foreground's coefficients.
_NUMBERED = {
    parameter.name: parameter
    for parameter in (
        Parameter("nu", "MHz", r"\nu"),
        Parameter("T", "K", "T"),
        Parameter("a", "K", "a"),
        Parameter("a_tilde", "K", r"\tilde{a}"),
        Parameter("b", symbol="b"),
    )
}
_SINGLE = PARAMETERS | {parameter.name: parameter for parameter in _COMMON}


def _family(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+)_([0-9]+)", name)
    return (match[1], match[2]) if match else (name, "")


def symbol(name: str) -> str | None:
    """LaTeX without dollar signs, or None for a name that is best shown as it is."""
    family, index = _family(name)
    if index and family in _NUMBERED:
        return f"{_NUMBERED[family].symbol}_{{{index}}}"
    if index and family == "sigma_noise":
        return rf"\sigma_{{\mathrm{{noise}},{index}}}"
    return _SINGLE[name].symbol if name in _SINGLE else None


def is_custom(name: str, result: Result) -> bool:
    """Whether it is of a user's function, so that no symbol or unit of ours applies."""
    origin = result._outline.origins.get(name)
    return origin is not None and origin.custom


def unit(name: str, result: Result) -> str:
    parameter = (_SINGLE | _NUMBERED).get(_family(name)[0])
    return "" if parameter is None or is_custom(name, result) else parameter.unit


def main_parameters(result: Result) -> list[str]:
    """For short listings: without the number of knots, the coefficients, or each spectrum's σ."""
    hidden = {"knots", *result._outline.coefficients, *result._outline.levels}
    return [name for name in result._summary["parameters"] if name not in hidden]


def best_fit_key(name: str, parameters: Collection[str]) -> str:
    """Where `best_fit` holds a parameter, since `rms` there is always the residual's."""
    numbered = (f"{name}_{copy}" for copy in itertools.count(2))
    return next(key for key in numbered if key not in parameters) if name == "rms" else name


def best_value(name: str, result: Result) -> float | None:
    """A parameter's least-squares value, if it has one; for an angle, on the turn of its mean."""
    value = (result.best_fit or {}).get(best_fit_key(name, result._summary["parameters"]))
    if value is not None and name in result._outline.angles:
        return float(nearest_turn(value, result.parameters[name]["mean"]))
    return value


def literal(text: str) -> str:
    """A user's text, which Matplotlib will not take for mathematics or hide from a legend."""
    shown = "".join(c if c.isprintable() else " " for c in text[:60]).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def typeset(name: str, result: Result) -> str:
    """A parameter's name for Matplotlib: its symbol, unless it has none or is a user's."""
    return f"${symbol(name)}$" if symbol(name) and not is_custom(name, result) else literal(name)
