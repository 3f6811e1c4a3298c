"""The kinds of foreground that `dawnfit.foregrounds` makes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from .._base.core_types import LogLinearSpec
from .._base.errors import InputError
from .._base.types import Floats
from .._data.per_channel import on_usable_channels
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
from .._likelihood import log_linear
from .._likelihood.log_linear import DrawnForeground
from ..priors import Prior
from .custom import BoundFunction, CurveFunction, digest
from .non_linear import BoundCustom, BoundForeground, BoundLogLinear
from .parameters import Parameter, Setting, described, fitted, fixed
from .settings import ForegroundSettings

#: In K: the paper's prior width for each orthonormal coefficient, far above any sky.
PRIOR_SCALE = 1e6
#: The parameters of the built-in non-linear foregrounds are b_0, b_1 and so on.
PARAMETER_PREFIX = "b_"
#: A curve that differs between spectra by less than this part of its size is common to them.
_SAME_CURVE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Foreground:
    """A foreground model. The functions of `dawnfit.foregrounds` make them."""

    _name: str
    _options: dict[str, float]

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self._options.items())
        return f"{self._name}({options})"

    @property
    def _settings(self) -> dict[Parameter, Setting]:
        """Of the parameters that are not integrated out."""
        return {}

    @property
    def _is_shared(self) -> bool:
        """Whether one set of coefficients serves several spectra."""
        return False

    @property
    def _prior_width(self) -> float:
        return PRIOR_SCALE

    def _for(self, spectra: SpectrumSet) -> "Foreground":
        """Without its parts for the spectra that are left out."""
        return self

    def _known(self, spectrum: Spectrum) -> Floats | float:
        """The part that has nothing to fit, in K."""
        return 0.0

    def _design(self, spectra: Sequence[Spectrum]) -> Floats:
        """F for one block's spectra, such that the linear part is T(νᵢ) = Σₖ aₖ Fₖᵢ."""
        return np.empty((0, len(spectra[0])))

    def _sampled(self, spectrum: Spectrum) -> BoundForeground | None:
        """The part that is sampled, if there is one."""
        return None

    def _common(self, spectra: SpectrumSet, designs: list[Floats]) -> Floats:
        """What a signal cannot be told from, as rows over all the data, given each block's F."""
        return np.hstack(designs)

    def _bound(self, spectrum: Spectrum) -> BoundFunction | None:
        """The user's function, if it is one."""
        return None

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        return cast(ForegroundSettings, {"name": self._name, **self._options})


@dataclass(frozen=True, eq=False, repr=False)
class Linear(Foreground):
    """Linear in its coefficients, which are integrated out."""

    _prior_scale: float

    @property
    def _prior_width(self) -> float:
        return self._prior_scale


@dataclass(frozen=True, eq=False, repr=False)
class Analytic(Linear):
    """Its terms are functions of frequency."""

    _rows: Callable[[Floats], Floats]

    def _design(self, spectra: Sequence[Spectrum]) -> Floats:
        with np.errstate(all="ignore"):
            rows = self._rows(spectra[0].frequency)
        if not np.isfinite(rows).all():
            raise InputError(f"the terms of {self!r} overflow; use fewer, or a pivot in the band")
        return rows

    def _common(self, spectra: SpectrumSet, designs: list[Floats]) -> Floats:
        return self._design([spectra.mean])[:, np.concatenate(spectra.channels)]

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        return super()._describe(spectrum, design) | {"prior_scale": self._prior_scale}


@dataclass(frozen=True, eq=False, repr=False)
class Given(Linear):
    """It comes from an array of shape (rows, n) for any one spectrum, or (rows, T, n) across T."""

    _array: Floats
    _order: str | None
    _what = "the design matrix"

    @property
    def _is_shared(self) -> bool:
        return self._array.ndim == 3

    def _for(self, spectra: SpectrumSet) -> "Given":
        if not self._is_shared:
            return self
        if self._array.shape[1] != spectra.given:
            given = "1 is given" if spectra.given == 1 else f"{spectra.given} are given"
            raise InputError(
                f"{self._what} has shape {self._array.shape}, so it is for {self._array.shape[1]} "
                f"spectra, but {given}; its axes are (curves, spectra, channels). Fit all its "
                "spectra together, in its order (--joint), and drop any with leave_out "
                "(--leave-out)"
            )
        if len(spectra) == spectra.given > 1:
            return self
        kept = np.array(spectra.numbers) - 1
        return replace(self, _array=self._array[:, kept if len(kept) > 1 else kept[0]])

    def _design(self, spectra: Sequence[Spectrum]) -> Floats:
        return self._side_by_side(spectra)

    def _common(self, spectra: SpectrumSet, designs: list[Floats]) -> Floats:
        if not self._is_shared:
            return super()._common(spectra, designs)
        # By the array's own columns, which no shift of a spectrum's frequencies changes.
        every = np.arange(self._array.shape[-1], dtype=np.float64)[None]
        columns = np.hstack([self._on_channels(every, each)[0] for each in spectra.spectra])
        _, column, counts = np.unique(columns, return_inverse=True, return_counts=True)
        basis = np.linalg.qr(designs[0].T)[0].T
        means = np.array([np.bincount(column, row) / counts for row in basis])
        mixtures, differences, _ = np.linalg.svd(basis - means[:, column], full_matrices=False)
        return np.asarray(mixtures.T[differences < _SAME_CURVE] @ basis)

    def _side_by_side(self, spectra: Sequence[Spectrum]) -> Floats:
        parts = self._array.swapaxes(0, 1) if self._is_shared else [self._array] * len(spectra)
        return np.hstack(list(map(self._on_channels, parts, spectra)))

    def _on_channels(self, rows: Floats, spectrum: Spectrum) -> Floats:
        return on_usable_channels(self._what, rows, spectrum, (1,), self._order)

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        own: ForegroundSettings = {
            "name": self._name,
            "matrix": digest(design),
            "prior_scale": self._prior_scale,
        }
        return super()._describe(spectrum, design) | own


@dataclass(frozen=True, eq=False, repr=False)
class NonLinear(Foreground, ABC):
    """Sampled along with the signal."""

    _chosen: dict[Parameter, Setting]

    @property
    def _settings(self) -> dict[Parameter, Setting]:
        return self._chosen

    @property
    def _by_name(self) -> dict[str, Setting]:
        return {parameter.name: each for parameter, each in self._chosen.items()}

    @abstractmethod
    def _drawn(self, spectrum: Spectrum, rows: Floats) -> DrawnForeground:
        """The whole of it, at each row of the fitted parameters."""

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        function = self._bound(spectrum)
        own = described(self._by_name) | (function.describe() if function else {})
        return {**super()._describe(spectrum, design), **own}


@dataclass(frozen=True, eq=False, repr=False)
class LogLinear(NonLinear):
    """The exponential of a linear model, plus another."""

    _form: Callable[[Floats], LogLinearSpec]

    def _known(self, spectrum: Spectrum) -> Floats:
        form, (free, values) = self._form(spectrum.frequency), self._fixed()
        count = len(form["exponents"])
        if free[:count].any():
            return values[count:] @ form["additions"]
        return np.asarray(log_linear.curves(form, values[None])[0])

    def _sampled(self, spectrum: Spectrum) -> BoundForeground | None:
        form, (free, values) = self._form(spectrum.frequency), self._fixed()
        count, priors = len(form["exponents"]), fitted(self._by_name)
        additions = form["additions"][free[count:]]
        if not free[:count].any():
            line = BoundFunction(partial(_sum, additions), {**priors}, spectrum.frequency, True)
            return BoundCustom(list(priors.values()), line) if priors else None
        if form["leading_amplitude"] and not free[0]:
            values[0] = np.log(values[0])
        left = LogLinearSpec(
            offset=form["offset"] + values[:count] @ form["exponents"],
            exponents=form["exponents"][free[:count]],
            additions=additions,
            leading_amplitude=form["leading_amplitude"] and bool(free[0]),
        )
        return BoundLogLinear(list(priors.values()), left)

    def _drawn(self, spectrum: Spectrum, rows: Floats) -> DrawnForeground:
        free, values = self._fixed()
        whole = np.tile(values, (len(rows), 1))
        whole[:, free] = rows
        return DrawnForeground(self._form(spectrum.frequency), whole)

    def _fixed(self) -> tuple[np.typing.NDArray[np.bool_], Floats]:
        """Which parameters are fitted, and the values of the others, with 0 for those."""
        free, values = [isinstance(s, Prior) for s in self._chosen.values()], fixed(self._by_name)
        return np.array(free), np.array([values.get(name, 0.0) for name in self._by_name])


@dataclass(frozen=True, eq=False, repr=False)
class Custom(NonLinear):
    """A user's function."""

    _function: CurveFunction
    _vectorised: bool

    def _bound(self, spectrum: Spectrum) -> BoundFunction:
        return BoundFunction(self._function, self._by_name, spectrum.frequency, self._vectorised)

    def _known(self, spectrum: Spectrum) -> Floats | float:
        return 0.0 if fitted(self._by_name) else self._bound(spectrum)(np.empty(0))

    def _sampled(self, spectrum: Spectrum) -> BoundForeground | None:
        function = self._bound(spectrum)
        return BoundCustom(list(function.priors.values()), function) if function.priors else None

    def _drawn(self, spectrum: Spectrum, rows: Floats) -> DrawnForeground:
        return DrawnForeground.of_curves(BoundCustom([], self._bound(spectrum)).curves(rows))


def _sum(rows: Floats, frequency: Floats, /, **amplitudes: Floats) -> Floats:
    return np.asarray(np.hstack(list(amplitudes.values())) @ rows)
