"""Symbols and units of the built-in parameters."""

import re

from .._models.signals import PARAMETERS
from .._models.signals.base import Parameter
from .result import Result

#: Those that no signal declares.
_COMMON = (
    Parameter("sigma_noise", "K", r"\sigma_\mathrm{noise}"),
    Parameter("noise_correlation", symbol=r"\rho_\mathrm{noise}"),
    Parameter("noise_index", symbol=r"\beta_\mathrm{noise}"),
    Parameter("knots", symbol="N"),
    Parameter("rms", "K"),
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
    return _SINGLE[name].symbol if name in _SINGLE else None


def unit(name: str, result: Result) -> str:
    """The unit of a parameter; none for those of a user's function, whose units we do not know."""
    parameter = (_SINGLE | _NUMBERED).get(_family(name)[0])
    return "" if parameter is None or name in result._outline.custom_parameters else parameter.unit


def is_linear_coefficient(name: str) -> bool:
    """Whether this is one of a linear foreground's a or ã, which short listings leave out."""
    return name.startswith("a_")
