"""The kinds of foreground that `dawnfit.foregrounds` makes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats, Json
from .._data.per_channel import on_usable_channels
from .._data.spectrum import Spectrum
from ..priors import Prior
from .custom import BoundFunction, CurveFunction, digest


@dataclass(frozen=True, eq=False, repr=False)
class Foreground:
    """A foreground model. The functions of `dawnfit.foregrounds` make them."""

    _name: str
    _options: Json

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self._options.items())
        return f"{self._name}({options})"

    def _describe(self, spectrum: Spectrum) -> Json:
        return {"name": self._name, **self._options}


@dataclass(frozen=True, eq=False, repr=False)
class Linear(Foreground):
    """Linear in its coefficients, which are integrated out."""

    _rows: Floats | Callable[[Floats], Floats]
    _prior_scale: float
    _order: str | None = None

    def _design(self, spectrum: Spectrum) -> Floats:
        if not callable(self._rows):
            rows = self._rows
            if rows.shape[0] > rows.shape[1]:  # There are always fewer terms than channels.
                rows = rows.T
            return on_usable_channels("the design matrix", rows, spectrum, (1,), self._order)
        with np.errstate(all="ignore"):
            rows = self._rows(spectrum.frequency)
        if not np.isfinite(rows).all():
            raise InputError(f"the terms of {self!r} overflow; use fewer, or a pivot in the band")
        return rows

    def _describe(self, spectrum: Spectrum) -> Json:
        given = {} if callable(self._rows) else {"matrix": digest(self._design(spectrum))}
        return super()._describe(spectrum) | given | {"prior_scale": self._prior_scale}


@dataclass(frozen=True)
class LogLinearTerms:
    """exp(offset + c·exponents) + e·additions, each at the channels."""

    offset: Floats
    exponents: Floats
    additions: Floats
    #: Whether the first parameter is exp(c₀).
    leading_amplitude: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class NonLinear(Foreground):
    """Sampled along with the signal."""

    _priors: dict[str, Prior]
    _terms: Callable[[Floats], LogLinearTerms] | None = None
    _function: CurveFunction | None = None

    def _form(self, spectrum: Spectrum) -> LogLinearTerms | BoundFunction:
        if self._function is not None:
            return BoundFunction(self._function, self._priors, spectrum.frequency)
        assert self._terms is not None
        return self._terms(spectrum.frequency)

    def _describe(self, spectrum: Spectrum) -> Json:
        form = self._form(spectrum)
        identity = form.describe() if isinstance(form, BoundFunction) else {}
        priors = {name: repr(prior) for name, prior in self._priors.items()}
        return super()._describe(spectrum) | identity | {"priors": priors}
