"""Declarations of what a user may choose and set. The command line is built from these."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Maker = TypeVar("Maker", bound=Callable[..., object], covariant=True)


@dataclass(frozen=True)
class Option:
    """How a keyword appears on the command line. The keyword's annotation gives its type."""

    help: str
    metavar: str | None = None
    #: By default the keyword, with hyphens.
    flag: str | None = None
    #: The keyword's entry in a docstring, where that is generated.
    doc: str = ""


def setting(default: T, help: str, metavar: str | None = None, *, doc: str = "") -> T:
    """A dataclass field that is also an option of the command line."""
    return dataclasses.field(default=default, metadata={Option: Option(help, metavar, doc=doc)})


def settings_of(kind: Any) -> dict[str, Option]:
    """The fields that `setting` made, if `kind` is a dataclass."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name: field.metadata[Option] for field in fields if Option in field.metadata}


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    """The words as "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def either(names: Iterable[str]) -> str:
    return listed(names, "or")


@dataclass(frozen=True)
class Choice(Generic[Maker]):
    """A class or function that the command line offers by name."""

    make: Maker
    options: Mapping[str, Option]
    #: The keywords that the name itself implies.
    implied: Mapping[str, object]

    def takes(self, keyword: str) -> bool:
        return keyword in inspect.signature(self.make).parameters


class Catalogue(dict[str, Choice[Maker]]):
    """The choices of one kind by name, in the order of their declaration."""

    def offer(
        self, name: str | None = None, *, implied: Mapping[str, object] = {}, **options: Option
    ) -> Callable[[T], T]:
        """Declares the decorated class or function as a choice, by default under its own name.

        An option is declared once, and then reaches every choice here that takes its keyword.
        """

        def declare(make: Any) -> Any:
            key = name or make.__name__.lower().replace("_", "-")
            self[key] = Choice(make, settings_of(make) | options, implied)
            return make

        return declare

    def exports(self) -> dict[str, Maker]:
        """The classes or functions by their names in Python."""
        return {choice.make.__name__: choice.make for choice in self.values()}
