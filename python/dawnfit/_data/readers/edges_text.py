"""The reader of the EDGES pipeline's text format: one channel a line, spectrum after spectrum."""

import re
from dataclasses import replace
from itertools import groupby

from ..._base.errors import InputError
from .cells import NumberStyle, number_style, shown
from .rows import Line
from .table import Table

_SIGNATURE = re.compile(r"\btantenna\s+\S+\s+K\s+skymodel\s", re.IGNORECASE)
_CHANNEL = re.compile(
    r"\s*freq\s+(\S+)\s+tantenna\s+(\S+)\s+K\s+skymodel\s+(\S+)\s+K\s+wt\s+(\S+)\s+(\S+)\s+\S",
    re.IGNORECASE,
)
_LABEL = re.compile(r"\b\d{4}(?::\d+){4}(?=\s)")
_NAMES = ("freq [MHz]", "tantenna [K]", "skymodel [K]", "wt")
# The format shows within its first few lines; this leaves room for a long preamble.
_LINES_SEARCHED = 100


def is_edges_text(lines: list[Line]) -> bool:
    return any(_SIGNATURE.search(line.text) for line in lines[:_LINES_SEARCHED] if not line.comment)


def read_edges_text(lines: list[Line], decimal: str | None) -> list[Table]:
    """One table for each run of lines with the same time stamp."""
    body = [line for line in lines if not line.comment]
    body = body[next(i for i, line in enumerate(body) if _SIGNATURE.search(line.text)) :]
    matches = [_CHANNEL.match(line.text) for line in body]
    whole = (
        (line.number, match.groups()[:4])
        for line, match in zip(body, matches, strict=True)
        if match
    )
    style = number_style(whole, decimal, comma_likely=False)
    labels = _labels(body, matches)
    return [
        _table(label, [(body[i], matches[i]) for i in run], style)
        for label, run in groupby(range(len(body)), labels.__getitem__)
    ]


def _labels(body: list[Line], matches: list[re.Match[str] | None]) -> list[str]:
    """The time stamp of each line. A damaged line spoils only the spectrum that it is part of."""
    first = next((match for match in matches if match), None)
    if first is None:
        raise InputError(_complaint(body[0]))
    labels: list[str] = []
    for i, (line, match) in enumerate(zip(body, matches, strict=True)):
        if match:
            labels.append(match[5])
        elif stamp := _LABEL.search(line.text):
            labels.append(stamp[0])
        elif not labels:
            labels.append(first[5])
        else:
            following = matches[i + 1] if i + 1 < len(body) else None
            opens_next = following and line.text.split()[1:2] == [first[1]]
            labels.append(following[5] if following and opens_next else labels[-1])
    return labels


def _table(label: str, run: list[tuple[Line, re.Match[str] | None]], style: NumberStyle) -> Table:
    numbers = [line.number for line, _ in run]
    columns = [
        style.column(name, [match[group] if match else "nan" for _, match in run], numbers)
        for group, name in enumerate(_NAMES, 1)
    ]
    if damaged := [line for line, match in run if not match]:
        columns[0] = replace(columns[0], problem=_complaint(damaged[0]))
    return Table(columns, label=label)


def _complaint(line: Line) -> str:
    return (
        f"Line {line.number}, {shown(line.text)}, is not in the EDGES form 'freq F tantenna T K "
        "skymodel M K wt W TIME COUNT'. Correct it, or start it with #."
    )
