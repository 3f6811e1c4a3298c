"""What a fit's entry in summary.json must hold for everything that reads it to work."""

import math
from typing import Any

from ..._base.types import Json

#: Stands for every key of a mapping.
_EACH = "*"
_EVIDENCE = {"logZ": float, "logZ_error": float}
_STATISTICS = dict.fromkeys(("mean", "sd", "median", "low", "high"), float)
_NAMED = {"name": str}
_FIT = {
    **_EVIDENCE,
    "converged": bool,
    "warnings": [str],
    "parameters": {_EACH: _STATISTICS, "sigma_noise": dict},
    "settings": {
        **dict.fromkeys(("signal", "foreground", "noise", "sampler"), _NAMED),
        "convention": str,
    },
}
_BY_KNOTS = {_EACH: {**_EVIDENCE, "probability": float, "log_prior_mass": float, "runs": [float]}}
_CHAINS = {"r_hat": {_EACH: float}, "effective_sample_size": {_EACH: float}, "divergences": float}
_RUNS = {"logZ_by_run": [float]}


def check_fit(entry: Json) -> None:
    """Raises KeyError or ValueError, naming the part that is missing or wrong."""
    optional = {"by_knots": _BY_KNOTS, "best_fit": {_EACH: float}}
    _check("the fit", entry, _FIT | {key: shape for key, shape in optional.items() if key in entry})
    _check(
        "diagnostics", entry["diagnostics"], _CHAINS if "r_hat" in entry["diagnostics"] else _RUNS
    )


def _check(name: str, value: Any, shape: Any) -> None:
    if isinstance(shape, dict) and isinstance(value, dict):
        for wanted, inner in shape.items():
            for key in value if wanted == _EACH else [wanted]:
                _check(key, value[key], inner)
    elif isinstance(shape, list) and isinstance(value, list):
        for item in value:
            _check(name, item, shape[0])
    elif shape is float:
        if not (isinstance(value, int | float) and math.isfinite(value)):
            raise ValueError(f"{name} is not a number")
    elif not (isinstance(shape, type) and isinstance(value, shape)):
        raise ValueError(f"{name} is of the wrong kind")
