"""Formats 1 and 2, which versions 0.1.0 to 0.4.0 wrote. This module is frozen.

It gives their fits the table that they lack, and says how they recorded a call, so that a folder
reloads under the call that made it.
"""

import itertools
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, cast

import msgspec
import numpy as np

from ... import _core
from ..._base.core_types import PriorSpec
from ..._base.errors import FolderError
from ..._base.types import Floats
from ..._models.custom import BoundFunction, digest
from ..._models.table import ParameterRow, Role, Table, TermRow, Treatment
from ..._results.angles import unwrapped
from ..._results.result import Result
from ..._results.summary import FitSummary, statistics_of
from .schema import Caller, Purpose

if TYPE_CHECKING:
    from ..._models.composition import Composition

_VERSIONS = ("0.1.0", "0.2.0", "0.3.0", "0.4.0")
_SIGMA = "sigma_noise"
#: The unit and the symbol of each built-in parameter or series.
_LABELS = {
    **dict.fromkeys(["depth", "amplitude"], ("K", None)),
    **dict.fromkeys(["width", "period"], ("MHz", None)),
    "centre": ("MHz", r"\nu_0"),
    "tau": ("", r"\tau"),
    "phase": ("rad", None),
    "length_scale": ("MHz", r"\ell"),
    "knots": ("", "N"),
    "nu": ("MHz", r"\nu_{#}"),
    "T": ("K", "T_{#}"),
    "a": ("K", "a_{#}"),
    "a_tilde": ("K", r"\tilde{a}_{#}"),
    "b": ("", "b_{#}"),
    _SIGMA: ("K", r"\sigma_\mathrm{noise}"),
    "noise_correlation": ("", r"\rho_\mathrm{noise}"),
    "noise_index": ("", r"\beta_\mathrm{noise}"),
}
#: Tempering's limit in 0.1.0, in seconds, and the budget that later took its place.
_TIME_LIMITS, _SWEEPS = {"python": 55.0, "fit": 55.0, "paper": 80.0}, 2**18
_DEFAULT_GP = {
    "name": "gp",
    "priors": {
        "amplitude": "Exponential(scale=1.0)",
        "length_scale": "InverseGamma(shape=5.0, scale=75.0)",
    },
    "kernel": "squared-exponential",
}
_DEFAULT_NUTS = {"name": "nuts", "chains": 4, "draws": None, "warmup": 400, "target_accept": 0.9}
#: How many saved draws are tried with a user's function, and how well they must agree, as a share
#: of the largest value.
_DRAWS, _TOLERANCE = 32, 1e-6
#: A posterior draw gains this much χ² from a swap with a probability under exp(−25).
_DECISIVE_GAIN = 50.0


def upgraded(entry: FitSummary, samples: Mapping[str, Floats]) -> FitSummary:
    """A fit's entry as format 3 has it."""
    table = _table(entry, samples)
    entry = {**entry, "table": msgspec.to_builtins(table)}
    # Up to 0.2.0, the statistics of an angle were taken as if it lay on a line.
    moved = {name: unwrapped(samples[name]) for name in table.angles}
    straddling = {name: statistics_of(x) for name, x in moved.items() if x is not samples[name]}
    entry["parameters"] = entry["parameters"] | straddling
    if sampled := [row for row in table.of_term(table.foreground) if row.prior]:
        densities = [
            _core.log_densities(cast(PriorSpec, r.prior), samples[r.name]) for r in sampled
        ]
        entry["foreground_log_prior"] = float(np.sum(np.mean(densities, axis=1)))
    return entry


def _table(entry: FitSummary, samples: Collection[str]) -> Table:
    """The draws came in the order of the settings' parts. A joint fit had none of a foreground."""
    settings, table = cast(Any, entry["settings"]), Table([], [])
    numbers = entry["joint"]["spectra"] if "joint" in entry else [1]
    names = iter([name for name in entry["parameters"] if name != "knots"])

    def add_term(name: str, role: Role, record: Mapping[str, Any], kind: Any) -> None:
        form, pinned = "custom" if "function" in record else record["name"], bool(record.get("pin"))
        table.terms.append(TermRow(name, role, kind, form, role, numbers, pinned))
        for keyword, text in (
            {} if role != "signal" and numbers[1:] else record.get("priors", {}).items()
        ):
            table.parameters.append(_row(next(names), name, keyword, form, _prior_of(text)))

    for term in settings["signal"].get("terms") or [settings["signal"]]:
        if "function" in term or term["name"] != "none":
            taken = {"signal", "foreground", "noise", *(each.name for each in table.terms)}
            copies = (f"{term['name']}_{copy}" for copy in itertools.count(2))
            name = next(n for n in itertools.chain([term["name"]], copies) if n not in taken)
            add_term(name, "signal", term, "basis" if "kernel" in term else "curve")
    foreground = settings["foreground"]
    add_term("foreground", "foreground", foreground, "curve" if "priors" in foreground else "basis")
    add_term("noise", "noise", settings["noise"], "noise")

    listed = {row.name for row in table.parameters}
    for name in (name for name in samples if name not in listed):
        keyword = re.sub(r"_\d+$", "", name)
        term = "noise" if "noise" in name else "foreground" if name[0] == "a" else "flexknot"
        row = _row(name, term, keyword, "", None)
        if keyword == _SIGMA != name:
            number = int(name.removeprefix(f"{_SIGMA}_"))
            symbol = rf"\sigma_{{\mathrm{{noise}},{number}}}"
            row = msgspec.structs.replace(row, spectrum=number, symbol=symbol)
        table.parameters.append(row)
    return table


def _row(name: str, term: str, keyword: str, form: str, prior: PriorSpec | None) -> ParameterRow:
    treatment: Treatment = "integrated" if term == "foreground" and not prior else "sampled"
    if form == "custom":
        return ParameterRow(name, term, keyword, treatment, prior=prior)
    unit, symbol = _LABELS.get(re.sub(r"_\d+$", "", keyword), ("", None))
    symbol = symbol.replace("#", name.rpartition("_")[2]) if symbol else None
    symbol = None if prior and name != keyword else symbol
    return ParameterRow(name, term, keyword, treatment, unit, symbol, prior, periodic=unit == "rad")


def _prior_of(text: str) -> PriorSpec:
    """The inverse of `repr`."""
    pairs = re.findall(r"(\w+)=(?:[\w.]+\()?([-+.\de]+)", text)
    return {"family": text.partition("(")[0], "parameters": {k: float(v) for k, v in pairs}}


def former_budget(
    saved: Mapping[str, Any], asked: Mapping[str, Any], caller: Caller
) -> dict[str, float]:
    """If a fit's sampler is from 0.1.0, the limit that a call without one had there."""
    from_first = "time_limit" in saved and "max_sweeps" not in saved
    unlimited = asked.get("time_limit") is None and asked.get("max_sweeps") == _SWEEPS
    if from_first and unlimited and "time_limit" not in caller.typed:
        return {"time_limit": _TIME_LIMITS[caller.command]}
    return {}


def as_recorded(
    purpose: Purpose,
    recorded: Mapping[str, Any],
    version: str,
    models: Mapping[str, "Composition"],
    caller: Caller,
    saved: Callable[[Purpose], Mapping[str, Result]],
) -> Purpose:
    """A call's purpose, with each part that `version` recorded otherwise as the folder has it."""
    if version not in _VERSIONS:
        return purpose
    ours: dict[str, Any] = {key: value for key, value in purpose.items() if key != "functions"}
    ours["sampler"] = [
        _former_default(sampler, model, caller) if place in caller.by_default else sampler
        for place, (sampler, model) in enumerate(zip(ours["sampler"], models.values(), strict=True))
    ]
    if version == "0.1.0" and _without_budgets(ours) != _without_budgets(recorded):
        ours = _first_call(ours, caller)
    kept = [models[name] for name in ours["signals"]]
    if not kept:
        return purpose
    spectra = kept[0].spectra
    # The band was rounded outward however little an edge passed a multiple of 5 MHz.
    low, high = (spectra.mean.frequency[[0, -1]] / 5).tolist()
    band = 5.0 * math.floor(low), 5.0 * math.ceil(high)
    if band != kept[0].grid.band:
        signals = msgspec.json.encode([model.describe(band)["signal"] for model in kept])
        ours["signal"] = msgspec.json.decode(signals)
    if version in _VERSIONS[2:] or len(spectra) > 1:
        return cast(Purpose, ours)

    # The readers overlooked some weights and errors, so no fit used them.
    s, noise = spectra.mean, ours["noise"][0]
    columns = ((None, None), (s.weight, None), (None, s.error))
    fewer = [digest(s.frequency, s.temperature, *each) for each in columns]
    if recorded.get("data") in fewer and noise["name"] != "correlated":
        ours["data"] = recorded["data"]
    if noise["name"] == "white" and "sigma" in noise:
        values = digest(np.array(noise["sigma"]))
        noise = {"name": "errors", "free_level": False, "values": values, "order": None}
        ours["noise"] = [noise] * len(kept) if noise in recorded.get("noise", ()) else ours["noise"]
    return _with_first_fingerprints(cast(Purpose, ours), recorded, models, saved)


def _former_default(sampler: Any, model: "Composition", caller: Caller) -> Any:
    """Tempering was the default only for knots."""
    if sampler["name"] != "tempering" or model.table.knots:
        return sampler
    precision = {"precision": sampler["precision"]} if "precision" in caller.typed else {}
    return {"name": "nested", "repeats": 4, "live_points": None, "slices": None, **precision}


def _without_budgets(purpose: Mapping[str, Any]) -> Any:
    samplers, blank = purpose.get("sampler"), {"time_limit": None, "max_sweeps": None}
    return isinstance(samplers, list) and [isinstance(s, dict) and s | blank for s in samplers]


def _first_call(purpose: dict[str, Any], caller: Caller) -> dict[str, Any]:
    """In 0.1.0, chains had a set length, --precision reached only Tempering, and the default
    signals had no Gaussian process on a non-linear foreground."""
    tempered = caller.command == "fit" and any(s["name"] == "tempering" for s in purpose["sampler"])
    defaults = caller.command == "fit" and "signal" not in caller.typed
    fits = zip(purpose["signal"], purpose["foreground"], purpose["sampler"], strict=True)
    made = [
        not (defaults and "priors" in sky and (signal, sampler) == (_DEFAULT_GP, _DEFAULT_NUTS))
        for signal, sky, sampler in fits
    ]
    former = {k: [*itertools.compress(v, made)] if k != "data" else v for k, v in purpose.items()}
    former["sampler"] = [dict(sampler) for sampler in former["sampler"]]
    for sampler in former["sampler"]:
        if sampler["name"] == "nuts":
            sampler["draws"] = sampler["draws"] or 1000
        if sampler["name"] == "nested" and tempered:
            sampler.pop("precision", None)
    return former


def _with_first_fingerprints(
    purpose: Purpose,
    recorded: Mapping[str, Any],
    models: Mapping[str, "Composition"],
    saved: Callable[[Purpose], Mapping[str, Result]],
) -> Purpose:
    """Up to 0.2.0 these put every parameter at the same quantile, and so missed edits such as a
    swap of two parameters with one prior. The saved draws can tell more."""
    functions = [function for model in models.values() for function in model.functions()]
    former = {each.describe()["outputs"]: each.diagonal_fingerprint() for each in functions}

    def with_outputs(record: Any) -> Any:
        if isinstance(record, list):
            return list(map(with_outputs, record))
        if "function" in record:
            return record | {"outputs": former[record["outputs"]]}
        summed = isinstance(record.get("terms"), list)
        return record | {"terms": with_outputs(record["terms"])} if summed else record

    parts = {key: with_outputs(dict(purpose)[key]) for key in ("signal", "foreground")}
    if not former or any(recorded.get(key) != part for key, part in parts.items()):
        return purpose
    try:
        results = saved(purpose)
    except FolderError:  # Loading the folder will name the damage.
        results = {}
    agree = all(_could_give(models[name], results[name]) for name in models if name in results)
    return cast(Purpose, {**purpose, **parts}) if agree else purpose


def _could_give(model: "Composition", result: Result) -> bool:
    if not np.array_equal(model.grid.frequency, result.frequency):
        return False
    samples, curves = result._samples, result._curves[:_DRAWS]
    for draw, curve in enumerate(curves if "custom" in model.table.signal else ()):
        knots = int(samples["knots"][draw]) if model.table.knots else 0
        point = [samples[name][draw] for name in model.exact.sampled_names(knots)]
        now = model.exact.kernel.curves(np.array([point]), [])[0]
        if not np.abs(now - curve).max() <= _TOLERANCE * np.abs(curves).max():
            return False
    if model.table.foreground.form != "custom":
        return True
    # No curve of the foreground was saved, so the evidence on it is less direct.
    foreground, names, best = model.functions()[-1], model.foreground_names[0], result.best_fit
    data = result.spectrum.temperature
    # A parameter called "rms" lost its value to the residual's.
    if best and "rms" not in samples and result._best_curve is not None:
        left_over = data - result._best_curve - foreground.probe(np.array([best[n] for n in names]))
        if not abs(np.sqrt(np.mean(left_over**2)) - best["rms"]) <= _TOLERANCE * np.abs(data).max():
            return False
    draws = np.column_stack([samples[name][: len(curves)] for name in names])
    return not _fits_better_swapped(foreground, draws, data - curves, result)


def _fits_better_swapped(
    foreground: BoundFunction, draws: Floats, left_over: Floats, result: Result
) -> bool:
    """Whether the draws are clearly of a function with two parameters the other way round."""

    def chi_squared(points: Floats) -> Floats:
        misfit = result._frame.whiten(left_over - [foreground.probe(point) for point in points])
        return cast(Floats, np.sum(misfit**2, axis=1) / result._samples[_SIGMA][: len(points)] ** 2)

    priors = list(map(repr, foreground.priors.values()))
    with np.errstate(all="ignore"):
        as_saved = np.nan_to_num(chi_squared(draws), nan=np.inf)
        for first, second in itertools.combinations(range(len(priors)), 2):
            if priors[first] == priors[second]:
                swapped = draws.copy()
                swapped[:, [first, second]] = draws[:, [second, first]]
                if np.mean(as_saved - chi_squared(swapped) > _DECISIVE_GAIN) > 0.5:
                    return True
    return False
