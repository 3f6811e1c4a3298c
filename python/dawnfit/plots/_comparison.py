"""The signals of several fits together."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._results.common_view import CommonView
from .._results.compare import labelled, require_same_data
from .._results.comparison import Comparison
from .._results.labels import literal
from .._results.result import Result
from ._curves import _MOST_CURVES, _set_limits, _shown_channels, _unbroken_runs
from ._style import FREQUENCY, PALETTE, TEMPERATURE, add_legend, canvas

#: Five styles against seven colours give 35 lines that differ.
_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
#: Longer labels lose their start, which is the part that the paths of folders share.
_LONGEST_LABEL = 40


def comparison(
    fits: Comparison | Mapping[str, Result] | Sequence[Result], *, ax: Axes | None = None
) -> Figure:
    """The median and 95% band of each fit's signal, projected off the foregrounds of them all.

    Fits that describe the data equally well agree in this view, whatever their foregrounds.

    Args:
        fits: What `compare` returned, or results of the same data.
        ax: The axes to draw on.
    """
    if isinstance(fits, Comparison):
        fits = {row.label: row.result for row in fits.rows}
    results = {label: r for group in labelled([fits]) for label, r in group.items()}
    require_same_data(results)
    first = next(iter(results.values()))
    figure, ax = canvas(first, ax)
    view, shown = CommonView(list(results.values())), _shown_channels(first)
    frequency, drawn = first.frequency[shown], []
    for (label, result), colour, style in zip(results.items(), cycle(PALETTE), cycle(_STYLES)):
        curves = view.project(result._curves[:_MOST_CURVES], shown)
        drawn.append(np.percentile(curves, [2.5, 50, 97.5], axis=0))
        low, median, high = drawn[-1]
        for run in _unbroken_runs(frequency):
            ax.fill_between(frequency[run], low[run], high[run], color=colour, alpha=0.2, lw=0)
            ax.plot(frequency[run], median[run], color=colour, ls=style, lw=1.3)
        short = label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"
        ax.plot([], [], color=colour, ls=style, lw=1.3, label=literal(short))
    if (data := view.data(shown)) is not None:
        drawn.append(data)
        ax.plot(frequency, data, ".", color="0.35", ms=2.5, zorder=0.5, label="projected data")
    _set_limits(ax, drawn, margin=0.06)
    removed = f"{view.terms} foreground shape{'' if view.terms == 1 else 's'} removed"
    ax.set(xlim=frequency[[0, -1]], xlabel=FREQUENCY)
    ax.set_ylabel(f"{TEMPERATURE['projected']}\n{removed}")
    add_legend(ax, 2)
    return figure
