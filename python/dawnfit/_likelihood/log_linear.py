"""Curves of the form exp(offset + c·exponents) + e·additions, with parameters (c, e)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._base.core_types import LogLinearSpec
from .._base.types import Floats

#: So many draws of a foreground span all the others, to this part of their spread.
_SPANNING_DRAWS, _PRECISION = 400, 1e-7


def exponential(form: LogLinearSpec, rows: Floats) -> Floats:
    """The first term, for each row of parameters."""
    first, count = int(form["leading_amplitude"]), len(form["exponents"])
    with np.errstate(all="ignore"):
        values: Floats = np.exp(form["offset"] + rows[:, first:count] @ form["exponents"][first:])
        return values * rows[:, :1] if first else values


def curves(form: LogLinearSpec, rows: Floats) -> Floats:
    return exponential(form, rows) + rows[:, len(form["exponents"]) :] @ form["additions"]


@dataclass(frozen=True, eq=False)
class DrawnForeground:
    """One spectrum's non-linear foreground in each draw, as a result keeps it."""

    form: LogLinearSpec
    rows: Floats

    @classmethod
    def of_curves(cls, drawn: Floats) -> Self:
        """Any smooth family of curves, as their mean and their principal components."""
        mean = drawn.mean(axis=0)
        _, sizes, modes = np.linalg.svd(drawn[:_SPANNING_DRAWS] - mean, full_matrices=False)
        modes = modes[sizes > _PRECISION * sizes[0]]
        form = LogLinearSpec(
            offset=np.full(len(mean), -np.inf),
            exponents=modes[:0],
            additions=np.vstack([mean, modes]),
            leading_amplitude=False,
        )
        return cls(form, np.column_stack([np.ones(len(drawn)), (drawn - mean) @ modes.T]))

    def first(self, count: int) -> Floats:
        return curves(self.form, self.rows[:count])
