"""Which sampler a model gets unless the user chooses."""

from collections.abc import Collection
from dataclasses import fields

from .._models.signals.base import Rank, Signal
from .samplers import NUTS, Nested, Tempering
from .samplers.base import Sampler

_NESTED_ALONE = {each.name for each in fields(Nested)} - {each.name for each in fields(Tempering)}


def default_sampler(terms: list[Signal], settings: Collection[str] = ()) -> type[Sampler]:
    """`settings` are the keywords of any that were given. One of Nested's own asks for Nested."""
    if any(term._rank is Rank.KNOTS for term in terms):
        return Tempering
    if any(term._has_comb for term in terms) and _NESTED_ALONE.isdisjoint(settings):
        return Tempering
    return NUTS if NUTS._suits(terms) else Nested
