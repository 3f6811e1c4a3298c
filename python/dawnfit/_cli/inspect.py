"""`dawnfit inspect`."""

import json
from dataclasses import dataclass
from typing import Any

from .._data.readers import describe
from .._workflow.storage.layout import describe_spectrum
from . import sources
from .arguments import group, json_option, positional
from .display import say
from .flags import Given

# About two lines of a terminal; --json lists them all.
_MOST_LISTED = 12


@dataclass(frozen=True, kw_only=True)
class InspectArguments:
    spectrum: str = positional(sources.HELP, "SPECTRUM")
    json: bool = json_option()
    reading: Given = group(sources.READING)


def run(arguments: InspectArguments) -> None:
    options = sources.read_options(arguments.reading)
    found: dict[str, Any]
    if built_in := sources.mocks(arguments.spectrum, options):
        found = {"format": "built in", "spectra": len(built_in), **describe_spectrum(built_in[0])}
    else:
        found = describe(sources.path_of(arguments.spectrum), options)
    if arguments.json:
        print(json.dumps(found, indent=1))
        return
    warnings = found.pop("warnings", [])
    for key, value in found.items():
        unit = {"frequency_range": "MHz", "temperature_range": "K"}.get(key)
        text = f"{value[0]:g} to {value[1]:g} {unit}" if unit else _as_text(value)
        say(f"{key.replace('_', ' ') + ':':<19}{text}")
    for warning in warnings:
        say(f"Warning: {warning}")
    if found["spectra"] > 1:
        one = "" if built_in else "Choose one with --pick. "
        say(f"{one}A fit takes them all: as a batch, or with one signal (dawnfit fit --joint).")


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        parts = [
            f"{key}: ({_as_text(item)})" if isinstance(item, dict) else f"{key}: {_as_text(item)}"
            for key, item in value.items()
        ]
        return "; ".join(parts) or "none"
    if isinstance(value, list):
        more = f" and {len(value) - _MOST_LISTED} more" if len(value) > _MOST_LISTED else ""
        return " | ".join(map(_as_text, value[:_MOST_LISTED])) + more
    return "none" if value is None else str(value)
