"""How far a sampler's runs differ in the weights that they give the modes."""

from collections.abc import Sequence

import numpy as np

from ..._base.types import Floats
from ..._results.doubts import share_error
from .draws import Points
from .evidence import normalised


def share_error_of(points: Sequence[Points], groups: int = 0) -> float:
    """`share_error` of a sampler's own points."""
    run = np.concatenate([np.full(len(each.log_weights), each.run) for each in points])
    weights = np.concatenate([each.log_weights for each in points])
    for own in (run == each for each in np.unique(run)):
        weights[own] = normalised(weights[own])
    held = weights > 1e-3 / len(weights)
    columns = np.vstack([_comparable(each) for each in points])
    return share_error(columns[held], weights[held], run[held], groups)


def _comparable(points: Points) -> Floats:
    """Columns that mean the same at every number of knots."""
    frequencies, others = (
        points.coordinates[:, : points.knots],
        points.coordinates[:, 2 * points.knots :],
    )
    if not points.knots:
        return others
    count = np.full(len(others), points.knots)
    return np.column_stack([count, frequencies[:, [0, -1]], frequencies.mean(axis=1), others])
