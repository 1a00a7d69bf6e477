"""The surfaces that a report's shapes and its picture of the model are drawn on."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem
from dolfinx.mesh import CellType, create_box, create_mesh, create_rectangle, create_unit_cube

from polesweep.mesh.domain import Domain
from polesweep.mesh.reading import to_first_rank
from polesweep.outputs.fields.sketch import Selection, sketch
from polesweep.outputs.fields.surface import Surface
from polesweep.problem.fenics.scalars import complex_function


def sampled(space, fields, most=5000):
    """A surface, and the values on it of a formula for each part of the space."""
    function, surface = complex_function(space), Surface(space, most)
    for index, field in enumerate(fields):
        (function.sub(index) if len(fields) > 1 else function).interpolate(field)
    owned = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
    return surface, surface.sample(function.x.array[:owned])


def area(surface, part=None):
    a, b, c = surface.points[(part or surface).cells.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def slope(x):
    return x[0] + 2j * x[1] - 3 * x[2]


def swirl(x):
    return np.array([1 - x[1], x[0] + 1j, 2 + 0 * x[2]])


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "count", "parts"),
    [
        ("tetrahedron", 3, [("Lagrange", 1, (3,), swirl)]),
        ("tetrahedron", 2, [("Lagrange", 3, None, lambda x: x[0] * x[1] * x[2])]),
        ("tetrahedron", 2, [("N1curl", 2, None, swirl), ("Lagrange", 1, None, slope)]),
        ("hexahedron", 2, [("Lagrange", 2, (3,), swirl), ("DG", 1, None, slope)]),
        ("hexahedron", 1, [("N1curl", 1, None, swirl)]),  # the other ranks have no cell
        ("triangle", 3, [("RT", 2, None, lambda x: swirl(x)[:2])]),
        ("quadrilateral", 1, [("Lagrange", 2, None, lambda x: x[0] ** 2 * x[1])]),
    ],
)
def test_a_surface_is_whole_and_has_the_fields_values(comm, cell, count, parts):
    solid = cell.endswith("hedron")
    create, dim = (create_box, 3) if solid else (create_rectangle, 2)
    how = {"partitioner": to_first_rank} if count == 1 else {}
    mesh = create(comm, np.outer([0, 1.0], np.ones(dim)), [count] * dim, CellType[cell], **how)
    elements = [element(family, cell, degree, shape=shape) for family, degree, shape, _ in parts]
    space = fem.functionspace(mesh, mixed_element(elements) if len(parts) > 1 else elements[0])
    surface, values = sampled(space, [part[3] for part in parts])
    assert [moves for _, moves in surface.fields] == [part[2] is not None for part in parts]
    if comm.rank == 0:
        assert area(surface) == pytest.approx(6 if solid else 1)
        assert not solid or len(surface.points) - len(surface.cells) / 2 == 2  # Euler's formula
        for found, (*_, exact) in zip(values, parts, strict=True):
            assert pytest.approx(np.atleast_2d(exact(surface.points.T)), abs=1e-10) == found.T


@pytest.mark.mpi
def test_a_fine_surface_is_coarsened(comm):
    space = fem.functionspace(create_unit_cube(comm, 16, 16, 16), ("Lagrange", 1))
    surface, (values,) = sampled(space, [slope], most=600)
    assert surface.coarsened
    if comm.rank == 0:
        assert 300 < len(surface.points) <= 600
        assert area(surface) == pytest.approx(6, rel=0.12)
        assert values[:, 0] == pytest.approx(slope(surface.points.T))


def test_a_curved_cell_is_followed():
    nodes = np.array([[0, 0], [1, 0], [0, 1], [0.7, 0.7], [0, 0.5], [0.5, 0]])
    shape = ufl.Mesh(element("Lagrange", "triangle", 2, shape=(2,)))
    mesh = create_mesh(MPI.COMM_SELF, np.arange(6)[None], shape, nodes)
    surface = Surface(fem.functionspace(mesh, ("Lagrange", 1)), 1000)
    # Archimedes: two triangles of an eighth each follow the first that fits in a parabola.
    assert area(surface) == pytest.approx(0.5 + 0.2 * (1 + 2 / 8))


@pytest.mark.mpi
@pytest.mark.parametrize(("cell", "count"), [("tetrahedron", 2), ("hexahedron", 4)])
def test_a_sketch_draws_each_face_once(comm, cell, count):
    domain = Domain(create_unit_cube(comm, count, count, count, CellType[cell]))
    corner = {"box": [[0, 0, 0], [0.5, 0.5, 0.5]]}
    places = {"x": 1}, [{"x": 1}, {"y": 1}], {"x": 1, "z": 0}, {"x": 1, "y": 1, "z": 1}
    parts = [Selection(*domain.entities(where)) for where in places]
    found = sketch(domain.mesh, [*parts, *(Selection(3, domain.cells(w)) for w in (corner, None))])
    if comm.rank:
        return
    face, both, edge, vertex, block, rest = found.parts
    areas = [area(found, part) for part in (face, both, block, rest)]
    assert areas == pytest.approx([1, 1, 6 / 4, 4 - 3 / 4])
    assert (face.dotted, both.dotted, edge.dotted, vertex.dotted) == (False, True, False, True)
    assert face.anchors[:, 0] == pytest.approx(1)
    assert face.normals == pytest.approx(np.tile([-1, 0, 0], (len(face.anchors), 1)))
    assert np.abs(np.diff(found.points[edge.cells], axis=1)).sum(axis=0)[0] == pytest.approx(
        [0, 1, 0]
    )
    assert vertex.anchors == pytest.approx(np.ones((1, 3)))


@pytest.mark.mpi
def test_a_sketch_of_one_cell_leaves_the_other_ranks_with_none(comm):
    corners = [[0, 0, 0], [1.0, 1, 1]]
    mesh = create_box(comm, corners, [1] * 3, CellType.hexahedron, partitioner=to_first_rank)
    domain = Domain(mesh)
    found = sketch(mesh, [Selection(*domain.entities({"z": 1})), Selection(3, domain.cells())])
    if comm.rank == 0:
        assert [area(found, part) for part in found.parts] == pytest.approx([1, 5])
        assert len(found.edges) == 12


@pytest.mark.mpi
def test_the_sketch_of_a_fine_mesh_is_bounded(comm):
    domain = Domain(create_rectangle(comm, [[0, 0], [1, 1]], [120, 120]))
    found = sketch(
        domain.mesh, [Selection(*domain.entities({"y": 0})), Selection(2, domain.cells())]
    )
    if comm.rank == 0:
        assert (len(found.points) <= 8000, found.edges) == (True, None)
        assert area(found, found.parts[1]) == pytest.approx(1, rel=0.03)
        assert found.parts[0].normals[0] == pytest.approx([0, 1, 0])
