"""The figures of a report, saved as PNG files and kept for embedding."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from .. import plots
from .._results.modes import Mode
from .._results.result import Result
from .._workflow.storage.files import file_stem, replacing
from .._workflow.storage.layout import FIGURES
from ..plots._corner import chosen_parameters
from .findings import is_gp

_MOST_CORNER_PARAMETERS = 8

_Sketch = tuple[str, str, Callable[[], Figure]]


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
    for kind, caption, draw in _sketches(result, results, families):
        png = save_figure(draw(), folder / FIGURES / f"{file_stem(result.name)}.{kind}.png")
        made.append(Picture(caption, f"data:image/png;base64,{base64.b64encode(png).decode()}"))
    return made


def _sketches(
    result: Result, results: dict[str, Result], families: list[Mode] | None
) -> Iterator[_Sketch]:
    comparison = results.get("flattened-gaussian") if result.by_knots or is_gp(result) else None
    bands = partial(plots.contours, result, truth=result._truth, overlay=comparison)
    if result.settings["signal"]["name"] != "none":
        yield "posterior", "The credible regions of the signal at each frequency.", bands
    if result.by_knots:
        yield (
            "modes",
            "Curves from the posterior, coloured by family, with each family's median and weight.",
            partial(plots.modes, result, families=families),
        )
        yield "evidence", "The evidence for each number of knots.", partial(plots.evidence, result)
        yield (
            "projected",
            "The part of the signal that the foreground cannot absorb, with the data.",
            partial(bands, view="projected"),
        )
        yield (
            "knots",
            "The knots. The foreground absorbs a constant, which spreads them vertically.",
            partial(plots.knots, result),
        )
    yield (
        "residuals",
        "What the mean model leaves. It should look like noise.",
        partial(plots.residuals, result),
    )
    yield (
        "sampling",
        "The independent runs, which should agree.",
        partial(plots.diagnostics, result),
    )
    corners: dict[str, tuple[str | None, str]] = {
        "parameters": (None, "The parameters, with 68 and 95% regions.")
    }
    if result is next(iter(results.values())) and len(result._frame.design):
        yield (
            "basis",
            "The orthonormal basis of the foreground.",
            partial(plots.foreground_basis, result),
        )
        corners |= {
            "foreground": ("a", "The foreground's coefficients, and the noise level."),
            "foreground-orthonormal": ("a_tilde", "The same, in the orthonormal basis."),
        }
    for kind, (group, caption) in corners.items():
        if 1 < len(chosen_parameters(result, group)) <= _MOST_CORNER_PARAMETERS:
            yield kind, caption, partial(plots.corner, result, group)
