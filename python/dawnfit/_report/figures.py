"""The figures of a report, saved as PNG files and kept for embedding."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from .. import plots
from .._models.settings import Kind
from .._models.signals.shapes import FlattenedGaussian
from .._results.checks.joint_advice import SPLITS
from .._results.modes import Mode
from .._results.result import Result
from .._workflow.storage.files import file_stem, replacing
from .._workflow.storage.layout import FIGURES
from ..plots._corner import chosen_parameters
from ..plots._curves import natural_view
from ..plots._residuals import autocorrelation

#: With more, the panels are too small to read at the page's width.
_MOST_CORNER_PARAMETERS = 8


class _Panel(NamedTuple):
    #: Part of the file's name.
    topic: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Picture:
    caption: str
    #: A data URI.
    source: str


def save_figure(figure: Figure, path: Path) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes; the page's text has it whole.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=path.suffix[1:])
    with replacing(path, durable=False) as partial_path:
        partial_path.write_bytes(buffer.getvalue())
    return buffer.getvalue()


def pictures(
    folder: Path, result: Result, results: dict[str, Result], families: list[Mode] | None
) -> list[Picture]:
    made = []
    for topic, caption, draw in _panels(result, results, families):
        png = save_figure(draw(), folder / FIGURES / f"{file_stem(result.name)}.{topic}.png")
        made.append(Picture(caption, f"data:image/png;base64,{base64.b64encode(png).decode()}"))
    return made


def _panels(
    result: Result, results: dict[str, Result], families: list[Mode] | None
) -> Iterator[_Panel]:
    free_form = result._kind not in (Kind.SHAPE, Kind.NONE)
    comparison = results.get(FlattenedGaussian._name) if free_form else None
    bands = partial(plots.contours, result, truth=result._truth, overlay=comparison)
    if result._kind is not Kind.NONE:
        yield _Panel("posterior", "The credible regions of the signal at each frequency.", bands)
    projected = _Panel(
        "projected",
        "The part of the signal that the foreground cannot absorb, with the data.",
        partial(bands, view="projected"),
    )
    if result._kind is Kind.ORTHOGONAL_GP and natural_view(result) != "projected":
        yield projected
    if result._kind is Kind.FLEXKNOT:
        yield _Panel(
            "modes",
            "Curves from the posterior, coloured by family, with each family's median and weight.",
            partial(plots.modes, result, families=families),
        )
        yield _Panel(
            "evidence", "The evidence for each number of knots.", partial(plots.evidence, result)
        )
        yield projected
        spread = " The foreground absorbs a constant, which spreads them vertically."
        caption = "The knots." + (spread if natural_view(result) == "centred" else "")
        yield _Panel("knots", caption, partial(plots.knots, result))
    noise = "noise"
    if result._settings["noise"]["name"] in ("correlated", "covariance"):
        noise = "the model's noise, in which neighbouring channels may move together"
    caption = f"What the mean model leaves. It should look like {noise}."
    yield _Panel("residuals", caption, partial(plots.residuals, result))
    if result._checks["correlation"]["tested"]:
        yield _Panel(
            "autocorrelation",
            "The correlation that is left in the residuals once the noise model has whitened them.",
            partial(autocorrelation, result),
        )
    # The spectra differ in the same way whichever signal is fitted.
    if result._joint and result is max(results.values(), key=lambda each: each.logZ):
        yield from _joint_panels(result)
    yield _Panel(
        "sampling",
        "The separate runs, which should agree.",
        partial(plots.diagnostics, result),
    )
    corners: dict[str, tuple[str | None, str]] = {
        "parameters": (None, "The parameters, with 68 and 95% regions.")
    }
    if result is next(iter(results.values())) and len(result._frame.design) and not result._joint:
        whitened = "whitened " if result._frame.whitener.size else ""
        yield _Panel(
            "basis",
            f"The orthonormal basis of the {whitened}foreground.",
            partial(plots.foreground_basis, result),
        )
        corners |= {
            "foreground": ("a", "The foreground's coefficients, and the noise level."),
            "foreground-orthonormal": ("a_tilde", "The same, in the orthonormal basis."),
        }
    for topic, (group, caption) in corners.items():
        if 1 < len(chosen_parameters(result, group)) <= _MOST_CORNER_PARAMETERS:
            yield _Panel(topic, caption, partial(plots.corner, result, group))


def _joint_panels(result: Result) -> Iterator[_Panel]:
    caption = "What the mean model leaves of each spectrum. No row should stand out."
    yield _Panel("waterfall", caption, partial(plots.waterfall, result))
    yield _Panel("levels", "The noise level of each spectrum.", partial(plots.levels, result))
    for split, words in SPLITS.items():
        yield _Panel(
            f"halves-{split.replace('_', '-')}",
            f"The projected signal in the {words} halves of the spectra, with 95% bands.",
            partial(plots.halves, result, split=split),
        )
