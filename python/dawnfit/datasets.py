"""The two spectra of the paper."""

import numpy as np
from numpy.typing import ArrayLike

from ._base import validate
from ._base.types import Floats
from ._data.spectrum import Spectrum

__all__ = ["edges", "mock", "mock_signal"]

#: The usable channels of the EDGES low-band spectrum, in MHz.
_CHANNELS = 50.012207 + 0.390625 * np.arange(3, 126)
_FOREGROUND = (1570.0, 620.0, -1000.0, 700.0, -175.0)
_TROUGH = {"depth": 0.5, "centre": 78.0, "width": 19.0, "tau": 7.0}
_NOISE = 0.025


def mock(seed: int = 0) -> Spectrum:
    """The paper's synthetic spectrum: its foreground, `mock_signal`, and 25 mK of white noise."""
    random = np.random.default_rng(validate.integer("seed", seed, 0, 2**64 - 1))
    noise = random.normal(0.0, _NOISE, len(_CHANNELS))
    return Spectrum(_CHANNELS, _mock_foreground(_CHANNELS) + mock_signal() + noise, name="mock")


def mock_signal(frequency: ArrayLike | None = None) -> Floats:
    """The flattened Gaussian in the mock, in K, at its channels or at the given ones in MHz."""
    from .reference import flattened_gaussian

    channels = (
        _CHANNELS if frequency is None else validate.finite_array("frequency", frequency, (1,))
    )
    return flattened_gaussian(channels, **_TROUGH)


def edges() -> Spectrum:
    """The EDGES low-band spectrum of Bowman et al. (2018), downloaded once and then cached.

    Set DAWNFIT_DATA_DIR to a folder that holds edges_2018.csv to use a local copy.
    """
    from ._data.edges import edges_path
    from ._data.readers import read_spectrum
    from ._data.spectrum import spectrum_of

    return spectrum_of(read_spectrum(edges_path())._channels, "edges")


def _mock_foreground(frequency: Floats) -> Floats:
    x = frequency / 75.0
    return np.asarray(x**-2.5 * np.polynomial.polynomial.polyval(x, _FOREGROUND))
