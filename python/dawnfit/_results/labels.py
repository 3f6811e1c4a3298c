"""Symbols and units of the built-in parameters."""

import re

_SYMBOLS = {
    "sigma_noise": r"\sigma_\mathrm{noise}",
    "length_scale": r"\ell",
    "centre": r"\nu_0",
    "tau": r"\tau",
    "knots": "N",
}
_INDEXED = {"nu": r"\nu", "T": "T", "a": "a", "a_tilde": r"\tilde{a}", "b": "b"}
_UNITS = {
    **dict.fromkeys(["sigma_noise", "amplitude", "depth", "rms", "T", "a", "a_tilde"], "K"),
    **dict.fromkeys(["length_scale", "centre", "width", "period", "nu"], "MHz"),
    "phase": "rad",
}


def _family(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+)_([0-9]+)", name)
    return (match[1], match[2]) if match else (name, "")


def symbol(name: str) -> str | None:
    """LaTeX without dollar signs, or None for a name that is best shown as it is."""
    family, index = _family(name)
    return f"{_INDEXED[family]}_{{{index}}}" if index and family in _INDEXED else _SYMBOLS.get(name)


def unit(name: str, settings: dict[str, object]) -> str:
    """The unit of a parameter; none for those of a user's function, whose units we do not know."""
    return "" if name in _custom_names(settings) else _UNITS.get(_family(name)[0], "")


def _custom_names(node: object) -> set[str]:
    if isinstance(node, dict):
        if "function" in node:
            return set(node["priors"])
        node = list(node.values())
    return set().union(*map(_custom_names, node)) if isinstance(node, list) else set()
