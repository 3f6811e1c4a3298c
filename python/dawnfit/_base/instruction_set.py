"""Which vector instructions the core uses."""

import os

from .. import _core
from . import validate


def instruction_set() -> str:
    available = _core.instruction_sets()
    chosen = os.environ.get("DAWNFIT_SIMD") or available[0]
    return validate.one_of("DAWNFIT_SIMD on this processor,", chosen, available)
