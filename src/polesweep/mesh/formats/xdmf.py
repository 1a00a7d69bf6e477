"""XDMF meshes. meshio reads only files of one grid, and DOLFINx writes a grid for each tag set."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, parse

import h5py
import numpy as np
import scipy  # it loads scipy.spatial, which is slow, on first use
from meshio.xdmf.common import translate_mixed_cells, xdmf_to_meshio_type

from polesweep.errors import InputError
from polesweep.mesh.model import Block, Contents, by_number
from polesweep.support.arrays import Array

_KINDS = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}


def read_xdmf(paths: list[Path]) -> Contents:
    """The first grid of the first file holds the cells; all grids may hold tags."""
    points: Array | None = None
    blocks: list[Block] = []
    tagged: dict[int, list[tuple[str, Block]]] = defaultdict(list)
    for path in paths:
        for grid, own_points, elements in _grids(path):
            if points is None:
                points, blocks = own_points, elements
            if points is None:
                raise InputError("its first grid has no Geometry; list the file of the cells first")
            if max(each.dimension for each in elements) > max(each.dimension for each in blocks):
                raise InputError("it starts with facets; list the file of the cells first")
            if own_points is not None and not np.array_equal(own_points, points):
                elements = _moved(elements, own_points, points, path)
            for attribute, block in _tags(grid, elements, path):
                tagged[block.dimension].append((attribute, block))
    if points is None:
        raise InputError("it has no grid with a Topology; write the mesh to it")
    for found in tagged.values():
        several = len({attribute for attribute, _ in found}) > 1
        blocks = blocks + [
            replace(block, name=f"{attribute}={block.number}" if several else None)
            for attribute, block in found
        ]
    return Contents(points, blocks)


def _grids(path: Path) -> Iterator[tuple[Element, Array | None, list[Block]]]:
    """Each grid with elements of its own. One that only refers to points takes the last ones."""
    points = None
    for grid in parse(path).iter("Grid"):
        topology, geometry = grid.find("Topology[DataItem]"), grid.find("Geometry[DataItem]")
        if topology is None:
            continue
        if geometry is not None:
            layout = geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
            if layout not in ("XY", "XYZ"):
                raise InputError(f"its geometry is of the type {layout}; write it as XYZ or XY")
            points = _data(geometry, path).reshape(-1, len(layout))
        name = topology.get("TopologyType") or topology.get("Type") or ""
        nodes = _data(topology, path).astype(np.int64)
        if not nodes.size:
            continue
        if name.lower() == "mixed":
            yield grid, points, [Block(b.type, b.data) for b in translate_mixed_cells(nodes)]
        elif name.lower() in _KINDS:
            count = topology.get("NumberOfElements") or len(nodes)
            yield grid, points, [Block(_KINDS[name.lower()], nodes.reshape(int(count), -1))]
        else:
            raise InputError(
                f"cells of the type {name!r} are not supported; use triangles, quadrilaterals, "
                "tetrahedra or hexahedra of first or second order"
            )


def _data(parent: Element, path: Path) -> Array:
    item = parent.findall("DataItem")[0]
    text, storage = (item.text or "").strip(), item.get("Format", "XML")
    if storage == "HDF":
        name, _, dataset = text.rpartition(":")
        if not (path.parent / name).is_file():
            raise InputError(f"the arrays are in {name}, which is missing; put it beside {path}")
        with h5py.File(path.parent / name) as file:
            return np.asarray(file[dataset])
    if storage != "XML":
        raise InputError(f"its arrays are in the format {storage}; write them as HDF or XML")
    values = np.array(text.split(), dtype=float)
    values = values.reshape([int(length) for length in item.attrib["Dimensions"].split()])
    # DOLFINx declares no type for its tags.
    declared = item.get("DataType") or item.get("NumberType")
    whole = declared != "Float" if declared else not set(text.lower()) & set(".en")
    return values.astype(np.int64) if whole else values


def _tags(grid: Element, elements: list[Block], path: Path) -> Iterator[tuple[str, Block]]:
    ends = np.cumsum([len(block.nodes) for block in elements])
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        name, values = attribute.get("Name", ""), _data(attribute, path).ravel()
        # A mesh converted from gmsh also numbers its CAD entities, which are not groups.
        if values.dtype.kind in "iu" and len(values) == ends[-1] and name != "gmsh:geometrical":
            for block, own in zip(elements, np.split(values, ends[:-1]), strict=True):
                yield from ((name, part) for part in by_number(block.kind, block.nodes, own))


def _moved(elements: list[Block], own: Array, points: Array, path: Path) -> list[Block]:
    """``elements``, whose nodes are ``own``, in the numbering of ``points``."""
    own, points = (np.pad(each, [(0, 0), (0, 3 - each.shape[1])]) for each in (own, points))
    gaps, nearest = scipy.spatial.KDTree(points).query(own)
    if any(gaps[block.nodes].max() > 1e-6 * np.ptp(points, axis=0).max() for block in elements):
        raise InputError(
            f"a grid in {path} has nodes that the cells lack; write tags and cells from one mesh"
        )
    return [replace(block, nodes=nearest[block.nodes]) for block in elements]
