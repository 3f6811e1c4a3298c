"""Turns weighted points of a parametric model into equally weighted, complete draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Floats, Ints
from ..._models.problem import SIGMA, ParametricProblem
from ..tasks import task_seed
from .base import DRAWS, Points, curves_to_keep
from .evidence import resampled

#: Keeps each block of curves to 16 MB, however many channels there are.
_VALUES_AT_ONCE = 1 << 21


class Draws(NamedTuple):
    samples: dict[str, Floats]
    #: The independent run that each came from.
    run: Ints
    #: The signals of the first ones.
    curves: Floats


def completed(
    problem: ParametricProblem, points: Floats, seed: int, keep_curves: int = 0
) -> tuple[Floats, Floats]:
    """For each point its parameters, σ, ã and a; and the signals of the first `keep_curves`."""
    model, channels = problem.kernel, len(problem.spectrum)
    step = max(1, _VALUES_AT_ONCE // channels)
    tables, kept = [], np.empty((min(keep_curves, len(points)), channels))
    for start in range(0, len(points), step):
        theta = model.complete(points[start : start + step], task_seed(seed, f"sigma-{start}"))
        curves = model.curves(theta[:, :-1], False)
        kept[start : start + step] = curves[: max(0, len(kept) - start)]
        # An excluded point of a custom signal is infinite, and has no foreground to go with it.
        np.nan_to_num(curves, copy=False, posinf=0.0, neginf=0.0)
        foreground_seed = task_seed(seed, f"foreground-{start}")
        noise = theta[:, -1 - len(problem.frame.shape_names) :]
        foreground = problem.frame.projection.draw_foreground(curves, noise, foreground_seed)
        tables.append(np.hstack([theta, foreground]))
    return np.vstack(tables), kept


def completed_names(problem: ParametricProblem, knots: int) -> list[str]:
    sampled = [name for name in problem.parameter_names(knots) if name != SIGMA]
    return [*sampled, SIGMA, *problem.foreground_names()]


def equally_weighted(
    problem: ParametricProblem, groups: Sequence[Points], seed: int, count: int = DRAWS
) -> Draws:
    random = np.random.default_rng(task_seed(seed, "resample"))
    log_weights = np.concatenate([group.log_weights for group in groups])
    chosen = resampled(np.exp(log_weights - log_weights.max()), count, random)

    starts = np.cumsum([0, *(len(group.log_weights) for group in groups)])
    owners = np.searchsorted(starts, chosen, side="right") - 1
    knots = np.array([group.knots for group in groups])[owners]
    samples = {name: np.full(count, np.nan) for name in completed_names(problem, knots.max())}
    curves = np.empty((min(count, curves_to_keep(problem)), len(problem.spectrum)))
    for owner in np.unique(owners):
        group, rows = groups[owner], np.flatnonzero(owners == owner)
        with_curve = rows[rows < len(curves)]
        points = group.coordinates[chosen[rows] - starts[owner]]
        table, curves[with_curve] = completed(
            problem, points, task_seed(seed, f"group-{owner}"), len(with_curve)
        )
        for name, column in zip(completed_names(problem, group.knots), table.T, strict=True):
            samples[name][rows] = column
    if problem.flexknot:
        samples = {"knots": knots.astype(float), **samples}
    run = np.array([group.run for group in groups], dtype=np.int64)[owners]
    return Draws(samples, run, curves)
