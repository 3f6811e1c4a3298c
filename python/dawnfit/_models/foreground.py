"""The kinds of foreground that `dawnfit.foregrounds` makes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._base.core_types import LogLinearSpec
from .._base.errors import InputError
from .._base.types import Floats
from .._data.frame import Frame
from .._data.per_channel import on_usable_channels
from .._data.spectrum import Spectrum
from ..priors import Prior
from .anchor import Anchor, anchor_custom, anchor_log_linear
from .custom import BoundFunction, CurveFunction, digest
from .settings import ForegroundSettings

#: In K: the paper's prior width for each orthonormal coefficient, far above any sky.
PRIOR_SCALE = 1e6
#: The parameters of the built-in non-linear foregrounds are b_0, b_1 and so on.
PARAMETER_PREFIX = "b_"


@dataclass(frozen=True, eq=False, repr=False)
class Foreground:
    """A foreground model. The functions of `dawnfit.foregrounds` make them."""

    _name: str
    _options: dict[str, float]

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self._options.items())
        return f"{self._name}({options})"

    def _describe(self, spectrum: Spectrum) -> ForegroundSettings:
        return cast(ForegroundSettings, {"name": self._name, **self._options})


@dataclass(frozen=True, eq=False, repr=False)
class Linear(Foreground, ABC):
    """Linear in its coefficients, which are integrated out."""

    _prior_scale: float

    @abstractmethod
    def _design(self, spectrum: Spectrum) -> Floats:
        """F, of shape (terms, channels), such that the foreground is T(νᵢ) = Σₖ aₖ Fₖᵢ."""


@dataclass(frozen=True, eq=False, repr=False)
class Analytic(Linear):
    """Its terms are functions of frequency."""

    _rows: Callable[[Floats], Floats]

    def _design(self, spectrum: Spectrum) -> Floats:
        with np.errstate(all="ignore"):
            rows = self._rows(spectrum.frequency)
        if not np.isfinite(rows).all():
            raise InputError(f"the terms of {self!r} overflow; use fewer, or a pivot in the band")
        return rows

    def _describe(self, spectrum: Spectrum) -> ForegroundSettings:
        return super()._describe(spectrum) | {"prior_scale": self._prior_scale}


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Linear):
    """Its terms are given at the channels."""

    _matrix: Floats
    _order: str | None

    def _design(self, spectrum: Spectrum) -> Floats:
        # There are always fewer terms than channels.
        rows = self._matrix.T if self._matrix.shape[0] > self._matrix.shape[1] else self._matrix
        return on_usable_channels("the design matrix", rows, spectrum, (1,), self._order)

    def _describe(self, spectrum: Spectrum) -> ForegroundSettings:
        matrix = digest(self._design(spectrum))
        return super()._describe(spectrum) | {"matrix": matrix, "prior_scale": self._prior_scale}


@dataclass(frozen=True, eq=False, repr=False)
class NonLinear(Foreground, ABC):
    """Sampled along with the signal."""

    _priors: dict[str, Prior]

    @abstractmethod
    def _anchor(self, spectrum: Spectrum, frame: Frame) -> Anchor:
        """The foreground f(b) about its least-squares fit b̂: f(b̂) + (b − b̂)·∂f/∂b.

        `frame` holds the data and the noise, with no foreground.
        """

    def _describe(self, spectrum: Spectrum) -> ForegroundSettings:
        priors = {name: repr(prior) for name, prior in self._priors.items()}
        return super()._describe(spectrum) | {"priors": priors}


@dataclass(frozen=True, eq=False, repr=False)
class LogLinear(NonLinear):
    """The exponential of a linear model, plus another."""

    _terms: Callable[[Floats], LogLinearSpec]

    def _anchor(self, spectrum: Spectrum, frame: Frame) -> Anchor:
        return anchor_log_linear(self._terms(spectrum.frequency), [*self._priors.values()], frame)


@dataclass(frozen=True, eq=False, repr=False)
class Custom(NonLinear):
    """A user's function."""

    _function: CurveFunction

    def _bound(self, spectrum: Spectrum) -> BoundFunction:
        return BoundFunction(self._function, self._priors, spectrum.frequency)

    def _anchor(self, spectrum: Spectrum, frame: Frame) -> Anchor:
        return anchor_custom(self._bound(spectrum), [*self._priors.values()], frame)

    def _describe(self, spectrum: Spectrum) -> ForegroundSettings:
        bound = self._bound(spectrum)
        identity: ForegroundSettings = {
            "name": self._name,
            "function": bound.name,
            "outputs": bound.fingerprint(),
        }
        return identity | super()._describe(spectrum)
