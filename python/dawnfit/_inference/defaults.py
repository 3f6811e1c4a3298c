"""Which sampler a signal gets unless the user chooses."""

from typing import Any

from .._models.settings import Kind
from .._models.signals import Signal
from .samplers import NUTS, Nested, Tempering
from .samplers.base import Sampler

_DEFAULTS: dict[Kind, type[Sampler[Any]]] = {
    Kind.FLEXKNOT: Tempering,
    Kind.ORTHOGONAL_GP: NUTS,
    Kind.PLAIN_GP: NUTS,
    Kind.SHAPE: Nested,
    Kind.NONE: Nested,
}


def default_sampler(signal: Signal) -> type[Sampler[Any]]:
    return _DEFAULTS[signal._kind]
