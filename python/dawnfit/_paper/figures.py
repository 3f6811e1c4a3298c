"""The paper's figures, numbered in its order."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from .. import datasets, plots, reference
from .._results.result import VIEWS, Result
from ..plots._curves import draw_curves
from ..plots._style import (
    BLUE,
    FREQUENCY,
    GREEN,
    ORANGE,
    PALETTE,
    TEMPERATURE,
    VERMILION,
    new_figure,
)
from .fits import SIGNAL_PRIORS, Fits, edges_modes

_TITLES = {"mock": "Synthetic data", "edges": "EDGES low band"}


def every_figure(fits: Fits) -> Iterator[tuple[str, Figure]]:
    mock = fits["mock"]
    yield "01-equivalent-signals", _equivalent_signals(mock["gp"])
    yield "02-projected-troughs", _projected_troughs(mock["gp"])
    yield "03-knots", _knots(mock["contrast"])
    figure, (top, bottom) = _panels(2)
    plots.foreground_basis(mock["gp"], orthonormal=False, ax=top)
    plots.foreground_basis(mock["gp"], ax=bottom)
    yield "04-foreground-bases", figure

    for name, (gp, curves, evidence, corner) in {
        "mock": (5, 8, 9, 10),
        "edges": (6, 11, 12, 13),
    }.items():
        if name in fits:
            results, guide = fits[name], _guide(fits, name)
            flexknot, marked = results["contrast"], _marked_foreground(results)
            yield f"{gp:02}-gp-{name}", plots.contours(results["gp"], **guide)
            posterior = _edges_posterior if name == "edges" else _mock_posterior
            yield f"{curves:02}-flexknot-{name}", posterior(flexknot, guide)
            yield f"{evidence:02}-evidence-{name}", plots.evidence(flexknot)
            yield f"{corner:02}-foreground-{name}", plots.corner(flexknot, "a", truth=marked)
            yield (
                f"17-orthonormal-foreground-{name}",
                plots.corner(flexknot, "a_tilde", truth=marked),
            )

    for stem, view in (("07-plain-gp", "raw"), ("14-plain-gp-centred", "centred")):
        figure, axes = _panels(len(fits))
        for ax, name in zip(axes, fits, strict=True):
            plots.contours(fits[name]["gp-plain"], view=view, ax=ax, **_guide(fits, name))
            ax.set_title(_TITLES[name], loc="right", fontsize="medium", pad=18)
        yield stem, figure

    figure, axes = _panels(len(SIGNAL_PRIORS), len(fits))
    for ax, (prior, name) in zip(axes, ((p, n) for p in SIGNAL_PRIORS for n in fits), strict=True):
        plots.lines(fits[name][prior], ax=ax, **_guide(fits, name))
        ax.set_title(f"{_TITLES[name]}, {prior} prior", loc="right", fontsize="medium")
    yield "15-signal-priors", figure

    figure, axes = _panels(len(VIEWS))
    for ax, view in zip(axes, VIEWS, strict=True):
        plots.lines(mock["contrast"], view=view, data=False, ax=ax, **_guide(fits, "mock"))
    yield "16-post-processing", figure


def _panels(rows: int, columns: int = 1) -> tuple[Figure, list[Any]]:
    figure = new_figure(6.0 * columns, 3.2 * rows)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def _guide(fits: Fits, name: str) -> dict[str, Any]:
    """The line to compare with: the truth where it is known, else the flattened Gaussian."""
    comparison = fits[name]["flattened-gaussian"]
    return {"overlay": comparison} if comparison._truth is None else {"truth": comparison._truth}


def _marked_foreground(results: dict[str, Result]) -> dict[str, float]:
    """The mock's input, or else what goes with the best flattened Gaussian."""
    result = results["flattened-gaussian"]
    if result._truth is None and result._best_curve is not None:
        sky, sigma = (
            result.spectrum.temperature - result._best_curve,
            result.parameters["sigma_noise"]["mean"],
        )
    else:
        sky, sigma = datasets._mock_foreground(result.frequency), datasets._NOISE
    original = np.linalg.lstsq(result._frame.design.T, sky, rcond=None)[0]
    by_kind = {"a": original, "a_tilde": result._frame.projection.basis() @ sky}
    marked = {
        f"{kind}_{j}": value for kind, values in by_kind.items() for j, value in enumerate(values)
    }
    return marked | {"sigma_noise": sigma}


def _equivalent_signals(result: Result) -> Figure:
    figure, (ax,) = _panels(1)
    basis = result._frame.projection.basis()
    shifts = 1.2 * np.random.default_rng(1).normal(size=(5, len(basis))) @ basis
    for shift, colour in zip(shifts, PALETTE, strict=False):
        ax.plot(result.frequency, datasets.mock_signal() + shift, color=colour)
    ax.set(xlabel=FREQUENCY, ylabel=TEMPERATURE["raw"])
    ax.set_title("Five signals with one and the same likelihood", fontsize="medium")
    return figure


def _projected_troughs(result: Result) -> Figure:
    figure, (top, bottom) = _panels(2)
    for heating in np.linspace(0, 1, 9):
        # Earlier heating makes the trough earlier, shallower and narrower.
        trough = reference.gaussian(
            result.frequency, 0.2 - 0.15 * heating, 90 - 22 * heating, 32 - 18 * heating
        )
        top.plot(result.frequency, trough, color=colormaps["viridis"](heating))
        bottom.plot(result.frequency, result.project(trough), color=colormaps["viridis"](heating))
    top.set(xlabel=FREQUENCY, ylabel=TEMPERATURE["raw"])
    top.set_title("Analytic troughs, from late (dark) to early (light) heating", fontsize="medium")
    bottom.set(xlabel=FREQUENCY, ylabel=TEMPERATURE["projected"])
    return figure


def _knots(result: Result) -> Figure:
    figure, (top, bottom) = _panels(2)
    draw = np.flatnonzero(result.samples["knots"] == 6)[0]
    x, y = (
        [result.samples[f"{axis}_{knot}"][draw] for knot in range(1, 7)] for axis in ("nu", "T")
    )
    top.plot(result.frequency, result.signals(draw + 1)[-1], color=BLUE, label="interpolated curve")
    top.plot(x, y, "o", color=VERMILION, label="knots")
    top.set(xlabel=FREQUENCY, ylabel=TEMPERATURE["raw"])
    top.legend(frameon=False)
    plots.knots(result, count=6, ax=bottom)
    return figure


def _mock_posterior(result: Result, guide: dict[str, Any]) -> Figure:
    figure, (top, bottom) = _panels(2)
    plots.contours(result, ax=top, **guide)
    plots.lines(result, count=4000, ax=bottom, **guide)
    return figure


def _edges_posterior(result: Result, guide: dict[str, Any]) -> Figure:
    figure = new_figure(7.0, 11.0)
    axes = figure.subplot_mosaic("TT;AA;BC;DE", height_ratios=[3, 3, 2, 2])
    plots.contours(result, ax=axes["T"], **guide)
    plots.lines(result, count=2000, ax=axes["A"], **guide)
    axes["A"].set_title("A: all", loc="right", fontsize="medium")
    curves = result.signals(1000, view="centred")
    for (letter, mode), colour in zip(
        edges_modes(result).items(), (BLUE, GREEN, ORANGE, VERMILION), strict=True
    ):
        ax = axes[letter]
        draw_curves(ax, result, curves, "0.7", 0.05)
        draw_curves(ax, result, curves[mode.members[: len(curves)]], colour, 0.2)
        ax.set(
            xlim=axes["A"].get_xlim(),
            ylim=axes["A"].get_ylim(),
            xlabel=FREQUENCY,
            ylabel=TEMPERATURE["centred"],
        )
        ax.set_title(f"{letter}: {mode.weight:.1%}", loc="right", fontsize="medium")
    return figure
