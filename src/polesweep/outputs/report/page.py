"""The shell of a report: its style, its scripts and its data, all in one file."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

from polesweep.errors import StackError
from polesweep.outputs.report.encoding import as_json


class Markup(str):
    """HTML that is ready. Any other string is text, and is escaped on its way into a template."""


def _asset(name: str) -> str:
    return files("polesweep.outputs.report").joinpath(name).read_text(encoding="utf-8")


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def fill(name: str, /, **values: str) -> Markup:
    """The template of this name, from this package."""
    safe = {key: joined([text]) for key, text in values.items()}
    return Markup(Template(_asset(name)).substitute(safe))


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """An element. An attribute that is a Python keyword ends in an underscore."""
    pairs = "".join(f' {key.rstrip("_")}="{escape(text)}"' for key, text in attributes.items())
    return Markup(f"<{name}{pairs}>{joined(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], kind: str) -> Markup:
    """A table of text. Each cell names its column, since a narrow screen has no header row."""

    def row(cells: Sequence[str]) -> Markup:
        pairs = zip(header, cells, strict=True)
        return tag("tr", *(tag("td", cell, **{"data-column": name}) for name, cell in pairs))

    head = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in header)))
    return tag("table", head, tag("tbody", *map(row, rows)), class_=f"text {kind}")


def hint(text: str) -> Markup:
    return tag("p", text, class_="hint")


def tile(label: str, value: str, detail: str, tone: str = "") -> Markup:
    """A headline figure. Its ``tone`` may be ``good`` or ``bad``."""
    return tag(
        "div", tag("h2", label), tag("strong", value), tag("p", detail), class_=f"tile {tone}"
    )


def _plotly() -> str:
    """The library's JavaScript. To import its Python would take longer than all the rest."""
    spec = find_spec("plotly")
    for folder in (spec and spec.submodule_search_locations) or ():
        if (path := Path(folder, "package_data", "plotly.min.js")).is_file():
            return path.read_text(encoding="utf-8")
    raise StackError("the report needs plotly.min.js, from the package plotly; install that")


def _digest(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def page(title: str, body: Markup, notes: Sequence[str], data: Any, scripts: Sequence[str]) -> str:
    """The whole file. The browser runs no scripts but these, and may fetch nothing.

    Args:
        data: What the scripts find in ``DATA``, with each packed array as a typed one.
        scripts: Names of files in this package; they run in order, after ``page.js``.
    """
    library, own = _plotly(), "\n".join(map(_asset, ["page.js", *scripts]))
    return fill(
        "page.html",
        title=title,
        digests=Markup(f"{_digest(library)} {_digest(own)}"),
        style=Markup(_asset("page.css")),
        body=body,
        notes=Markup("\n".join(f"<li>{escape(note)}</li>" for note in notes)),
        data=Markup(as_json(data)),
        library=Markup(library),
        script=Markup(own),
    )
