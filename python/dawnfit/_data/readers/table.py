"""What every format is read into: columns of numbers with the names that the file gave them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from .names import Heading, Words, parse_heading, tag_of, words_of

# Several times the shortest grid, and few enough to parse for every candidate.
GRID_SAMPLE = 64
# Fewer values than this can rise or fall steadily by chance.
_SHORTEST_GRID = 8


class Marks(NamedTuple):
    """Words such as yes and no, as 1 and 0."""

    values: Floats
    #: Whether the words themselves say that 1 is a bad channel.
    says_bad: bool


@dataclass(frozen=True, eq=False)
class Column:
    """One named array. Its `problem` is raised only if it is used, so side columns do no harm."""

    name: str
    values: Floats
    problem: str | None = None
    numeric: bool = True
    #: Of an array, before its axes of length 1 were removed.
    saved_shape: tuple[int, ...] = ()
    #: The start of the name that says where in the file it is, such as "night1/".
    group: str = ""
    marks: Marks | None = None

    @cached_property
    def heading(self) -> Heading:
        return parse_heading(self.name.removeprefix(self.group))

    @cached_property
    def words(self) -> Words:
        return (*words_of(self.group), *self.heading.words)

    @cached_property
    def rest(self) -> Words:
        """The words of its name, less that for its role."""
        return (*words_of(self.group), *self.heading.rest)

    @cached_property
    def tag(self) -> Words:
        """Those of the rest that say which spectrum it describes."""
        return tag_of(self.rest)

    @property
    def is_unread(self) -> bool:
        """Whether it is an array that could not be loaded."""
        return not (self.numeric or self.values.size or self.saved_shape)

    def marks_channels(self, channels: int) -> bool:
        """Whether this holds a number, or a word such as yes or no, for each channel."""
        if self.marks is not None:
            return channels in self.marks.values.shape
        return self.fits(channels) and bool(self.values.size)

    def numbers(self) -> Floats:
        if self.problem is not None:
            raise InputError(self.problem)
        return self.values

    def fits(self, channels: int) -> bool:
        """Whether this holds one or more sets of numbers on a grid of that length."""
        return self.numeric and self.values.ndim <= 2 and channels in self.values.shape

    def stack(self, channels: int) -> Floats:
        """The values with shape (m, channels). In a square array, each row is one set."""
        values = self.numbers()
        if not self.numeric:
            raise InputError(f"{self.name or 'A column'} is empty. Fill it in, or choose another.")
        if not self.fits(channels) or not values.size:
            raise InputError(
                f"There are {channels} frequencies, but {self.name or 'the other array'} has "
                f"shape {values.shape}. Give one value a frequency."
            )
        values = np.atleast_2d(values)
        return values if values.shape[1] == channels else values.T


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, with the text above them (`preamble`) and any names for rows of a 2-D column."""

    columns: list[Column]
    label: str | None = None
    preamble: str = ""
    row_labels: list[str] = field(default_factory=list)
    layout: dict[str, str] = field(default_factory=dict)
    #: Of a .gsh5 file: the load and the polarisation.
    part: dict[str, str] = field(default_factory=dict)

    def title(self, column: Column) -> str:
        """How a message refers to a column."""
        return repr(column.name) if column.name else f"column {self._numbers[column]}"

    def labels(self, column: Column, count: int, stem: str, *, alone: bool) -> list[str]:
        """A name for each of the `count` spectra or curves in a column of the file `stem`."""
        base = self.label or stem
        if not alone:
            own = column.name or f"{base}:{self._numbers[column]}"
            base = f"{self.label}:{own}" if self.label else own
        if alone and len(self.row_labels) == count:
            return self.row_labels
        return [base] if count == 1 else [f"{base}:{row}" for row in range(1, count + 1)]

    def listing(self) -> str:
        names = [f"{i} {c.name!r}" if c.name else str(i) for i, c in enumerate(self.columns, 1)]
        return abridged(names)

    @cached_property
    def named_columns(self) -> list[Column]:
        return [column for column in self.columns if column.name]

    @cached_property
    def without_index(self) -> list[Column]:
        """The columns less a first one of row numbers, as pandas and R write."""
        first, *rest = self.columns
        if len(rest) < 2 or first.name or not rest[0].name:
            return self.columns
        start = first.values[:100]
        return rest if (start == start.round()).all() else self.columns

    @cached_property
    def _numbers(self) -> dict[Column, int]:
        return {column: number for number, column in enumerate(self.columns, 1)}


def abridged(items: Sequence[str]) -> str:
    """A list short enough for a message."""
    return ", ".join(items if len(items) <= 12 else [*items[:6], "...", items[-1]])


def is_grid(values: Floats) -> bool:
    """Whether values start the way a frequency or redshift axis does."""
    start = values[:GRID_SAMPLE]
    if start.size < _SHORTEST_GRID or not np.all(np.isfinite(start) & (start >= 0)):
        return False
    return is_monotonic(start)


def is_monotonic(values: Floats) -> bool:
    """Whether values are not negative and only rise or only fall, gaps aside."""
    present = values[np.isfinite(values)]
    if present.size < 2 or present.min() < 0:
        return False
    steps = np.diff(present)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def runs_across(first_row: Floats, first_column: Floats, shape: tuple[int, ...]) -> bool:
    """Whether a table without a header has its frequencies in a row, not in a column."""
    across, down = is_grid(first_row), is_grid(first_column)
    if across and down:
        raise InputError(
            "Both the first row and the first column could be the frequencies. Put them in a "
            "column under a header line, or in a named array of a .npz file."
        )
    return across if across != down else shape[1] > shape[0]
