"""Signals without anything that the foreground of any of several fits could absorb.

A fit leaves its signal free along its own foreground. Two fits that model the data equally well
can therefore differ along either foreground, and nowhere else.
"""

from collections.abc import Sequence

import numpy as np

from .._base.types import Floats, Ints
from .result import Result

#: Foregrounds that differ by a smaller angle than this differ by rounding.
_SMALLEST_ANGLE = 1e-8
#: The foregrounds of a joint fit absorb some shapes only in part. They count from this part on.
_MOSTLY = 0.5


class CommonView:
    """One projection for all the fits. It weighs the channels as the first one's noise does."""

    def __init__(self, results: Sequence[Result]) -> None:
        self._first, frame = results[0], results[0]._frame
        shapes = np.empty((0, len(self._first.frequency)))
        for result in results:
            rows = result._frame.projection.basis()
            own = frame.whiten(result._frame.restore(rows[np.sum(rows**2, axis=1) > _MOSTLY]))
            shapes = np.vstack([shapes, own / np.linalg.norm(own, axis=1, keepdims=True)])
            _, lengths, directions = np.linalg.svd(shapes, full_matrices=False)
            kept = lengths > _SMALLEST_ANGLE
            basis, shapes = directions[kept], directions[kept] * lengths[kept, None]
        self._shapes, self._duals = frame.restore(basis), frame.whiten_transposed(basis)

    @property
    def terms(self) -> int:
        """How many independent shapes are taken out."""
        return len(self._shapes)

    def project(self, curves: Floats, channels: Ints) -> Floats:
        """Curves in K on all the channels, projected, at these channels."""
        return np.asarray(
            curves[..., channels] - curves @ self._duals.T @ self._shapes[:, channels]
        )

    def data(self, channels: Ints) -> Floats | None:
        """None where a joint fit's foreground takes part of a shape that is left in."""
        parts = np.sum(self._first._frame.projection.basis() ** 2, axis=1)
        if (parts <= _MOSTLY).any():
            return None
        return self.project(self._first.projected_data, channels)
