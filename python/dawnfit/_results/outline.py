"""What sort of model a result is of. This alone interprets the record of its parts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from .._data.blocks import SIGMA
from .._models.settings import Kind, ModelSettings, SignalSettings
from .._models.signals import SIGNALS
from .._models.signals.base import Parameter

__all__ = ["Kind", "Origin", "Outline", "outline_of"]


@dataclass(frozen=True)
class Origin:
    """Where a parameter of the signal or of a non-linear foreground comes from."""

    #: What its own part calls it. A result numbers a name that is taken.
    keyword: str
    #: Its term of the signal, from 0, or None for the foreground.
    term: int | None
    #: Whether it is of a user's function, so that its name tells us nothing.
    custom: bool
    #: For a built-in signal.
    declared: Parameter | None


@dataclass(frozen=True)
class Outline:
    kind: Kind
    #: Whether a FlexKnot passes through a fixed point.
    pinned: bool
    linear_foreground: bool
    #: The names of the signal's terms.
    terms: tuple[str, ...]
    #: This and the rest go by the names that the result gives its parameters.
    origins: dict[str, Origin]
    #: A linear foreground's a and ã.
    coefficients: frozenset[str]
    #: Each spectrum's σ, where a joint fit has several.
    levels: tuple[str, ...]

    @property
    def angles(self) -> list[str]:
        return [n for n, each in self.origins.items() if each.declared and each.declared.periodic]


def outline_of(settings: ModelSettings, parameters: Iterable[str] = ()) -> Outline:
    """`parameters` are a result's, in order: those of the signal and the foreground come first."""
    signal, foreground = settings["signal"], settings["foreground"]
    terms = signal.get("terms") or [signal]
    origins = [
        Origin(keyword, number, "function" in term, _declared(term, keyword))
        for number, term in enumerate(terms)
        for keyword in term.get("priors", ())
    ]
    custom = "function" in foreground
    origins += [Origin(keyword, None, custom, None) for keyword in foreground.get("priors", ())]
    names = [name for name in parameters if name != "knots"]
    rest = names[len(origins) :]
    return Outline(
        kind=_kind(signal),
        pinned=terms[0].get("pin") is not None,
        linear_foreground="priors" not in foreground,
        terms=tuple(term["name"] for term in terms),
        origins=dict(zip(names, origins, strict=False)),
        coefficients=frozenset(name for name in rest if re.fullmatch(r"a(_tilde)?_\d+", name)),
        levels=tuple(name for name in rest if name.startswith(f"{SIGMA}_")),
    )


def _declared(term: SignalSettings, keyword: str) -> Parameter | None:
    if "function" in term or term["name"] not in SIGNALS:
        return None
    return next((p for p in SIGNALS[term["name"]].make._parameters if p.name == keyword), None)


def _kind(signal: SignalSettings) -> Kind:
    if terms := signal.get("terms"):
        return Kind.FLEXKNOT if _kind(terms[0]) is Kind.FLEXKNOT else Kind.SHAPE
    # A user's function may bear any name, even a built-in one.
    if "function" in signal:
        return Kind.SHAPE
    return next((kind for kind in Kind if kind.value == signal["name"]), Kind.SHAPE)
