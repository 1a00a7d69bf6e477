"""Nastran bulk data, through meshio. Property ids become the numbers of groups."""

import io
import re
from pathlib import Path

import meshio

from polesweep.errors import InputError
from polesweep.mesh.model import Contents, by_number

# meshio passes over these in silence, and part of the body would be missing.
_UNREAD = {
    r"^INCLUDE\b": "it has an INCLUDE in its bulk data; export it as one file",
    r"^C(TETRA|HEXA|PENTA|PYRAM|TRIA\w|QUAD\w)\*": (
        "its elements are in the large-field format; export them in small or free fields"
    ),
    r"^GRID\*\s*,": "its nodes are in free large fields; export them in another field format",
}
_LAST_COLUMN = {"CTRIA3": 48, "CQUAD4": 56}  # meshio takes an angle or an offset for a node


def read_nastran(path: Path) -> Contents:
    text = path.read_text(encoding="utf-8-sig", errors="replace").upper()
    # A file of the mesh alone has no BEGIN BULK.
    bulk, end, _ = re.split(r"(?m)^ *BEGIN +BULK.*", text)[-1].partition("\nENDDATA")
    if not end:
        raise InputError("it has no ENDDATA line, so it may be cut short; if it is whole, add one")
    for pattern, fault in _UNREAD.items():
        if re.search(pattern, bulk, re.MULTILINE):
            raise InputError(fault)
    lines = [_plain(line) for line in bulk.splitlines() if line.partition("$")[0].strip()]
    mesh = meshio.nastran.read(io.StringIO("\n".join(["BEGIN BULK", *lines, "ENDDATA\n"])))
    if any(mesh.point_data.get("nastran:ref", [])):
        raise InputError(
            "it has nodes in local coordinate systems; export them in the basic system"
        )
    blocks = []
    for cells, numbers in zip(mesh.cells, mesh.cell_data.get("nastran:ref", []), strict=True):
        blocks += by_number(cells.type, cells.data, numbers)
    return Contents(mesh.points, blocks)


def _plain(line: str) -> str:
    line = line.partition("$")[0].expandtabs(8).rstrip()
    if "," in line[:10]:
        return "+" + line if line.startswith(",") else line
    line = line[: _LAST_COLUMN.get(line[:8].strip(), 72)].ljust(80)
    # meshio sees a continuation only where it is marked.
    return "+" + line[1:] if line[:8].isspace() else line
