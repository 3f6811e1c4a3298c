"""Samplers. Each is a small settings object that turns a problem into a posterior."""

from .base import Sampler
from .nested import Nested
from .nuts import NUTS
from .polychord import PolyChord
from .tempering import Tempering

__all__ = ["NUTS", "Nested", "PolyChord", "Sampler", "Tempering"]
