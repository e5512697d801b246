"""Adds a section to the gallery page for each script in `examples`, from its docstring."""

import ast
import pathlib

from sphinx.application import Sphinx

_EXAMPLES = pathlib.Path(__file__).parents[2] / "examples"


def _section(script: pathlib.Path) -> str:
    source = script.read_text(encoding="utf-8")
    parts = [f"## {script.name}", ast.get_docstring(ast.parse(source)) or ""]
    if ".savefig(" in source:
        parts.append(f"![The picture that {script.name} draws](images/{script.stem}.png)")
    listing = f"```{{literalinclude}} ../examples/{script.name}\n```"
    return "\n\n".join([*parts, "<details><summary>The code</summary>", listing, "</details>"])


def _fill_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "gallery":
        source[0] = "\n\n".join([source[0], *map(_section, sorted(_EXAMPLES.glob("*.py")))])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_page)
