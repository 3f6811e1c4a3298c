"""Writes the API reference from the package as it runs, since many names load only on first use."""

import inspect
import re
import typing
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType

from sphinx.application import Sphinx

import dawnfit

FOLDER = "docs/api"
BEFORE_NAPOLEON = 400
RETURNED = """Returned objects
================

The functions of this reference return or hold these. Use their attributes, but do not import the
classes, whose modules are private.
"""


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-signature", signature_with_result)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-docstring", keep_colons, priority=BEFORE_NAPOLEON)


def exports(module: ModuleType) -> dict[str, object]:
    return {name: getattr(module, name) for name in module.__all__ if not name.startswith("_")}


def modules() -> list[ModuleType]:
    return [dawnfit, *filter(inspect.ismodule, exports(dawnfit).values())]


def page_names() -> list[str]:
    return [f"{FOLDER}/{name}" for name in (*(m.__name__ for m in modules()), "returned")]


def write_pages(app: Sphinx) -> None:
    (app.srcdir / FOLDER).mkdir(exist_ok=True)
    for stale in (app.srcdir / FOLDER).glob("*.rst"):
        stale.unlink()
    for name, text in zip(
        page_names(), [*map(module_page, modules()), returned_page()], strict=True
    ):
        (app.srcdir / f"{name}.rst").write_text(text, "utf-8")


def module_page(module: ModuleType) -> str:
    title = module.__name__
    named = {name: x for name, x in exports(module).items() if not inspect.ismodule(x)}
    functions_first = sorted(named, key=lambda name: (inspect.isclass(named[name]), name))
    entries = [entry(f"{title}.{name}", named[name]) for name in functions_first]
    return "\n".join([title, "=" * len(title), f"\n.. automodule:: {title}\n", *entries])


def returned_page() -> str:
    entries = [entry(f"{kind.__module__}.{kind.__name__}", kind) for kind in returned_classes()]
    return "\n".join([RETURNED, *entries])


def entry(path: str, thing: object) -> str:
    if not inspect.isclass(thing):
        return f".. auto{'function' if callable(thing) else 'data'}:: {path}\n"
    foreign = ", ".join(base.__name__ for base in thing.__mro__ if not is_ours(base))
    members = f":members:\n   :undoc-members:\n   :inherited-members: {foreign}"
    return f".. autoclass:: {path}\n   {members}\n"


def is_ours(thing: object) -> bool:
    return str(getattr(thing, "__module__", "")).partition(".")[0] == "dawnfit"


def returned_classes() -> list[type]:
    """The classes that a user meets through the exported names, but cannot import."""
    exported = [thing for module in modules() for thing in exports(module).values()]
    reached = list(exported)
    for thing in reached:
        for annotation in result_annotations(thing):
            reached += [kind for kind in classes_in(annotation) if kind not in reached]
    return sorted(reached[len(exported) :], key=lambda kind: kind.__name__)


def result_annotations(thing: object) -> Iterator[object]:
    if isinstance(thing, property | cached_property):
        thing = thing.fget if isinstance(thing, property) else thing.func
    if inspect.isfunction(thing):
        yield inspect.get_annotations(thing).get("return")
    elif inspect.isclass(thing):
        for base in filter(is_ours, thing.__mro__):
            yield from (x for name, x in inspect.get_annotations(base).items() if name[0] != "_")
            for name, member in vars(base).items():
                if name[0] != "_":
                    yield from result_annotations(member)


def classes_in(annotation: object) -> Iterator[type]:
    if inspect.isclass(annotation) and is_ours(annotation):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)


def signature_with_result(
    app: Sphinx, what: str, name: str, thing: object, options: object, signature: str, result: str
) -> tuple[str, str]:
    """Links to what a function returns, and hides the private arguments of a class."""
    if what == "class" and re.search(r"[( ]_\w", signature or ""):
        return "", result
    if inspect.isfunction(thing) and any(classes_in(returned := next(result_annotations(thing)))):
        return signature, inspect.formatannotation(returned)
    return signature, result


def keep_bars(
    app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """|x| is a modulus, which reStructuredText would take for a substitution."""
    lines[:] = [re.sub(r"(`+[^`]*`+)|\|", lambda found: found[1] or r"\|", line) for line in lines]


def keep_colons(
    app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """Napoleon takes all before an attribute's first colon for its type, so give it no type."""
    if what in ("attribute", "data", "property") and lines and ": " in lines[0]:
        lines[0] = f": {lines[0]}"
