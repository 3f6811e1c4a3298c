"""Read spectra, theory curves and matrices from the files that people have."""

from .curves import read_curves, read_theories
from .matrix import read_array, read_matrix
from .options import ReadOptions
from .spectra import describe, read_each, read_spectra, read_spectrum

__all__ = [
    "ReadOptions",
    "describe",
    "read_array",
    "read_curves",
    "read_each",
    "read_matrix",
    "read_spectra",
    "read_spectrum",
    "read_theories",
]
