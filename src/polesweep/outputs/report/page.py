"""The shell of a report: its style, its scripts and its data, all in one file."""

import base64
import hashlib
from collections.abc import Sequence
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


def _fill(template: str, values: dict[str, str]) -> Markup:
    safe = {key: text if isinstance(text, Markup) else escape(text) for key, text in values.items()}
    return Markup(Template(template).substitute(safe))


def fill(name: str, /, **values: str) -> Markup:
    """The template of this name, from this package."""
    return _fill(_asset(name), values)


def tile(label: str, value: str, detail: str, tone: str = "") -> Markup:
    """A headline figure. Its ``tone`` may be ``good`` or ``bad``."""
    template = '<div class="tile $tone"><h2>$label</h2><strong>$value</strong><p>$detail</p></div>'
    return _fill(template, {"label": label, "value": value, "detail": detail, "tone": tone})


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
