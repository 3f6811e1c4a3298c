"""Figures of the evidence, the knots, the foreground and the sampler."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base.errors import InputError
from .._base.types import Floats
from .._results.diagnostics import ChainDiagnostics
from .._results.result import Result
from ._style import BLUE, FREQUENCY, PALETTE, VERMILION, add_legend, canvas, parameter_label

#: Evidences this far below the best go in an inset, so that they do not flatten the rest.
_EVIDENCE_SPAN = 30.0


def evidence(result: Result, *, ax: Axes | None = None) -> Figure:
    """ln Z against the number of knots, with each independent run."""
    figure, ax = canvas(result, ax)
    by_knots = _require_knots(result).by_knots
    best = max(entry.logZ for entry in by_knots.values())
    near = [n for n, entry in by_knots.items() if entry.logZ > best - _EVIDENCE_SPAN]
    panels = [(ax, near)]
    if len(near) < len(by_knots):
        shown = np.array([(n, z) for n in near for z in by_knots[n].runs])
        panels.append((ax.inset_axes(_emptiest_place(shown)), list(by_knots)))
        panels[1][0].tick_params(labelsize="x-small")
    for panel, counts in panels:
        entries, size = [by_knots[n] for n in counts], 4 if panel is ax else 2
        runs = np.array([entry.runs for entry in entries])
        panel.plot(
            np.repeat(counts, runs.shape[1]),
            runs.ravel(),
            ".",
            color="0.45",
            ms=size,
            label="single runs",
        )
        values, errors = [e.logZ for e in entries], [e.logZ_error for e in entries]
        panel.errorbar(
            counts, values, errors, fmt="D", color=VERMILION, ms=size, capsize=2, label="combined"
        )
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="Number of knots $N$", ylabel=r"$\ln Z_N$")
    add_legend(ax)
    return figure


def knots(result: Result, *, count: int | None = None, ax: Axes | None = None) -> Figure:
    """Where the knots lie, in the draws with `count` of them; by default the likeliest N."""
    figure, ax = canvas(result, ax)
    samples, by_knots = _require_knots(result).samples, result.by_knots
    count = max(by_knots, key=lambda n: by_knots[n].probability) if count is None else count
    (counts,), across, up = map(result._table.of_knots, ("knots", "nu", "T"))
    draws = np.flatnonzero(samples[counts] == count)[:2000]
    if not len(draws):
        drawn = sorted({int(n) for n in samples[counts]})
        raise InputError(
            f"no draw has {count!r} knots; choose from {drawn}, or fit that number alone"
        )
    for knot in range(count):
        x, y = samples[across[knot]][draws], samples[up[knot]][draws]
        ax.plot(
            x, y, ".", color=PALETTE[knot % len(PALETTE)], ms=2, alpha=0.4, mew=0, rasterized=True
        )
    ax.set(xlabel=r"Knot frequency $\nu_i$ [MHz]", ylabel="Knot temperature $T_i$ [K]")
    ax.set_title(f"{count} knots, coloured in order", fontsize="medium")
    return figure


def foreground_basis(result: Result, *, orthonormal: bool = True, ax: Axes | None = None) -> Figure:
    """The foreground's orthonormal basis, or with `orthonormal=False` its original terms."""
    figure, ax = canvas(result, ax)
    if result._is_joint:
        raise InputError("a joint fit has no one basis to draw; fit one of its spectra alone")
    if not len(result._frame.design):
        raise InputError("this fit has no foreground, so there is no basis to draw")
    name = r"\tilde{f}" if orthonormal else "f"
    for j, row in enumerate(
        result._frame.projection.basis() if orthonormal else result._frame.design
    ):
        style = ("-", "--", "-.", ":")[j % 4]
        ax.plot(
            result.frequency, row, style, color=PALETTE[j % len(PALETTE)], label=f"${name}_{{{j}}}$"
        )
    ax.set(xlabel=FREQUENCY, ylabel=rf"${name}_n(\nu)$ (dimensionless)")
    add_legend(ax, 6)
    return figure


def diagnostics(result: Result, *, ax: Axes | None = None) -> Figure:
    """Whether the independent runs agree.

    For Markov chains, the ranks of the worst-mixed parameter, which should be flat in every chain.
    Otherwise, the evidence of each run.
    """
    figure, ax = canvas(result, ax)
    figures = result._diagnostics
    if isinstance(figures, ChainDiagnostics):
        r_hat = figures.r_hat
        name = max(r_hat, key=r_hat.__getitem__)
        ranks = (np.argsort(np.argsort(result.samples[name])) + 0.5) / len(result._run)
        for chain in np.unique(result._run):
            heights, edges = np.histogram(ranks[result._run == chain], 10, (0, 1), density=True)
            label = f"chain {chain + 1}" if chain < 8 else None
            ax.stairs(
                heights, edges, baseline=None, color=PALETTE[chain % len(PALETTE)], label=label
            )
        ax.axhline(1, color="0.6", lw=0.8)
        xlabel = (
            f"Rank of {parameter_label(result, name)} among all draws (R-hat {r_hat[name]:.3f})"
        )
        ax.set(xlabel=xlabel, ylabel="Relative frequency", ylim=(0, max(2, ax.get_ylim()[1])))
    else:
        runs = figures.logZ_by_run
        band = result.logZ - result.logZ_error, result.logZ + result.logZ_error
        ax.axhspan(*band, color=BLUE, alpha=0.2, lw=0, label="combined, with its error")
        ax.plot(np.arange(len(runs)) + 1, runs, "o", color="black", ms=4, label="single runs")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.ticklabel_format(useOffset=False)
        ax.set(xlabel="Run", ylabel=r"$\ln Z$")
    add_legend(ax, 4)
    return figure


def _emptiest_place(points: Floats) -> tuple[float, float, float, float]:
    """The bounds of an inset that hides the fewest points, allowing for its tick labels."""
    scaled = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)

    def hidden(corner: tuple[float, float]) -> int:
        offset = 0.05 + 0.9 * scaled - corner
        return int(np.all((offset > -0.08) & (offset < 0.35), axis=1).sum())

    return (*min([(0.2, 0.1), (0.66, 0.64), (0.1, 0.1), (0.66, 0.1)], key=hidden), 0.32, 0.32)


def _require_knots(result: Result) -> Result:
    if not result.by_knots:
        raise InputError(f"this figure needs a FlexKnot fit, and {result.name!r} has no knots")
    return result
