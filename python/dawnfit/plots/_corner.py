"""Corner plots, drawn by anesthetic."""

import contextlib
import importlib
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base import validate
from .._base.errors import InputError
from .._results.angles import nearest_turn, unwrapped
from .._results.labels import main_parameters
from .._results.result import Result
from ._style import BLUE, VERMILION, new_figure, parameter_label

#: A kernel density's cost grows with the draws, and these leave 100 outside the 95% region.
_MOST_DRAWS = 2000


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
    with _pandas_options_kept():
        from anesthetic.plot import kde_contour_plot_2d, kde_plot_1d

    validate.instance("a result", result, Result, 'df.load(folder)["gp"]')
    names, truth = chosen_parameters(result, parameters), dict(truth or {})
    if not names:
        raise InputError(f"{result.name!r} has no such parameters that vary; name others")
    columns = {name: result._samples[name] for name in names}
    for name in set(names) & set(result._outline.angles):
        columns[name] = unwrapped(columns[name])
        if name in truth:
            truth[name] = float(nearest_turn(truth[name], columns[name].mean()))
    draws = np.column_stack([columns[name] for name in names])
    draws = draws[np.isfinite(draws).all(axis=1)][:_MOST_DRAWS]
    if len(draws) < 20 or not np.ptp(draws, axis=0).all():
        raise InputError(f"too few distinct draws have all of {', '.join(names)}; name fewer")
    side = max(3.2, 1.45 * len(names) + 0.6)
    figure = figure or new_figure(side, side)
    # A fixed layout: solving for that of dozens of axes takes seconds.
    figure.set_layout_engine("none")
    margins = {
        "left": 0.85 / side,
        "bottom": 0.85 / side,
        "right": 1 - 0.12 / side,
        "top": 1 - 0.12 / side,
    }
    grid = figure.add_gridspec(len(names), len(names), wspace=0.06, hspace=0.06, **margins)
    limits = [_limits(column, truth.get(name)) for name, column in zip(names, draws.T, strict=True)]
    with _seeded_global_generator():
        for row, column in ((i, j) for i in range(len(names)) for j in range(i + 1)):
            ax = figure.add_subplot(grid[row, column])
            if row == column:
                kde_plot_1d(ax, draws[:, row], color=BLUE, ngrid_kde=100)
                ax.set(ylim=(0, 1.1), yticks=[])
            else:
                kde_contour_plot_2d(ax, draws[:, column], draws[:, row], color=BLUE, ngrid_kde=900)
                ax.set(ylim=limits[row], ylabel=parameter_label(result, names[row]))
                ax.yaxis.set_major_locator(MaxNLocator(3))
                if names[row] in truth:
                    ax.axhline(truth[names[row]], color=VERMILION, lw=0.9, ls="--")
            if names[column] in truth:
                ax.axvline(truth[names[column]], color=VERMILION, lw=0.9, ls="--")
            ax.set(xlim=limits[column], xlabel=parameter_label(result, names[column]))
            ax.xaxis.set_major_locator(MaxNLocator(3))
            ax.ticklabel_format(useOffset=False, style="plain")
            ax.tick_params(labelsize="x-small")
            ax.tick_params(axis="x", labelrotation=45)
            ax.label_outer()
    return figure


def chosen_parameters(result: Result, parameters: str | Sequence[str] | None) -> list[str]:
    varying = [name for name, entry in result.parameters.items() if entry["low"] < entry["high"]]
    if parameters is None:
        return [name for name in main_parameters(result) if name in varying]
    if isinstance(parameters, str) and parameters in ("a", "a_tilde"):
        own = [name for name in varying if name in result._outline.coefficients]
        if not own and parameters in result._samples:
            return [parameters]
        coefficients = [name for name in own if re.fullmatch(rf"{parameters}_\d+", name)]
        return coefficients and coefficients + [n for n in varying if n == "sigma_noise"]
    names = [parameters] if isinstance(parameters, str) else parameters
    return [validate.one_of("parameter", name, result.samples) for name in names]


def _limits(draws: np.ndarray, marked: float | None) -> tuple[float, float]:
    shown = [*np.percentile(draws, [0.2, 99.8]), *([] if marked is None else [marked])]
    padding = 0.05 * (max(shown) - min(shown))
    return min(shown) - padding, max(shown) + padding


def _pandas_options_kept() -> contextlib.AbstractContextManager[None]:
    """Importing anesthetic sets these, which belong to the user."""
    pandas = importlib.import_module("pandas")
    names = ("display.max_colwidth", "plotting.backend")
    kept: contextlib.AbstractContextManager[None] = pandas.option_context(
        *(item for name in names for item in (name, pandas.get_option(name)))
    )
    return kept


@contextlib.contextmanager
def _seeded_global_generator() -> Iterator[None]:
    """anesthetic draws from NumPy's global generator, which belongs to the user."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
