"""The numbers that the paper states, beside ours."""

import math
from collections.abc import Iterator

from .._results.result import Result
from .._results.text import evidence_text, with_error
from .fits import Fits, edges_modes

_STATED = {
    "mock": {
        "GP noise [K]": "0.027 ± 0.002",
        "GP amplitude [K], 95% interval": "0.93 [0.2, 2.1]",
        "GP length scale [MHz], 95% interval": "7.3 [5.5, 8.7]",
        "most probable number of knots": "6",
        "ln Z at 6 knots": "245",
        "ln Z at 15 knots": "223",
        "log10 of Z at 6 over Z at 15": "> 9",
        "FlexKnot noise [K]": "0.026 ± 0.001",
    },
    "edges": {
        "GP noise [K]": "0.021 ± 0.002",
        "GP amplitude [K], 95% interval": "1.95 [0.4, 3.8]",
        "GP length scale [MHz], 95% interval": "7.23 [5.6, 8.9]",
        "most probable number of knots": "6",
        "ln Z at 6 knots": "267",
        "ln Z at 15 knots": "255",
        "log10 of Z at 6 over Z at 15": "> 6",
        "FlexKnot noise [K]": "0.020 ± 0.001",
        "flattened-Gaussian noise [K]": "0.026 ± 0.002",
        "mode B [%]": "61",
        "mode C [%]": "14",
        "mode D [%]": "23",
        "mode E [%]": "2.8",
    },
}


def beside_ours(fits: Fits) -> list[tuple[str, str, str, str]]:
    rows = []
    for name, results in fits.items():
        ours = dict(_ours(results))
        rows += [
            (name, quantity, stated, ours[quantity]) for quantity, stated in _STATED[name].items()
        ]
    return rows


def remarks(fits: Fits) -> Iterator[str]:
    yield (
        "The paper's mock has a noise draw of its own. Between draws, ln Z scatters by about 8 "
        "and the noise level by 1.6 mK."
    )
    if "edges" in fits:
        by_knots = fits["edges"]["contrast"].by_knots
        six, fifteen = (
            by_knots[n].logZ - float(_STATED["edges"][f"ln Z at {n} knots"]) for n in (6, 15)
        )
        yield (
            f"On EDGES our ln Z differs from the printed value by {six:+.1f} at 6 knots and "
            f"{fifteen:+.1f} at 15. Nothing has been adjusted to close that gap."
        )


def _ours(results: dict[str, Result]) -> Iterator[tuple[str, str]]:
    for label, key in (
        ("GP", "gp"),
        ("FlexKnot", "contrast"),
        ("flattened-Gaussian", "flattened-gaussian"),
    ):
        noise = results[key].parameters["sigma_noise"]
        yield f"{label} noise [K]", with_error(noise["mean"], noise["sd"])
    for label, key in (("amplitude [K]", "amplitude"), ("length scale [MHz]", "length_scale")):
        yield (
            f"GP {label}, 95% interval",
            "{mean:.2f} [{low:.1f}, {high:.1f}]".format(**results["gp"].parameters[key]),
        )
    by_knots = results["contrast"].by_knots
    yield "most probable number of knots", str(max(by_knots, key=lambda n: by_knots[n].logZ))
    for knots in (6, 15):
        yield (
            f"ln Z at {knots} knots",
            evidence_text(by_knots[knots].logZ, by_knots[knots].logZ_error),
        )
    yield (
        "log10 of Z at 6 over Z at 15",
        f"{(by_knots[6].logZ - by_knots[15].logZ) / math.log(10):.1f}",
    )
    for letter, mode in edges_modes(results["contrast"]).items():
        yield f"mode {letter} [%]", f"{100 * mode.weight:.1f} ± {100 * mode.weight_error:.1f}"
