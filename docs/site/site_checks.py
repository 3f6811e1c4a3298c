"""Warns, and so fails a strict build, if the site lacks a public name or uses another host."""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from importlib import import_module

from api_pages import is_ours
from sphinx.application import Sphinx
from sphinx.util import logging

import dawnfit

#: What a browser fetches unasked. An <a href> waits for a click.
REMOTE = re.compile(
    r"""(?:\b(?:src|srcset|poster)=|<link\b[^>]*\bhref=|\burl\(|@import\s)\s*["']?((?:https?:)?//[^"')\s]+)"""
)
log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", check)


def check(app: Sphinx, failure: Exception | None) -> None:
    if failure is not None:
        return
    documented = app.env.domains["py"].objects
    for name, thing in public_names():
        if name not in documented:
            log.warning("%s is not in the API reference; export it, or make it private", name)
        elif needs_docstring(thing):
            log.warning("%s has no docstring; write one", name)
    for path in (*app.outdir.rglob("*.html"), *app.outdir.rglob("*.css")):
        for address in REMOTE.findall(path.read_text("utf-8")):
            log.warning("%s loads %s; keep a copy in docs/ instead", path.name, address)


def public_names() -> Iterator[tuple[str, object]]:
    """Also looks at the files and at what they define, so it finds what `__all__` forgot."""
    files = [found.name for found in pkgutil.iter_modules(dawnfit.__path__) if found.name[0] != "_"]
    for module in (dawnfit, *(import_module(f"dawnfit.{name}") for name in files)):
        yield module.__name__, module
        for name in dir(module):
            thing = getattr(module, name)
            defined_here = f"{getattr(thing, '__module__', '')}.".startswith(f"{module.__name__}.")
            if name[0] != "_" and (defined_here or name in module.__all__):
                yield f"{module.__name__}.{name}", thing
                yield from members(f"{module.__name__}.{name}", thing)


def members(path: str, thing: object) -> Iterator[tuple[str, object]]:
    if inspect.isclass(thing):
        names = {name for base in filter(is_ours, thing.__mro__) for name in vars(base)}
        yield from ((f"{path}.{n}", getattr(thing, n)) for n in sorted(names) if n[0] != "_")


def needs_docstring(thing: object) -> bool:
    if inspect.isclass(thing):
        # A dataclass without one is given its signature.
        return not thing.__doc__ or thing.__doc__.startswith(f"{thing.__name__}(")
    describable = (
        inspect.isfunction(thing) or inspect.ismodule(thing) or isinstance(thing, property)
    )
    return describable and not inspect.getdoc(thing)
