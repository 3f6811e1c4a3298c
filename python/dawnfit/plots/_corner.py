"""Corner plots."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base import validate
from .._base.errors import InputError
from .._results.angles import nearest_turn, unwrapped
from .._results.labels import main_parameters
from .._results.result import Result
from ._density import density_of_one, density_of_two
from ._style import BLUE, VERMILION, new_figure, parameter_label

#: The share of the draws in each region, from the widest in, and its colour.
_REGIONS = {0.95: "#B8D8EA", 0.68: "#4D9CC9"}


def corner(
    result: Result,
    parameters: str | Sequence[str] | None = None,
    *,
    truth: Mapping[str, float] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """The 68 and 95% regions of each pair of parameters, and the density of each.

    Args:
        result: A fit.
        parameters: Names; or "a" or "a_tilde" for those foreground coefficients with σ. By default,
            all but the knots, such coefficients, and each spectrum's σ in a joint fit.
        truth: Values to mark, by name.
        figure: An empty figure to draw on.
    """
    validate.instance("a result", result, Result, 'df.load(folder)["gp"]')
    names, truth = chosen_parameters(result, parameters), dict(truth or {})
    if not names:
        raise InputError(f"{result.name!r} has no such parameters that vary; name others")
    columns = {name: result.samples[name] for name in names}
    for name in set(names) & set(result._table.angles):
        columns[name] = unwrapped(columns[name])
        if name in truth:
            truth[name] = float(nearest_turn(truth[name], columns[name].mean()))
    draws = np.column_stack([columns[name] for name in names])
    draws = draws[np.isfinite(draws).all(axis=1)]
    if len(draws) < 20 or not np.ptp(draws, axis=0).all():
        raise InputError(f"too few distinct draws have all of {', '.join(names)}; name fewer")
    side = max(3.2, 1.45 * len(names) + 0.6)
    figure = figure or new_figure(side, side, solved=False)
    # A fixed layout: solving for that of dozens of axes takes seconds.
    if figure.get_layout_engine():
        figure.set_layout_engine("none")
    margins = {
        "left": 0.85 / side,
        "bottom": 0.85 / side,
        "right": 1 - 0.12 / side,
        "top": 1 - 0.12 / side,
    }
    grid = figure.add_gridspec(len(names), len(names), wspace=0.06, hspace=0.06, **margins)
    limits = [_limits(column, truth.get(name)) for name, column in zip(names, draws.T, strict=True)]
    for row, column in ((i, j) for i in range(len(names)) for j in range(i + 1)):
        ax = figure.add_subplot(grid[row, column])
        if row == column:
            ax.plot(*density_of_one(draws[:, row]), color=BLUE)
        else:
            _draw_regions(ax, draws[:, [column, row]])
            if names[row] in truth:
                ax.axhline(truth[names[row]], color=VERMILION, lw=0.9, ls="--")
        if names[column] in truth:
            ax.axvline(truth[names[column]], color=VERMILION, lw=0.9, ls="--")
        ax.set(xlim=limits[column], ylim=(0, 1.1) if row == column else limits[row])
        # Only the outer axes have ticks, which are most of the time that it takes to draw.
        for axis, index, outer in (
            (ax.xaxis, column, row == len(names) - 1),
            (ax.yaxis, row, column == 0 < row),
        ):
            axis.set_visible(outer)
            if outer:
                axis.set_label_text(parameter_label(result, names[index]))
                axis.set_major_locator(MaxNLocator(3))
                axis.set_tick_params(labelsize="x-small", labelrotation=45 * (axis is ax.xaxis))
        ax.ticklabel_format(useOffset=False, style="plain")
    return figure


def _draw_regions(ax: Axes, draws: np.ndarray) -> None:
    x, y, density, levels = density_of_two(draws, tuple(_REGIONS))
    # A flat density has one level for both regions, and Matplotlib needs them to ascend.
    edges = [*(levels * (1 - 1e-9 * np.arange(len(levels), 0, -1))), 2 * density.max()]
    regions = ax.contourf(x, y, density, edges, colors=list(_REGIONS.values()))
    regions.set(edgecolor=BLUE, linewidth=0.5, antialiased=True)


def chosen_parameters(result: Result, parameters: str | Sequence[str] | None) -> list[str]:
    varying = [name for name, entry in result._statistics.items() if entry["low"] < entry["high"]]
    if parameters is None:
        return [name for name in main_parameters(result) if name in varying]
    if isinstance(parameters, str) and parameters in ("a", "a_tilde"):
        rows = result._table.of_term(result._table.foreground, parameters)
        if any(row.spectrum for row in rows):
            raise InputError(
                f"each spectrum has its own {parameters}; name some, such as {rows[0].name}"
            )
        if not result._table.coefficients and parameters in result._samples:
            return [parameters]
        coefficients = [row.name for row in rows]
        return coefficients and coefficients + [n for n in varying if n == "sigma_noise"]
    names = [parameters] if isinstance(parameters, str) else parameters
    return [validate.one_of("parameter", name, result.samples) for name in names]


def _limits(draws: np.ndarray, marked: float | None) -> tuple[float, float]:
    shown = [*np.percentile(draws, [0.2, 99.8]), *([] if marked is None else [marked])]
    padding = 0.05 * (max(shown) - min(shown))
    return min(shown) - padding, max(shown) + padding
