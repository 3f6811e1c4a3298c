"""A wider prior to suggest for a parameter, and the options that set it."""

import math
import re
from dataclasses import astuple, replace

from .._data.noise_shape import CORRELATION, INDEX
from .._results.outline import Origin
from ..priors import Exponential, HalfNormal, InverseGamma, LogUniform, Normal, Prior, Uniform

#: A posterior in the tail is pulled in, so a new prior must reach well beyond it.
_REACH = 3.0
_HIGHEST_CORRELATION = 0.99


def rounded_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value)


def reaching(prior: Prior, value: float) -> Prior:
    """An unbounded prior of the same family, for which `value` is ordinary."""
    if isinstance(prior, Normal):
        return replace(prior, sd=rounded_up(_REACH * abs(value - prior.mean)))
    if isinstance(prior, InverseGamma):
        return replace(prior, scale=float(f"{prior.shape * value:.2g}"))
    assert isinstance(prior, HalfNormal | Exponential)
    return replace(prior, scale=rounded_up(_REACH * value))


def beyond(name: str, origin: Origin | None, prior: Prior, bound: float) -> Prior | None:
    """A bounded prior that goes past `bound`; None if the model itself ends there."""
    low, high = prior._support()
    declared = origin.declared if origin else None
    if declared and declared.periodic:
        return Uniform(-3.1416, 3.1416)
    if origin is None and name == CORRELATION:
        wider = (0.0, high) if bound == low else (low, max(high, _HIGHEST_CORRELATION))
        return None if wider == (low, high) else Uniform(*wider)
    if isinstance(prior, LogUniform):
        return LogUniform(low / 10, high) if bound == low else LogUniform(low, high * 10)
    if bound == high:
        return Uniform(low, 2 * high - low)
    if low == 0 and declared and declared.positive:
        return None
    # A range that stops short of zero is taken to be of something positive.
    return Uniform(max(2 * low - high, low / 4) if low > 0 else 2 * low - high, high)


def options_for(name: str, origin: Origin | None, prior: Prior) -> str:
    """How to give a parameter this prior, in Python and on the command line."""
    numbers = [f"{value:.10g}" for value in astuple(prior)]
    family, typed = type(prior).__name__, ",".join(numbers)
    written = f"({', '.join(numbers)})"
    if not isinstance(prior, Uniform):
        written = f"df.priors.{family}{written}"
        typed = re.sub("(?<=.)(?=[A-Z])", "-", family).lower() + f":{typed}"
    if origin is None and name in (CORRELATION, INDEX):
        keyword = name.removeprefix("noise_")
        return f"{keyword}={written} (--noise-{keyword}={typed})"
    if origin is None:
        return f"the noise's prior_scale={numbers[0]} (--prior sigma_noise={typed})"
    flag = "" if origin.custom else f" (--prior {origin.keyword}={typed})"
    if origin.declared:
        return f"{origin.keyword}={written}{flag}"
    return f"priors={{{origin.keyword!r}: {written}}}{flag}"
