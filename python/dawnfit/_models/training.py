"""A foreground whose terms are the leading singular vectors of simulated skies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats
from .._data.spectrum import Spectrum
from .._data.spectrum_set import SpectrumSet
from .custom import digest
from .foreground import Given
from .settings import ForegroundSettings

#: Each is held out in turn, and fitted with the vectors of the others.
_FOLDS = 10
#: A held-out curve's whole misfit, as χ², below which it cannot move any estimate by more than its
#: own error.
_HARMLESS_MISFIT = 1.0
#: Frequencies that agree this well are one channel, rounded in a file.
_SAME_CHANNEL = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Trained(Given):
    _terms: int | None
    _frequency: Floats | None
    _what = "the training set"

    def _design(self, spectra: Sequence[Spectrum]) -> Floats:
        return self._vectors(self._side_by_side(spectra), spectra)

    def _common(self, spectra: SpectrumSet, designs: list[Floats]) -> Floats:
        if self._is_shared:
            return super()._common(spectra, designs)
        vectors = np.linalg.svd(self._side_by_side(spectra.spectra), full_matrices=False)[2]
        return np.asarray(vectors[: min(map(len, designs))])

    def _describe(self, spectrum: Spectrum, design: Floats) -> ForegroundSettings:
        return {
            "name": self._name,
            "terms": len(design),
            "matrix": digest(self._array, self._frequency),
            "prior_scale": self._prior_scale,
        }

    def _on_channels(self, curves: Floats, spectrum: Spectrum) -> Floats:
        if self._frequency is None:
            return super()._on_channels(curves, spectrum)
        order, wanted = np.argsort(self._frequency), spectrum.frequency
        own = self._frequency[order]
        nearest = np.searchsorted((own[:-1] + own[1:]) / 2, wanted)
        missing = np.abs(own[nearest] - wanted) > _SAME_CHANNEL * wanted
        if wanted[0] > own[-1] or wanted[-1] < own[0]:
            raise InputError(
                f"the training set covers {own[0]:g} to {own[-1]:g} MHz, and {spectrum.name} "
                f"{wanted[0]:g} to {wanted[-1]:g} MHz, so they share no band; check the units, or "
                "simulate the training set on the spectrum's channels"
            )
        if missing.any():
            raise InputError(
                f"the training set is on other channels: it lacks {missing.sum()} of those of "
                f"{spectrum.name}, the first at {wanted[missing][0]:g} MHz; simulate it on the "
                "spectrum's channels, or leave those out (--band, --mask)"
            )
        return curves[:, order[nearest]]

    def _vectors(self, curves: Floats, spectra: Sequence[Spectrum]) -> Floats:
        left, singular, vectors = np.linalg.svd(curves, full_matrices=False)
        rank = int(np.sum(singular > 1e-15 * singular[0]))
        if self._terms is None:
            return vectors[: _enough_terms(left * singular, vectors[:rank], spectra)].copy()
        if self._terms > rank:
            raise InputError(
                f"the training set's {len(curves)} curves span only {rank} independent shapes on "
                f"these channels, not {self._terms}; use fewer terms, or more curves"
            )
        return vectors[: self._terms].copy()


def _enough_terms(coordinates: Floats, vectors: Floats, spectra: Sequence[Spectrum]) -> int:
    """The fewest with which a curve that was held out is fitted far below the noise."""
    count, size = len(coordinates), vectors.shape[1]
    most = min(len(vectors), count - -(-count // _FOLDS), size // 2)
    misfits = np.zeros(most + 1)
    for fold in range(min(_FOLDS, count) if most else 0):
        held = np.arange(count) % _FOLDS == fold
        others = np.linalg.svd(coordinates[~held], full_matrices=True)[2]
        squares = np.sum((coordinates[held] @ others.T) ** 2, axis=0) / count
        misfits += np.append(np.cumsum(squares[::-1])[::-1], 0.0)[: most + 1]
    noise = _noise_level(vectors[:most], spectra)
    harmless = np.flatnonzero(misfits[1:] < _HARMLESS_MISFIT * noise**2)
    if not harmless.size:
        reached = f"still leave {1e3 * np.sqrt(misfits[-1] / size):.3g} mK RMS" if most else "fail"
        raise InputError(
            f"the training set's {count} curves are too few to choose a number of terms: {most} "
            f"terms {reached} in a curve that is held out, beside noise of about "
            f"{1e3 * noise:.3g} mK. Add curves, or give the terms (--foreground training-set:20)"
        )
    return int(harmless[0]) + 1


def _noise_level(vectors: Floats, spectra: Sequence[Spectrum]) -> float:
    """From second differences of what the vectors leave, which hardly see a smooth signal."""
    data = np.concatenate([each.temperature for each in spectra])
    left_over = data - vectors @ data @ vectors
    parts = np.split(left_over, np.cumsum([len(each) for each in spectra])[:-1])
    roughness = np.abs(np.concatenate([np.diff(part, 2) for part in parts] + [np.zeros(1)]))
    # The median of a Gaussian's absolute value is 0.6745 of its standard deviation.
    return float(np.median(roughness) / 0.6745 / np.sqrt(6 * (1 - len(vectors) / len(data))))
