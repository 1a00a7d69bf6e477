"""Sphinx's settings. The pages stay plain Markdown, which a repository's viewer also shows."""

import os
import re
import zipfile
from dataclasses import fields

from pygments.lexers.c_cpp import CppLexer

import polesweep

project = html_title = "polesweep"
release = polesweep.__version__
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
exclude_patterns = ["_build"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

_MADE_BY_FUNCTIONS = {
    "Design",
    "Domain",
    "Family",
    "MeshError",
    "Modes",
    "MultivariateSurrogate",
    "Peak",
    "Problem",
    "StateSpace",
    "Surrogate",
}
_FIELDS = {field.name for kind in (polesweep.MeshError, polesweep.Peak) for field in fields(kind)}
_OUTWARD = re.compile(r"(?<!!)(\[[^\]]*\])\((\.\./[^)#]*)[^)]*\)")


def _contents(app, page, source):
    """The README's index of pages goes on the first page, and each of its tables in the sidebar."""
    if page != "index":
        return
    readme = (app.srcdir.parent / "README.md").read_text(encoding="utf-8")
    index = readme.partition("\n## Manual\n")[2].partition("\n## ")[0].replace("(docs/", "(")
    for section in index.split("\n### ")[1:]:
        pages = re.findall(r"^\| \[([^\]]+)\]\(([\w-]+)\.md\)", section, re.MULTILINE)
        entries = [f"{title} <{name}>" for title, name in pages]
        caption = f":caption: {section.splitlines()[0]}"
        tree = ["```{toctree}", ":hidden:", caption, "", *entries, "```\n"]
        source[0] += "\n".join([f"\n## {section}", *tree])


def _zipped(folder, place):
    place.mkdir(parents=True, exist_ok=True)
    archive = place / f"{folder.name}.zip"
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for path in sorted(folder.rglob("*")):
            if "__pycache__" not in path.parts:
                file.write(path, path.relative_to(folder.parent))
    return archive


def _outward_links(app, page, source):
    """A link that leaves docs/ becomes a download, so the built manual can go anywhere."""

    def download(link):
        target = (app.srcdir / link[2]).resolve()
        if target.is_dir():
            target = _zipped(target, app.doctreedir)
        return f"{link[1]}(<path:{os.path.relpath(target, app.srcdir)}>)"

    source[0] = _OUTWARD.sub(download, source[0])


def _no_private_constructors(app, what, name, thing, options, signature, returns):
    return ("", None) if name.removeprefix("polesweep.") in _MADE_BY_FUNCTIONS else None


def _no_fields_twice(app, what, name, thing, skip, options):
    """A dataclass's docstring lists its fields already."""
    return (
        True
        if what == "class"
        and name in _FIELDS
        and not (callable(thing) or isinstance(thing, property))
        else None
    )


def setup(app):
    app.connect("autodoc-skip-member", _no_fields_twice)
    app.add_lexer("geo", CppLexer)
    app.connect("source-read", _contents)
    app.connect("source-read", _outward_links)
    app.connect("autodoc-process-signature", _no_private_constructors)
