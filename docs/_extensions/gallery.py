"""Adds a section to the gallery page for each script in `examples`, from its docstring.

The first line of the docstring is the title.
"""

import ast
import pathlib

from sphinx.application import Sphinx

_EXAMPLES = pathlib.Path(__file__).parents[2] / "examples"


def _section(script: pathlib.Path) -> str:
    source = script.read_text(encoding="utf-8")
    parts = [f"## {ast.get_docstring(ast.parse(source))}"]
    if ".savefig(" in source:
        parts.append(f"![The picture that {script.name} draws](images/{script.stem}.png)")
    listing = f"```{{literalinclude}} ../examples/{script.name}\n```"
    summary = f"<details><summary>The code of <code>{script.name}</code></summary>"
    return "\n\n".join([*parts, summary, listing, "</details>"])


def _fill_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "gallery":
        scripts = sorted(_EXAMPLES.glob("*.py"), key=lambda path: (path.stem != "quickstart", path))
        source[0] = "\n\n".join([source[0], *map(_section, scripts)])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_page)
