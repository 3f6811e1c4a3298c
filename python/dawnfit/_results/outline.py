"""What sort of model a result is of. This alone interprets the record of its parts."""

from dataclasses import dataclass

from .._models.settings import ForegroundSettings, Kind, ModelSettings, SignalSettings

__all__ = ["Kind", "Outline", "outline_of"]


@dataclass(frozen=True)
class Outline:
    kind: Kind
    #: Whether a FlexKnot passes through a fixed point.
    pinned: bool
    linear_foreground: bool
    #: The names that the signal gives its parameters, other than the knots'.
    signal_parameters: frozenset[str]
    #: Those of a user's functions, in the signal or the foreground.
    custom_parameters: frozenset[str]


def outline_of(settings: ModelSettings) -> Outline:
    signal, foreground = settings["signal"], settings["foreground"]
    terms = signal.get("terms") or [signal]
    parts: list[SignalSettings | ForegroundSettings] = [*terms, foreground]
    return Outline(
        kind=_kind(signal),
        pinned=terms[0].get("pin") is not None,
        linear_foreground="priors" not in foreground,
        signal_parameters=frozenset(name for term in terms for name in term.get("priors", ())),
        custom_parameters=frozenset(
            name for part in parts if "function" in part for name in part.get("priors", ())
        ),
    )


def _kind(signal: SignalSettings) -> Kind:
    if terms := signal.get("terms"):
        return Kind.FLEXKNOT if _kind(terms[0]) is Kind.FLEXKNOT else Kind.SHAPE
    # A user's function may bear any name, even a built-in one.
    if "function" in signal:
        return Kind.SHAPE
    return next((kind for kind in Kind if kind.value == signal["name"]), Kind.SHAPE)
