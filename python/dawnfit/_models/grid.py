"""The channels that a model's terms are evaluated on."""

import math
from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .._data.spectrum_set import SpectrumSet

#: In MHz: default priors follow the band, rounded outward to this,
_ROUNDING = 5.0
#: unless an edge is only this far past a round number, as through an error of the grid.
_SLACK = 0.01
#: As a part of the spacing: channels of different spectra that are nearer count partly as one.
_REACH = 0.25


@dataclass(frozen=True, eq=False)
class Grid:
    spectra: SpectrumSet
    band: tuple[float, float]

    @classmethod
    def of(cls, spectra: SpectrumSet) -> "Grid":
        low, high = spectra.mean.frequency[[0, -1]].tolist()
        return cls(spectra, (0.0 - _rounded_up(-low), _rounded_up(high)))

    @property
    def frequency(self) -> Floats:
        return self.spectra.mean.frequency

    def shares(self) -> Floats:
        """How much each channel counts in a sum over the band: 1, or less beside a near twin."""
        grids = [each.frequency for each in self.spectra.spectra]
        reach = _REACH * min(np.median(np.diff(own)) for own in grids)
        overlap = np.zeros(len(self.frequency))
        for own in grids:
            nearest = own[np.searchsorted((own[:-1] + own[1:]) / 2, self.frequency)]
            overlap += np.maximum(1 - np.abs(nearest - self.frequency) / reach, 0)
        return np.bincount(np.concatenate(self.spectra.channels)) / overlap


def _rounded_up(edge: float) -> float:
    """It is continuous, so that no evidence jumps when a grid moves."""
    above = _ROUNDING * math.ceil(edge / _ROUNDING)
    excess = edge - (above - _ROUNDING)
    if excess >= 2 * _SLACK:
        return above
    return edge + (above - edge) * max(excess / _SLACK - 1, 0)
