"""Priors on one parameter. Wherever a prior is asked for, a pair (low, high) means `Uniform`."""

import math
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import validate
from ._base.core_types import PriorSpec
from ._base.errors import InputError
from ._base.types import Floats

__all__ = ["Exponential", "HalfNormal", "InverseGamma", "LogUniform", "Normal", "Prior", "Uniform"]


@dataclass(frozen=True)
class Prior:
    """The base of all priors."""

    def _spec(self) -> PriorSpec:
        parameters = {name: float(value) for name, value in asdict(self).items()}
        return {"family": type(self).__name__, "parameters": parameters}

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _quantiles(self, fractions: ArrayLike) -> Floats:
        return np.array(_core.quantiles(self._spec(), np.ravel(fractions).tolist()))

    def _log_density(self, values: Floats) -> Floats:
        """ln π(x), which is −∞ outside the support."""
        low, high = self._support()
        inside = (values >= low) & (values <= high) & np.isfinite(values)
        density = np.full(len(values), -np.inf)
        with np.errstate(all="ignore"):
            density[inside] = self._log_formula(values[inside])
        return np.where(np.isnan(density), -np.inf, density)

    def _log_formula(self, x: Floats) -> Floats | float:
        """ln π(x) inside the support."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Bounded(Prior):
    low: float
    high: float

    def __post_init__(self) -> None:
        validate.interval(f"a {type(self).__name__} prior", (self.low, self.high))

    def _support(self) -> tuple[float, float]:
        return self.low, self.high


@dataclass(frozen=True)
class Uniform(_Bounded):
    """Uniform from `low` to `high`."""

    def _log_formula(self, x: Floats) -> float:
        return -math.log(self.high - self.low)


@dataclass(frozen=True)
class LogUniform(_Bounded):
    """Uniform in the logarithm, from `low` to `high`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.positive("the low end of a LogUniform prior", self.low)

    def _log_formula(self, x: Floats) -> Floats:
        return -np.log(x * math.log(self.high / self.low))


@dataclass(frozen=True)
class Normal(Prior):
    """Gaussian."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        validate.number("the mean of a Normal prior", self.mean)
        validate.positive("the sd of a Normal prior", self.sd)

    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _log_formula(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - math.log(self.sd * math.sqrt(math.tau))


@dataclass(frozen=True)
class _Scaled(Prior):
    scale: float

    def __post_init__(self) -> None:
        validate.positive(f"the scale of the {type(self).__name__} prior", self.scale)


@dataclass(frozen=True)
class HalfNormal(_Scaled):
    """The positive half of a Gaussian with mean 0 and standard deviation `scale`."""

    def _log_formula(self, x: Floats) -> Floats:
        return math.log(2) + Normal(0.0, self.scale)._log_formula(x)


@dataclass(frozen=True)
class Exponential(_Scaled):
    """Exponential with mean `scale`."""

    def _log_formula(self, x: Floats) -> Floats:
        return -x / self.scale - math.log(self.scale)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """Density ∝ x^(−shape−1) exp(−scale/x)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        validate.positive("the shape of an InverseGamma prior", self.shape)
        validate.positive("the scale of an InverseGamma prior", self.scale)

    def _log_formula(self, x: Floats) -> Floats:
        constant = self.shape * math.log(self.scale) - math.lgamma(self.shape)
        return constant - (self.shape + 1) * np.log(x) - self.scale / x


_PriorLike: TypeAlias = Prior | tuple[float, float]


def _as_prior(name: str, value: Any, *, positive: bool = False) -> Prior:
    if isinstance(value, Prior) and type(value) is not Prior:
        prior = value
    else:
        prior = Uniform(*validate.interval(f"the prior on {name}, if not from df.priors,", value))
    if positive and prior._support()[0] < 0:
        raise InputError(f"{name} is positive, so its prior may not reach below 0; got {prior}")
    return prior
