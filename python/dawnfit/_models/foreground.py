"""The kinds of foreground that `dawnfit.foregrounds` makes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._base.core_types import LogLinearSpec
from .._base.errors import InputError
from .._base.types import Floats
from .._data.frame import Frame
from .._data.per_channel import on_usable_channels
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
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

    def _for(self, spectra: SpectrumSet) -> "Foreground":
        """Without its parts for the spectra that are left out."""
        return self

    def _design(self, spectrum: Spectrum) -> Floats:
        """F, of shape (terms, channels), such that the linear part is T(νᵢ) = Σₖ aₖ Fₖᵢ."""
        return np.empty((0, len(spectrum)))

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        return cast(ForegroundSettings, {"name": self._name, **self._options})


@dataclass(frozen=True, eq=False, repr=False)
class Linear(Foreground):
    """Linear in its coefficients, which are integrated out."""

    _prior_scale: float

    @property
    def _is_shared(self) -> bool:
        """Whether one set of coefficients serves several spectra."""
        return False

    def _shared_design(self, spectra: Sequence[Spectrum]) -> Floats:
        """F for those spectra, one after another."""
        return np.hstack([self._design(spectrum) for spectrum in spectra])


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

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        return super()._describe(spectrum, design) | {"prior_scale": self._prior_scale}


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Linear):
    """Its terms are given at the channels."""

    #: Shape (k, n) or (n, k) for any one spectrum, or (k, T, n) across T of them.
    _matrix: Floats
    _order: str | None

    @property
    def _is_shared(self) -> bool:
        return self._matrix.ndim == 3

    def _for(self, spectra: SpectrumSet) -> "Tabulated":
        return replace(self, _matrix=of_kept_spectra("the design", self._matrix, spectra))

    def _shared_design(self, spectra: Sequence[Spectrum]) -> Floats:
        return np.hstack(
            [
                on_usable_channels("the design matrix", self._matrix[:, t], each, (1,), self._order)
                for t, each in enumerate(spectra)
            ]
        )

    def _design(self, spectrum: Spectrum) -> Floats:
        # There are always fewer terms than channels.
        rows = self._matrix.T if self._matrix.shape[0] > self._matrix.shape[1] else self._matrix
        return on_usable_channels("the design matrix", rows, spectrum, (1,), self._order)

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        matrix = digest(design)
        return super()._describe(spectrum, design) | {
            "matrix": matrix,
            "prior_scale": self._prior_scale,
        }


@dataclass(frozen=True, eq=False, repr=False)
class NonLinear(Foreground, ABC):
    """Sampled along with the signal."""

    _priors: dict[str, Prior]

    @abstractmethod
    def _anchor(self, spectrum: Spectrum, frame: Frame) -> Anchor:
        """The foreground f(b) about its least-squares fit b̂: f(b̂) + (b − b̂)·∂f/∂b.

        `frame` holds the data and the noise, with no foreground.
        """

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        priors = {name: repr(prior) for name, prior in self._priors.items()}
        return super()._describe(spectrum, design) | {"priors": priors}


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
    _vectorised: bool = False

    def _bound(self, spectrum: Spectrum) -> BoundFunction:
        return BoundFunction(self._function, self._priors, spectrum.frequency, self._vectorised)

    def _anchor(self, spectrum: Spectrum, frame: Frame) -> Anchor:
        return anchor_custom(self._bound(spectrum).checked(), [*self._priors.values()], frame)

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        bound = self._bound(spectrum)
        identity: ForegroundSettings = {
            "name": self._name,
            "function": bound.name,
            "outputs": bound.fingerprint(),
        }
        return identity | super()._describe(spectrum, design)


def of_kept_spectra(what: str, array: Floats, spectra: SpectrumSet) -> Floats:
    """An array of shape (rows, T, n) without the spectra left out; for a single one, (rows, n)."""
    if array.ndim < 3:
        return array
    if array.shape[1] != spectra.given:
        given = "1 is given" if spectra.given == 1 else f"{spectra.given} are given"
        raise InputError(
            f"{what} has shape {array.shape}, so it is for {array.shape[1]} spectra, but {given}; "
            "its axes are (curves, spectra, channels). Fit all its spectra together, in its order "
            "(--joint), and drop any with leave_out (--leave-out)"
        )
    if len(spectra) == 1:
        return array[:, spectra.numbers[0] - 1]
    return array if len(spectra) == spectra.given else array[:, np.array(spectra.numbers) - 1]
