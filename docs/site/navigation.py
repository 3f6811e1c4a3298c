"""Makes the README the site's front page, and its table of pages the site's menu."""

import re
import shutil

from api_pages import page_names
from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """A page that the table lacks is in no menu, which a strict build refuses."""
    if page != app.config.root_doc:
        return
    table = source[0].partition("\n## Manual\n")[2]
    manual = dict.fromkeys(re.findall(r"\]\((docs/[\w-]+)\.md\)", table))
    for caption, pages in (("Manual", manual), ("API reference", page_names())):
        source[0] += "\n".join(
            ["\n```{toctree}", f":caption: {caption}", ":hidden:", *pages, "```"]
        )


def add_index(app: Sphinx, failure: Exception | None) -> None:
    if failure is None:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")
