"""Giving other values to the constants of a gmsh script.

gmsh's own ``-setnumber`` yields to a plain assignment, which is how most scripts set theirs.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from polesweep.errors import InputError

_NOT_CODE = re.compile(r'"[^"]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_DEFAULTS = re.compile(r"\bDefineConstant\s*\[[^;]*;")  # these yield to a value set before
_OTHER_FILE = re.compile(r'\b((?:Include|Merge|ShapeFromFile)[\s(]*")([^"]*)')


def _blanked(pattern: re.Pattern[str], text: str) -> str:
    return pattern.sub(lambda found: " " * len(found[0]), text)


def _with_constant(text: str, name: str, value: float) -> str:
    """Lines keep their numbers, for gmsh's messages."""
    code, word = _blanked(_NOT_CODE, text), rf"(?<![\w.]){re.escape(name)}\b"
    if not (name.isidentifier() and re.search(word, code)):
        known = ", ".join(list(dict.fromkeys(re.findall(r"(?<![\w.])(\w+)\s*=(?!=)", code)))[:20])
        raise InputError(f"it has no constant {name!r}; it sets {known or 'none'}")
    if found := re.search(rf"{word}\s*=(?!=)([^;]*);", _blanked(_DEFAULTS, code)):
        start, end = found.span(1)
        text = text[:start] + repr(value) + "\n" * text.count("\n", start, end) + text[end:]
    return (
        f"{name} = {value!r}; {text}\nIf (Exists({name})) If ({name} != {value!r}) "
        f'Error("the script gives {name} a second value"); EndIf EndIf\n'
    )


@contextmanager
def with_constants(path: Path, constants: Mapping[str, float]) -> Iterator[Path]:
    """A copy of the script that has these values."""
    if not constants:
        yield path
        return
    text = path.read_text(encoding="utf-8-sig", errors="surrogateescape")
    text = _OTHER_FILE.sub(lambda found: f"{found[1]}{path.absolute().parent / found[2]}", text)
    for name, value in constants.items():
        text = _with_constant(text, name, float(value))
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / path.name).write_text(text, "utf-8", "surrogateescape")
        yield copy
