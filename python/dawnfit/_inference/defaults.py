"""Which sampler a model gets unless the user chooses."""

from .._models.signals.base import Rank, Signal
from .samplers import NUTS, Nested, Tempering
from .samplers.base import Sampler


def default_sampler(terms: list[Signal]) -> type[Sampler]:
    if any(term._rank is Rank.KNOTS for term in terms):
        return Tempering
    return NUTS if NUTS._suits(terms) else Nested
