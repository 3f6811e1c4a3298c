"""Each block's χ² for smooth curves, which shows what its data say of a signal without a fit."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .blocks import Blocks

#: Enough to follow a trough with steep sides, or a ripple of a dozen periods.
_MOST_CURVES = 40
#: Polynomials on even channels stay well conditioned up to about this share of them.
_CHANNELS_A_CURVE = 3


def smooth_curves(frequency: Floats) -> Floats:
    """Legendre polynomials over the band, as rows, from the smoothest up."""
    count = max(1, min(_MOST_CURVES, len(frequency) // _CHANNELS_A_CURVE))
    across_band = np.interp(frequency, frequency[[0, -1]], [-1.0, 1.0])
    return np.ascontiguousarray(np.polynomial.legendre.legvander(across_band, count - 1).T)


@dataclass(frozen=True, eq=False)
class SmoothMisfits:
    """For the signal a·curves, a block's χ² is its squares − 2a·pull + a·gram·a."""

    squares: Floats
    pulls: Floats
    grams: Floats

    @classmethod
    def of(cls, blocks: Blocks, curves: Floats) -> "SmoothMisfits":
        squares, pulls, grams = [], [], []
        for block in blocks.members:
            data = block.frame.projection.residuals(np.zeros(len(block.channels)))
            whitened, basis = (
                block.frame.whiten(curves[:, block.channels]),
                block.frame.projection.basis(),
            )
            seen = whitened - whitened @ basis.T @ basis
            squares.append(data @ data)
            pulls.append(seen @ data)
            grams.append(seen @ seen.T)
        return cls(np.array(squares), np.array(pulls), np.array(grams))

    def at(self, amplitudes: Floats) -> Floats:
        """Every block's χ²."""
        change = (self.grams @ amplitudes - 2 * self.pulls) @ amplitudes
        # A perfect fit's is lost in rounding.
        return np.asarray(np.maximum(self.squares + change, 1e-14 * self.squares + 1e-300))
