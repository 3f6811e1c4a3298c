"""A fit's credible bands as a table."""

import io

import numpy as np

from .._results.result import VIEWS, Result

#: The central intervals, in per cent.
_INTERVALS = (68.0, 95.0, 99.7)


def bands_csv(result: Result) -> str:
    """A row for each channel. Each view has its mean, sd, median and central intervals, in K."""
    columns = {"frequency_MHz": result.frequency}
    quantiles = {"median": 0.5} | {
        f"{side}_{width:g}": 0.5 + sign * width / 200
        for width in _INTERVALS
        for side, sign in (("low", -1), ("high", 1))
    }
    for view in VIEWS:
        # Sorting each channel's own row is several times quicker than selecting from columns.
        curves = np.sort(result._in_view(result._curves, view).T.copy(), axis=1)
        columns |= {f"{view}_mean_K": curves.mean(axis=1), f"{view}_sd_K": curves.std(axis=1)}
        for name, quantile in quantiles.items():
            below, share = divmod(quantile * (curves.shape[1] - 1), 1)
            pair = curves[:, int(below) : int(below) + 2]
            columns[f"{view}_{name}_K"] = pair[:, 0] + share * (pair[:, -1] - pair[:, 0])
    columns["projected_data_K"] = result.projected_data
    text = io.StringIO()
    table = np.column_stack(list(columns.values()))
    np.savetxt(text, table, "%.9g", ",", header=",".join(columns), comments="")
    return text.getvalue()
