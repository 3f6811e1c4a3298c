"""The check for channels that lie too far from what all the others predict."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Floats
from .patterns import least_of
from .residuals import Residuals

#: Spikes hide each other by raising σ, so up to this many, and a tenth of the data, are set aside
#: in turn (Rosner 1983).
_MOST_STEPS, _DATA_A_STEP = 16, 10
#: The search ends once nothing stands out by this many robust standard deviations less than would
#: fail the check.
_MARGIN = 0.7
#: Where the draws differ by more of a channel's variance, some of them bend to its noise, and
#: allowing for all of that would make an ordinary channel stand out.
_MOST_LEVERAGE = 0.3
#: A point of a curve is a spike if it rises this many times more than the curve does beside it.
_SPIKE = 4.0
_MEDIAN_SIZE = 0.6745


class Candidate(NamedTuple):
    #: The chance that any of all the data lies so far out.
    p: float
    #: The position of its spectrum.
    owner: int
    frequency: float
    #: Above what the others predict, in K and in standard deviations.
    excess: float
    deviations: float


def outliers_in(
    blocks: Sequence[Residuals], threshold: float, *, free_form: bool
) -> tuple[float, list[Candidate]]:
    """The p-value, and the data that fail at `threshold`, the worst first."""
    from scipy.special import ndtri

    total = sum(len(block.frequency) for block in blocks)
    limit = -float(ndtri(threshold / total / 2))
    p, found = 1.0, []
    for block in blocks:
        steps = _Search(block, total, free_form=free_form).candidates(limit)
        p = min([p, *(step.p for step in steps)])
        failed = [number for number, step in enumerate(steps, 1) if step.p < threshold]
        found += steps[: max(failed, default=0)]
    return p, sorted(found, key=lambda candidate: -abs(candidate.deviations))


class _Search:
    """Fits a spike at each channel to the mean residual, along with the foreground."""

    def __init__(self, block: Residuals, total: int, *, free_form: bool) -> None:
        self._block, self._frame, self._total = block, block.block.frame, total
        frame, draws = self._frame, len(block.curves)
        sums, squares, pull_squares = np.zeros(len(block.frequency)), 0.0, 0.0
        for rows in block.at_central_shape(_without_spikes if free_form else np.asarray):
            sums += rows.sum(axis=0)
            squares += float(np.vdot(rows, rows))
            pull_squares += np.sum(frame.whiten_transposed(rows) ** 2, axis=0)
        self._residual, self._basis = sums / draws, block.basis
        self._whole = frame.precisions()
        #: Of each spike's fitted height, in units of 1/σ².
        self._precisions = self._whole - np.sum(frame.whiten_transposed(self._basis) ** 2, axis=0)
        # The scatter of the draws is the part of the noise that the signal takes up.
        variance = max(squares / draws / block.freedom, 1e-250)
        scatter = pull_squares / draws - frame.whiten_transposed(self._residual) ** 2
        leverage = scatter / variance / np.maximum(self._precisions, 1e-9 * self._whole)
        self._left = 1 - np.clip(leverage, 0, _MOST_LEVERAGE)
        self._freedom = float(self._residual @ self._residual) / variance

    def candidates(self, limit: float) -> list[Candidate]:
        """In the order in which they were set aside. `limit` is where a normal score would fail."""
        found: list[Candidate] = []
        most = int(np.clip(self._freedom // _DATA_A_STEP, 1, _MOST_STEPS))
        while self._freedom >= 2:
            scores = self._scores()
            sizes, worst = np.abs(scores), int(np.argmax(np.abs(scores)))
            if found and sizes[worst] <= (limit - _MARGIN) * np.median(sizes) / _MEDIAN_SIZE:
                break
            if len(found) == most:
                # Too many to take singly. One beside a larger may be only that one's echo.
                padded, rms = np.pad(sizes, 1), np.sqrt(self._squares() / self._freedom)
                peaks = (sizes > limit * rms) & (sizes >= np.maximum(padded[:-2], padded[2:]))
                return found + [
                    self._candidate(j, scores[j], rms**2) for j in np.flatnonzero(peaks)
                ]
            if not sizes[worst]:
                break
            rest = self._squares() - scores[worst] ** 2 * self._left[worst]
            variance = max(rest, 1e-12 * self._squares()) / (self._freedom - 1)
            found.append(self._candidate(worst, scores[worst], variance, len(found) + 1))
            self._set_aside(worst)
        return found

    def _squares(self) -> float:
        return float(self._residual @ self._residual)

    def _scores(self) -> Floats:
        """Each has the variance σ². It is zero where the foreground absorbs a spike whole."""
        seen = self._precisions > 1e-6 * self._whole
        widths = np.sqrt(np.where(seen, self._precisions * self._left, np.inf))
        return self._frame.whiten_transposed(self._residual) / widths

    def _candidate(
        self, datum: int | np.intp, score: float, variance: float, step: int = 1
    ) -> Candidate:
        """Each further `step` is another chance of a false alarm, and counts as such."""
        from scipy.special import stdtr

        deviations = score / np.sqrt(variance)
        return Candidate(
            least_of(2 * float(stdtr(self._freedom - 1, -abs(deviations))), self._total * step),
            int(self._block.block.owners[datum]),
            float(self._block.frequency[datum]),
            float(score / np.sqrt(self._precisions[datum] * self._left[datum])),
            float(deviations),
        )

    def _set_aside(self, datum: int) -> None:
        spike = np.zeros(len(self._residual))
        spike[datum] = 1
        direction = self._frame.whiten(spike)
        direction = direction - self._basis @ direction @ self._basis
        direction /= np.linalg.norm(direction)
        self._residual = self._residual - (direction @ self._residual) * direction
        self._precisions = self._precisions - self._frame.whiten_transposed(direction) ** 2
        self._basis = np.vstack([self._basis, direction])
        self._freedom -= 1


def _without_spikes(curves: Floats) -> Floats:
    """Knots can trace a single bad channel, which would then leave no residual."""
    steps = np.diff(np.pad(curves, [(0, 0), (2, 2)], mode="reflect"), axis=1)
    before, up, down, after = steps[:, :-3], steps[:, 1:-2], -steps[:, 2:-1], steps[:, 3:]
    height = np.where(up * down > 0, np.copysign(np.minimum(np.abs(up), np.abs(down)), up), 0.0)
    sharp = np.abs(height) > _SPIKE * np.maximum(np.abs(before), np.abs(after))
    return np.asarray(curves - sharp * height)
