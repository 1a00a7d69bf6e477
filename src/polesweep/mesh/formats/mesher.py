"""Run as ``python mesher.py SOURCE ARRAYS SIZE ORDER``: have gmsh mesh or read a file.

It saves nodes, elements and groups as NumPy arrays, or prints an error in one line. It is a
process of its own because gmsh, once it has failed on one file, fails on good ones too. A SIZE or
an ORDER of 0 leaves the choice to the file. A STEP file is meshed in millimetres.
"""

import json
import math
import sys
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

Labels = dict[tuple[int, int], list[tuple[str | None, int]]]

_MOST_CELLS = 1e9  # in the bounding box
_LONGEST_EDGE = 1.5  # gmsh divides a free curve into edges of at most about the size


def _physical_groups(model: Any) -> Labels:
    labels = defaultdict(list)
    for dimension, number in model.getPhysicalGroups():
        name = model.getPhysicalName(dimension, number) or None
        for tag in model.getEntitiesForPhysicalGroup(dimension, number):
            labels[dimension, int(tag)].append((name, number))
    return labels


def _open(gmsh: Any, source: Path) -> None:
    if source.suffix.lower() == ".msh" or source.read_bytes().endswith(b"\n"):
        gmsh.open(str(source))
        return
    # gmsh drops part of a last line that has no line end, except in a file that is included.
    with tempfile.TemporaryDirectory() as folder:
        outer = Path(folder) / "outer.geo"
        outer.write_text(f'Include "{source}";\n', encoding="utf-8")
        gmsh.open(str(outer))


def _import_step(gmsh: Any, source: str) -> Labels:
    """Bodies and their faces keep the numbers that gmsh shows before the bodies are fused."""
    model = gmsh.model
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    model.occ.importShapes(source, format="step")
    model.occ.synchronize()
    bodies = model.getEntities(model.getDimension())
    faces = model.getBoundary(bodies, combined=False, oriented=False)
    originals = bodies + sorted(set(faces))
    pieces = [[entity] for entity in originals]
    if len(bodies) > 1:
        # Left to remove the originals itself, gmsh loses track of some faces.
        pieces = model.occ.fragment(originals, [], removeObject=False)[1]
        kept = {piece for own in pieces for piece in own}
        model.occ.remove([body for body in bodies if body not in kept], recursive=True)
        model.occ.synchronize()
    labels: Labels = defaultdict(list)
    for (_, number), own in zip(originals, pieces, strict=True):
        for piece in own:
            labels[piece].append((None, number))
    return labels


def _generate(gmsh: Any, size: float, order: int) -> None:
    model, dimension = gmsh.model, gmsh.model.getDimension()
    if dimension < 1:
        return
    if size:
        box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
        count = math.prod(max(float(span) / size, 1) for span in box[1] - box[0])
        if count > _MOST_CELLS:
            raise ValueError(f"that size would make some {count:.0e} cells; check it and its unit")
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    if order:
        gmsh.option.setNumber("Mesh.ElementOrder", order)
    # A script may mesh by itself, and then refine or recombine.
    meshed = len(model.mesh.getElementTypes(dimension)) > 0
    if meshed and size:
        model.mesh.clear()
    if size or not meshed:
        model.mesh.generate(dimension)
    elif order:
        model.mesh.setOrder(order)
    if gmsh.option.getNumber("Mesh.ElementOrder") == 2:
        cells = model.mesh.getElements(dimension)[1]
        if any(model.mesh.getElementQualities(tags, "minSJ").min() <= 0 for tags in cells):
            model.mesh.optimize("HighOrder")  # curving has turned some cells inside out


def _count(model: Any, dimension: int) -> int:
    return sum(map(len, model.mesh.getElements(dimension)[1]))


def _effect_of_size(gmsh: Any, size: float, own_limit: float) -> str:
    """Whether the size had "all", "some" or "none" of its effect. It clears the mesh."""
    model, top = gmsh.model, gmsh.model.getDimension()
    lines = model.mesh.getElements(1)[1]
    longest = max(
        (model.mesh.getElementQualities(tags, "maxEdge").max() for tags in lines), default=0
    )
    counts = {dimension: _count(model, dimension) for dimension in (1, top)}
    gmsh.option.setNumber("Mesh.MeshSizeMax", own_limit)
    model.mesh.clear()
    for dimension, count in counts.items():  # the curves are quick, and nearly always tell
        model.mesh.generate(dimension)
        if _count(model, dimension) != count:
            return "some" if longest > _LONGEST_EDGE * size else "all"
    return "none"


def _contents(model: Any, labels: Labels) -> tuple[dict[str, Any], dict[str, Any]]:
    """The index and the arrays."""
    blocks: list[Any] = []
    arrays, empty = {}, []
    top = model.getDimension()
    for dimension, tag in model.getEntities():
        own = labels.get((dimension, tag), [])
        types, _, nodes = model.mesh.getElements(dimension, tag)
        if dimension == top and not len(types):
            empty.append(tag)
        for element_type, tags in zip(types, nodes, strict=True):
            width = model.mesh.getElementProperties(element_type)[3]
            arrays[f"block{len(blocks)}"] = tags.astype(np.int64).reshape(-1, width)
            blocks.append((int(element_type), own))
    tags, points, _ = model.mesh.getNodes()
    arrays |= {"tags": tags.astype(np.int64), "points": points.reshape(-1, 3)}
    return {"blocks": blocks, "dimension": top, "empty": empty}, arrays


def main(source: str, target: str, size: str, order: str) -> None:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    suffix = Path(source).suffix.lower()
    if suffix in (".geo", ".msh"):
        _open(gmsh, Path(source))
        if gmsh.model.getNumberOfPartitions():
            gmsh.model.mesh.unpartition()
        labels = _physical_groups(gmsh.model)
    else:
        labels = _import_step(gmsh, source)
    own_limit = gmsh.option.getNumber("Mesh.MeshSizeMax")
    if suffix != ".msh":
        _generate(gmsh, float(size), int(order))
    index, arrays = _contents(gmsh.model, labels)
    if float(size) and gmsh.model.getDimension() > 0:
        with suppress(Exception):  # a geometry may not mesh without the size, which then counts
            index["effect"] = _effect_of_size(gmsh, float(size), own_limit)
    with Path(target).open("wb") as file:
        np.savez(file, index=json.dumps(index), **arrays)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(" ".join(str(error).split()))
