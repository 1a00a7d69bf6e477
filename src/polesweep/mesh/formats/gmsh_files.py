"""gmsh's meshes, and geometry that gmsh meshes once for the cache."""

import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np

from polesweep.errors import InputError, StackError
from polesweep.mesh.formats.geo_constants import with_constants
from polesweep.mesh.groups import METRES, SHAPES
from polesweep.mesh.model import Block, Contents, by_number, positions
from polesweep.parallel.stack import needing
from polesweep.support.files import replacing

_MESHER = Path(__file__).with_name("mesher.py")
_HEX20 = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_TO_VTK = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEX20,
    "hexahedron27": [*_HEX20, 22, 23, 21, 24, 20, 25, 26],
}
_SIZE_NOTES = {
    "none": "the size has no effect: the mesh is the same without it. Either the geometry fixes "
    "the number of cells (Transfinite, Layers), or its cells are smaller already; refine it there, "
    "give a smaller size, or raise the degree",
    "some": "the size has no effect on some edges, whose number of cells the geometry fixes "
    "(Transfinite, Layers); refine those there, or raise the degree",
}


def read_geo(
    path: Path, size: float | None, order: int | None, constants: Mapping[str, float]
) -> Contents:
    with with_constants(path, constants) as script:
        return _loaded(_meshed(script, size, order))


def read_step(path: Path, size: float | None, order: int | None, unit: str) -> Contents:
    """``size`` and the result are in ``unit``, whatever the file's own is."""
    if b"END-ISO-10303-21" not in path.read_bytes():
        raise InputError("it is cut short, or is not a STEP file; export it again")
    millimetres = METRES[unit] / METRES["mm"]
    contents = _loaded(_meshed(path, size and size * millimetres, order))
    return replace(contents, points=contents.points / millimetres)


def step_unit(path: Path) -> str:
    """The unit that a STEP file declares, if it is a common one, and otherwise mm."""
    text = path.read_bytes().upper()
    signs = {
        "in": rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH",
        "ft": rb"CONVERSION_BASED_UNIT\s*\(\s*'FOOT",
        "mm": rb"\.MILLI\.\s*,\s*\.METRE\.",
        "cm": rb"\.CENTI\.\s*,\s*\.METRE\.",
        "um": rb"\.MICRO\.\s*,\s*\.METRE\.",
        "m": rb"\$\s*,\s*\.METRE\.",
    }
    return next((unit for unit, sign in signs.items() if re.search(sign, text)), "mm")


def read_msh(path: Path) -> Contents:
    text = path.read_bytes()
    # gmsh would run a file with no such header as a script.
    header = re.match(rb"(?s:\$Comments.*?\$EndComments\s+)?\$MeshFormat\s+(\d)", text)
    if not header:
        raise InputError("it does not start with $MeshFormat; save it from gmsh as MSH 4.1 or 2.2")
    if b"$EndElements" not in text:
        raise InputError("it is cut short or has no elements; mesh and save it again")
    section = re.search(rb"\$PhysicalNames(.*?)\$EndPhysicalNames", text, re.DOTALL)
    lines = re.findall(rb'(\d+)[ \t]+(\d+)[ \t]+"(.+)"', section[1] if section else b"")
    names = {(int(d), int(number)): name.decode(errors="replace") for d, number, name in lines}
    # gmsh keeps groups by entity, and so merges some that version 2 gives element by element;
    # meshio drops all but one of an entity's groups in version 4.
    if header[1] == b"2":
        contents = _version_2(path, names)
    else:
        with tempfile.TemporaryDirectory() as folder:
            _run_gmsh(path, Path(folder) / "mesh.npz")
            contents = _loaded(Path(folder) / "mesh.npz")
    present = {(block.dimension, block.number) for block in contents.blocks}
    if lost := [repr(name) for key, name in names.items() if key not in present]:
        contents.notes.append(
            f"it names groups that have no elements ({', '.join(lost)}); Mesh.SaveAll does "
            "that in MSH 2.2, so save as 4.1"
        )
    return contents


def _version_2(path: Path, names: dict[tuple[int, int], str]) -> Contents:
    mesh, blocks = meshio.gmsh.read(path), []
    numbers = mesh.cell_data.get("gmsh:physical") or [np.zeros(len(each)) for each in mesh.cells]
    for cells, own in zip(mesh.cells, numbers, strict=True):
        for block in by_number(cells.type, cells.data, own):
            name = names.get((block.dimension, block.number or 0))
            blocks.append(replace(block, name=name, number=block.number or None))
    return Contents(mesh.points, blocks)


def _loaded(path: Path) -> Contents:
    with np.load(path) as arrays:
        index, points, tags = json.loads(str(arrays["index"])), arrays["points"], arrays["tags"]
        elements = [arrays[f"block{place}"] for place in range(len(index["blocks"]))]
    if not elements:
        return Contents(points, [])
    indices = positions(tags, np.concatenate([each.ravel() for each in elements]), "node")
    pieces = np.split(indices, np.cumsum([each.size for each in elements])[:-1])
    blocks = []
    for (code, labels), own, piece in zip(index["blocks"], elements, pieces, strict=True):
        kind = meshio.gmsh.gmsh_to_meshio_type.get(code)
        if kind is None:
            raise InputError(
                f"gmsh's element type {code} is not supported; use triangles, quadrilaterals, "
                "tetrahedra or hexahedra of first or second order"
            )
        nodes = piece.reshape(own.shape)[:, _TO_VTK.get(kind, slice(None))]
        blocks += [Block(kind, nodes, *label) for label in labels or [(None, None)]]
    notes = [_SIZE_NOTES[index["effect"]]] if index.get("effect") in _SIZE_NOTES else []
    # With no groups gmsh saves all that it meshed, so a bare surface is a leftover of the CAD.
    grouped = any(block.number for block in blocks)
    if not index["empty"] or not (grouped or index["dimension"] == 3):
        return Contents(points, blocks, notes)
    shape = SHAPES[index["dimension"]]
    gap = (
        f"it has no cells in {shape} {', '.join(map(str, index['empty'][:10]))}. gmsh saves only "
        f"what is in a physical group, so mesh every {shape} of the body and put it in a "
        f"Physical {shape.title()}"
    )
    if all(block.dimension < index["dimension"] for block in blocks):
        raise InputError(f"{gap}; shells are not supported")
    # Leaving a body out is also how one meshes the air around it.
    return Contents(points, blocks, [gap, *notes])


def _gmsh_version() -> str:
    try:
        with needing("reading this file"):
            import gmsh
    except OSError as error:
        raise StackError(
            f"gmsh did not load ({error}). Install the libraries that it needs "
            "even with no screen: libGLU, libGL, libXrender, libXcursor, libXft and "
            "libXinerama"
        ) from error
    return str(gmsh.__version__)


def _cache() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "polesweep"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="polesweep-"))


def _meshed(geometry: Path, size: float | None, order: int | None) -> Path:
    text = geometry.read_bytes()
    key = (text, size, order, _gmsh_version(), _MESHER.read_bytes())
    mesh = _cache() / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.npz"
    # A geometry that reads other files may change while its own text does not.
    if not mesh.exists() or re.search(rb"\b(Include|Merge|ShapeFromFile)\b", text):
        with replacing(mesh) as draft:
            _run_gmsh(geometry, draft, size, order)
    return mesh


def _run_gmsh(
    source: Path, target: Path, size: float | None = None, order: int | None = None
) -> None:
    command = [sys.executable, "-P", _MESHER, source.absolute(), target, size or 0, order or 0]
    done = subprocess.run(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode or not target.exists():
        _gmsh_version()  # the fault may not be the file's
        reason = done.stderr.strip().splitlines()[-1:] or [
            "it crashed, or the file told it to exit"
        ]
        raise InputError(f"gmsh stopped ({reason[0]}); mend that, or export the file again")
