"""Numbers, ranges and priors as people type them."""

import re
from collections.abc import Callable

from .. import priors
from .._base import validate
from .._base.errors import InputError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_PRIORS: dict[str, tuple[Callable[..., priors.Prior], str]] = {
    "uniform": (priors.Uniform, "LOW,HIGH"),
    "log-uniform": (priors.LogUniform, "LOW,HIGH"),
    "normal": (priors.Normal, "MEAN,SD"),
    "half-normal": (priors.HalfNormal, "SCALE"),
    "exponential": (priors.Exponential, "SCALE"),
    "inverse-gamma": (priors.InverseGamma, "SHAPE,SCALE"),
}


def number(flag: str, text: str) -> float:
    if not re.fullmatch(_NUMBER, text):
        raise InputError(f"{flag} takes a number, got {text!r}")
    return validate.number(flag, float(text))


def pair(flag: str, text: str) -> tuple[float, float]:
    match = re.fullmatch(f"{_NUMBER}[-,:–]{_NUMBER}", text.replace("−", "-"))
    if not match:
        raise InputError(f"{flag} takes two numbers, as in 60-99 or -2,2; got {text!r}")
    return float(match[1]), float(match[2])


def pairs(flag: str, texts: list[str]) -> list[tuple[float, float]]:
    return [pair(flag, text) for text in texts]


def counts(flag: str, text: str) -> list[int]:
    found: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:[-–]\s*(\d{1,3})\s*)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"{flag} takes 6, 2-15 or 4,6,8; got {text!r}")
        found += range(int(match[1]), int(match[2] or match[1]) + 1)
    return found


def assignments(flag: str, texts: list[str] | None) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, got {text!r}")
        found[name.strip().replace("-", "_")] = value
    return found


def setting(name: str, text: str) -> float | priors.Prior:
    lead = f"--prior {name}="
    return number(lead, text) if re.fullmatch(_NUMBER, text) else _prior(lead, text)


def number_or_prior(flag: str, text: str) -> float | priors.Prior:
    return number(flag, text) if re.fullmatch(_NUMBER, text) else _prior(f"{flag} ", text)


def _prior(lead: str, text: str) -> priors.Prior:
    kind, _, numbers = text.partition(":") if text[:1].isalpha() else ("uniform", "", text)
    make, form = _PRIORS[validate.one_of("prior", kind.lower(), _PRIORS)]
    flag = f"{lead}{kind}:{form}"
    return make(*pair(flag, numbers)) if "," in form else make(number(flag, numbers))
