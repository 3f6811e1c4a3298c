"""From lines to rows of cells: comments, the delimiter, and where the numbers begin and end."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ..._base.errors import InputError
from ..spectrum import MAX_CHANNELS, require_within_limit
from .cells import SPREADSHEET_ERRORS, is_missing, is_number, is_word, shown

# A cell is a Python string of some 60 bytes while it is read, so this is over a gigabyte.
MAX_CELLS = 20_000_000
WHITESPACE = " "
DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", WHITESPACE: "whitespace"}

_HASH = "(?!{})#".format("|".join(map(re.escape, SPREADSHEET_ERRORS)))
_COMMENT = re.compile(rf'\s*"?(?:{_HASH}+|%+|!+|//+)', re.IGNORECASE)
_END_COMMENT = re.compile(rf"{_HASH}|\s(?:!|%|//)", re.IGNORECASE)
_BLANK = re.compile(r'[\s,;|"]*|[\s,;|:+]*[-=_*]{3}[-=_*\s,;|:+]*')  # also ruled lines
_WORDS = re.compile(r'"([^"]*)"|((?:\{[^{}]*\}|\S)+(?:\s+[\[(][^\[\]()]*[\])])*)')
_LEADING_DIGIT = re.compile(r"\s*[+-]?[.,]?\d")
_DECIMAL = re.compile(r"\d[.,]\d")
# The layout is judged from a sample: enough to outvote a few odd lines, at a cost free of the
# file's size. The characters are about that many cells at their longest.
_SAMPLE_LINES = 60
_SAMPLE_CELLS = 64
_SAMPLE_CHARACTERS = 4000
# Lines that may be headings, before a file is refused for its length alone.
_ROOM_FOR_TITLES = 1000


class Line(NamedTuple):
    number: int
    text: str
    comment: bool


@dataclass(frozen=True)
class Rows:
    """A rectangle of cells, the line that each row came from, and the lines around it."""

    cells: list[list[str]]
    lines: list[int]
    above: list[Line]
    below: list[Line]
    delimiter: str
    #: Whether the first row ended in a count, as in EDGES' files of one load or one spectrum.
    counted: bool = False


def content_lines(lines: list[str]) -> list[Line]:
    """The lines that are not blank, with comments marked and their markers removed."""
    if len(lines) > MAX_CHANNELS:  # refuse before the slow work
        require_within_limit(sum(text.lstrip(' \t"')[:1].isdigit() for text in lines))
    found = []
    for number, text in enumerate(lines, 1):
        marker = None
        if not text[:1].isdigit():
            marker = _COMMENT.match(text)
            text = text[marker.end() :] if marker else text
            if _BLANK.fullmatch(text):
                continue
        has_marker = "#" in text or "!" in text or "%" in text or "//" in text
        if has_marker and _LEADING_DIGIT.match(text) and '"' not in text:
            text = _END_COMMENT.split(text, maxsplit=1)[0]
        found.append(Line(number, text, marker is not None))
    return found


def split(text: str, delimiter: str) -> list[str]:
    """The cells of a line, trimmed and unquoted."""
    if delimiter == WHITESPACE:
        if '"' in text or "[" in text or "(" in text or "{" in text:
            return [quoted or word for quoted, word in _WORDS.findall(text)]
        return text.split()
    cells = text.split(delimiter)
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell too long to be a number or a name
            cells = [text]
    return [cell.strip() for cell in cells]


def find_rows(lines: list[Line], decimal: str | None) -> Rows:
    """The block of numbers in a file."""
    body = [line for line in lines if not line.comment]
    if len(body) > MAX_CHANNELS + _ROOM_FOR_TITLES:
        require_within_limit(len(body))
    sample = [line.text for line in body[:: max(1, len(body) // _SAMPLE_LINES)]]
    delimiter = _delimiter(sample, decimal)
    shape = _shape(sample, delimiter, len(body))
    rows = [split(line.text, delimiter) for line in body]

    counted = _has_a_count(rows, shape, delimiter)
    if counted:
        rows[0] = rows[0][:-1]
    start = next((i for i, row in enumerate(rows) if shape.matches(row)), None)
    if start is None:
        raise InputError(
            "No table of numbers was found. Give columns of frequency and temperature, separated "
            "by commas, semicolons, tabs or spaces."
        )
    # A damaged first or last row must be reported, not taken for a title or a footer.
    while start > 0 and shape.resembles(rows[start - 1]):
        start -= 1
    stop = len(rows)
    while not (shape.matches(rows[stop - 1]) or shape.resembles(rows[stop - 1])):
        stop -= 1

    header = rows[start - 1] if start else None  # joined files repeat it
    kept = [i for i in range(start, stop) if rows[i] != header]
    return Rows(
        [rows[i] if len(rows[i]) == shape.width else shape.fit(rows[i], body[i]) for i in kept],
        [body[i].number for i in kept],
        [line for line in lines if line.number < body[start].number],
        body[stop:],
        delimiter,
        counted,
    )


@dataclass(frozen=True)
class _Shape:
    """What a usual row looks like: its width, and which of its first cells hold numbers."""

    width: int
    numeric: list[int]

    def matches(self, row: list[str]) -> bool:
        if not self.numeric or len(row) <= self.numeric[-1] or any(row[self.width :]):
            return False
        cells = [row[i] for i in self.numeric]
        return any(map(is_number, cells)) and not any(map(is_word, cells))

    def resembles(self, row: list[str]) -> bool:
        cells = [cell for cell in row[self.numeric[0] : _SAMPLE_CELLS] if cell]
        if not any(map(is_number, cells)) and not any(map(_DECIMAL.search, cells)):
            return bool(cells) and all(cell.lower() == "nan" for cell in cells)
        if 2 * sum(map(is_word, cells)) > len(cells):
            return False
        if _LEADING_DIGIT.match(cells[0]) or is_missing(cells[0]):
            return True
        # "approx 51.2" spoils a row, but leaves it all its numbers.
        with_digits = sum(is_number(cell) or bool(_DECIMAL.search(cell)) for cell in cells)
        return with_digits >= len(self.numeric)

    def fit(self, row: list[str], line: Line) -> list[str]:
        """A row of another width, if what it lacks or adds cannot shift a number."""
        if len(row) > self.width:
            if not any(map(is_number, row[self.width :])) and self.matches(row[: self.width]):
                return row[: self.width]
        elif len(row) == 1 or (len(row) > self.numeric[-1] and self.width <= _SAMPLE_CELLS):
            return row + [""] * (self.width - len(row))
        raise InputError(
            f"Line {line.number} has {len(row)} cells where the others have {self.width}: "
            f"{shown(line.text)}. Correct it, write NaN for a missing value, or start the line "
            "with #."
        )


def _has_a_count(rows: list[list[str]], shape: _Shape, delimiter: str) -> bool:
    """Whether these are rows of frequency, temperature and weight, the first with a count too."""
    if delimiter != WHITESPACE or shape.width != 3 or len(rows[0]) != 4:
        return False
    weights_are_whole = all(row[-1].isdecimal() for row in rows[:_SAMPLE_LINES])
    return weights_are_whole and rows[0][2].isdecimal() and all(map(is_number, rows[0]))


def _delimiter(sample: list[str], decimal: str | None) -> str:
    """The delimiter that cuts the sample into the cleanest numbers."""
    sample = [text[:_SAMPLE_CHARACTERS] for text in sample]

    def cleanliness(delimiter: str) -> float:
        total = 0.0
        for text in sample:
            if delimiter == decimal == "," and '"' not in text:
                continue
            cells = split(text, delimiter)[:_SAMPLE_CELLS]
            numbers = sum(map(is_number, cells))
            if len(cells) > 1 and numbers:
                total += numbers / (numbers + sum(map(is_word, cells)))
        return total

    scores = {delimiter: cleanliness(delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    lone_numbers = sum(is_number(text.strip()) for text in sample)
    if not scores[best] or lone_numbers > 2 * scores[best]:
        return WHITESPACE
    # Tabs keep the place of an empty cell, so they win a near tie.
    if best == WHITESPACE and scores["\t"] > 0.9 * scores[best]:
        best = "\t"
    if best == "\t":
        data = [text for text in sample if _LEADING_DIGIT.match(text)]
        by_tab = {len(text.split("\t")) for text in data}
        by_space = {len(text.split()) for text in data}
        if len(by_space) == 1 and (len(by_tab) > 1 or min(by_space) > max(by_tab)):
            plain = not any(is_word(cell) for text in data for cell in text.split()[:-1])
            grouped = any(is_number(c) and " " in c for t in data for c in split(t, "\t"))
            if plain and not grouped:  # the tabs only line the columns up
                return WHITESPACE
    return best


def _shape(sample: list[str], delimiter: str, row_count: int) -> _Shape:
    separator = None if delimiter == WHITESPACE else delimiter
    widest = MAX_CHANNELS + _SAMPLE_CELLS  # room for a row's name
    rows: list[list[str]] = []
    votes: Counter[int] = Counter()
    for text in reversed(sample):  # on a tie, the later row is more likely data than title
        if len(text.split(separator, widest)) > widest:
            raise InputError(
                f"A line has over {MAX_CHANNELS:,} cells, which is the limit on channels. "
                "Average neighbouring channels first."
            )
        row = split(text, delimiter)
        if numbers := sum(map(is_number, row[:_SAMPLE_CELLS])):
            votes[len(row)] += numbers
            rows.append(row)
        if numbers > 1 and len(row) * row_count > 2 * MAX_CELLS:
            _require_few_cells(len(row) * row_count)
    width = max(votes, key=votes.__getitem__, default=0)
    _require_few_cells(width * row_count)
    usual = [row for row in rows if len(row) == width]
    numeric = []
    for i in range(min(width, _SAMPLE_CELLS)):
        numbers = sum(is_number(row[i]) for row in usual)
        if numbers and numbers >= sum(is_word(row[i]) for row in usual):
            numeric.append(i)
    return _Shape(width, numeric)


def _require_few_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"The table has about {count:,} cells, and the limit for text is {MAX_CELLS:,}. "
            "Save it as .npy or .npz."
        )
