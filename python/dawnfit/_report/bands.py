"""A fit's credible bands as a table."""

import io

import numpy as np

from .._base.types import Floats
from .._results.result import VIEWS, Result
from .._workflow.batch import as_csv

#: The central intervals, in per cent.
_INTERVALS = (68.0, 95.0, 99.7)


def bands_csv(result: Result) -> str:
    """A row for each channel. Each view has its mean, sd, median and central intervals, in K."""
    columns = {"frequency_MHz": result.frequency}
    for view in VIEWS:
        statistics = _statistics(result._in_view(result._curves, view))
        columns |= {f"{view}_{name}": column for name, column in statistics.items()}
    columns["projected_data_K"] = result.projected_data
    text = io.StringIO()
    table = np.column_stack(list(columns.values()))
    np.savetxt(text, table, "%.9g", ",", header=",".join(columns), comments="")
    return text.getvalue()


def components_csv(result: Result) -> str:
    """A row for each of `Result.components` at each channel, with the same figures, raw."""
    rows = []
    for name, curves in result.components().items():
        columns = {"frequency_MHz": result.frequency} | _statistics(curves)
        for values in np.column_stack(list(columns.values())).tolist():
            rounded = (float(f"{value:.11g}") for value in values)
            rows.append({"component": name, **dict(zip(columns, rounded, strict=True))})
    return as_csv(rows)


def _statistics(curves: Floats) -> dict[str, Floats]:
    quantiles = {"median": 0.5} | {
        f"{side}_{width:g}": 0.5 + sign * width / 200
        for width in _INTERVALS
        for side, sign in (("low", -1), ("high", 1))
    }
    # Sorting each channel's own row is several times quicker than selecting from columns.
    curves = np.sort(curves.T.copy(), axis=1)
    columns = {"mean_K": curves.mean(axis=1), "sd_K": curves.std(axis=1)}
    for name, quantile in quantiles.items():
        below, share = divmod(quantile * (curves.shape[1] - 1), 1)
        pair = curves[:, int(below) : int(below) + 2]
        columns[f"{name}_K"] = pair[:, 0] + share * (pair[:, -1] - pair[:, 0])
    return columns
