"""A result's draws as other libraries' objects."""

import contextlib
import importlib
from collections.abc import Collection
from typing import Any

import numpy as np

from .._base.types import Floats
from .labels import literal, typeset
from .result import Result


def to_anesthetic(result: Result) -> Any:
    with _pandas_options_kept():
        from anesthetic import Samples

    labels = {name: typeset(name, result) for name in result.samples}
    table = np.column_stack(list(result.samples.values()))
    return Samples(table, columns=list(labels), labels=labels, label=literal(result.name))


def to_arviz(result: Result) -> Any:
    try:
        arviz = importlib.import_module("arviz")
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ; run pip install arviz") from error

    # Runs hold unequal shares of the draws. Cutting them evenly keeps every draw's weight.
    chains = len(np.unique(result._run))
    order = np.argsort(result._run[: len(result._run) // chains * chains], kind="stable")
    posterior: dict[str, Floats] = {}
    for name, draws in result.samples.items():
        posterior[_variable(name, result.samples, posterior)] = draws[order].reshape(chains, -1)
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=posterior)
    return arviz.from_dict({"posterior": posterior})


def _variable(name: str, *others: Collection[str]) -> str:
    """ArviZ keeps two names for its axes, and reads a slash as a path."""
    if name not in ("chain", "draw") and "/" not in name:
        return name
    name = name.replace("/", "_")
    while name in ("chain", "draw") or any(name in names for names in others):
        name += "_"
    return name


def _pandas_options_kept() -> contextlib.AbstractContextManager[None]:
    """Importing anesthetic sets these, which belong to the user."""
    pandas = importlib.import_module("pandas")
    names = ("display.max_colwidth", "plotting.backend")
    kept: contextlib.AbstractContextManager[None] = pandas.option_context(
        *(item for name in names for item in (name, pandas.get_option(name)))
    )
    return kept
