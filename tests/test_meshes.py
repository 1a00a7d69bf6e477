"""Meshing a geometry, and selecting parts of a mesh."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import CellType, compute_midpoints, create_box, create_interval

import polesweep as ps
from polesweep.mesh.domain import Domain

INF = float("inf")
PLATE = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, WIDTH, 10};
Physical Surface("plate") = {1}; Physical Curve("edge") = {4};"""
# Three squares of 10 in a row, at z = 5. The last is in no group.
STRIP = """
SetFactory("OpenCASCADE");
For i In {0:2}
  Rectangle(i + 1) = {10 * i, 0, 5, 10, 10};
EndFor
Coherence;
left() = Curve In BoundingBox{-1, -1, 4, 1, 11, 6};
Physical Surface("first", 1) = {1};
Physical Surface("wall", 2) = {1, 2};
Physical Curve("wall", 1) = left();
Physical Curve("Rim", 5) = {left(), Curve In BoundingBox{-1, -1, 4, 31, 1, 6}};
Physical Curve("joint", 6) = Curve In BoundingBox{9, -1, 4, 11, 11, 6};
Physical Curve(7) = Curve In BoundingBox{29, -1, 4, 31, 11, 6};
Physical Curve(8) = Curve In BoundingBox{-1, 9, 4, 11, 11, 6};
Physical Point("corner") = Point In BoundingBox{29, 9, 4, 31, 11, 6};
Transfinite Curve{:} = 5;
Transfinite Surface{:};
"""


def write(comm, path, text):
    comm.barrier()
    if comm.rank == 0:
        path.write_text(text)
    return path


def count(domain, dimension, indices):
    owned = domain.mesh.topology.index_map(dimension).size_local
    return domain.mesh.comm.allreduce(int((indices < owned).sum()))


@pytest.fixture(scope="module")
def strip_file(tmp_path_factory):
    folder = MPI.COMM_WORLD.bcast(tmp_path_factory.mktemp("strip"))
    return write(MPI.COMM_WORLD, folder / "a strip.GEO", STRIP)


@pytest.fixture(scope="module")
def strip(strip_file):
    return ps.read_mesh(strip_file, unit="mm")


def test_a_mesh_comes_in_metres_and_follows_its_geometry_and_size(comm, shared_path):
    counts = []
    for width, size in [(20, 2), (30, 2), (30, 1), (30, 1)]:
        path = write(comm, shared_path / "a plate.geo", PLATE.replace("WIDTH", str(width)))
        plate = ps.read_mesh(path, size=size, unit="mm")
        assert len(plate.facets("edge")) == 10 / size  # from a last line with no line end
        mesh = plate.mesh
        assert (mesh.geometry.x.max(), mesh.geometry.dim) == (pytest.approx(width / 1000), 2)
        counts.append(mesh.topology.index_map(2).size_global)
    assert np.sign(np.diff(counts)).tolist() == [1, 1, 0]


@pytest.mark.mpi
def test_a_bad_geometry_is_named_on_all_ranks_and_spoils_nothing(comm, shared_path, strip_file):
    path = shared_path / "plate.geo"
    with pytest.raises(ps.InputError, match="no mesh or geometry file"):
        ps.read_mesh(path)
    with pytest.raises(ps.InputError, match="WIDTH"):
        ps.read_mesh(write(comm, path, PLATE))
    assert ps.read_mesh(strip_file).mesh.topology.dim == 2


@pytest.mark.mpi
def test_overlapping_measures_share_a_form_with_the_plain_ones(comm, strip):
    last = {"box": [[INF, INF], [20, -INF]]}
    terms = [
        (ufl.dx(strip.mesh), 300e-6),
        (strip.dx("wall"), 200e-6),
        (ufl.ds(strip.mesh), 80e-3),
        (strip.ds("wall"), 10e-3),
        (strip.dx(1), 100e-6),
        (strip.dx([last, "first"]), 200e-6),
        (strip.ds("rim"), 40e-3),
        (strip.ds([7, {"y": 10}]), 40e-3),
        (strip.ds(), 80e-3),
        (strip.dx(), 300e-6),
    ]
    weights = fem.Constant(strip.mesh, np.zeros(len(terms), dtype=complex))
    form = fem.form(sum(weights[i] * measure for i, (measure, _) in enumerate(terms)))
    for row, (_, exact) in zip(np.eye(len(terms)), terms, strict=True):
        weights.value[:] = row
        assert comm.allreduce(fem.assemble_scalar(form)) == pytest.approx(exact)
    assert strip.ds("wall") == terms[3][0]
    assert strip.dx() == ufl.dx(strip.mesh)


@pytest.mark.mpi
def test_selections_hold_their_ghosts(strip):
    for dimension, found, belongs in [
        (2, strip.cells("wall"), lambda x, y: x < 0.02),
        (1, strip.facets("Rim"), lambda x, y: x * y < 1e-12),
        (1, strip.facets("joint"), lambda x, y: np.isclose(x, 0.01)),
        (1, strip.facets(), lambda x, y: abs(x * y * (x - 0.03) * (y - 0.01)) < 1e-18),
        (*strip.entities("corner"), lambda x, y: np.isclose(x + y, 0.04)),
    ]:
        index_map = strip.mesh.topology.index_map(dimension)
        every = np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        x, y, _ = compute_midpoints(strip.mesh, dimension, every).T
        assert found.tolist() == every[belongs(x, y)].tolist()


@pytest.mark.mpi
def test_cells_keep_their_input_index_on_any_number_of_ranks(strip, strip_file):
    spread, alone = strip, ps.read_mesh(strip_file, MPI.COMM_SELF, unit="mm")
    here, there = (compute_midpoints(each.mesh, 2, each.cells()) for each in (spread, alone))
    by_input = there[np.argsort(alone.mesh.topology.original_cell_index)]
    assert np.allclose(here, by_input[spread.mesh.topology.original_cell_index])


@pytest.mark.mpi
def test_boxes_and_planes_on_a_mesh_with_no_file(comm):
    cube = Domain(create_box(comm, [[0, 0, 0], [1, 1, 1]], [4, 4, 4], CellType.hexahedron))
    for where, dimension, expected in [
        ({"z": 1}, 2, 16),
        ({"point": [0, 5, 5], "normal": [-3, 0, 0]}, 2, 16),
        ({"box": [[0, 0, 0], [0.5, 1, 1]]}, 2, 48),  # the outer facets alone
        ({"x": 0.5}, 2, 16),  # there are no outer ones
        ({"x": 0, "y": 1}, 1, 4),
        ({"box": [[0.5, 0.5, 0.5]] * 2}, 0, 1),
    ]:
        found = cube.entities(where)
        assert (found[0], count(cube, *found)) == (dimension, expected)
    assert count(cube, 3, cube.cells({"box": [[0, 0, 0], [0.4, 1, 1]]})) == 32
    line = Domain(create_interval(comm, 9, [0, 1]))
    assert count(line, 0, line.facets({"x": 1})) == 1


def test_a_name_or_number_of_two_dimensions_can_be_told_apart(strip):
    for where, dimension, expected in [("curve wall", 1, 4), ("surface 1", 2, 32), ("8", 1, 4)]:
        found = strip.entities(where)
        assert (found[0], len(found[1])) == (dimension, expected)


@pytest.mark.parametrize(
    ("method", "where", "words"),
    [
        ("facets", "jiont", r"no curve 'jiont' \(did you mean 'joint'\?\).*'Rim' \(5\).*curve 8$"),
        ("cells", 99, "no surface 99; it has surface 'first'"),
        ("cells", "joint", "is a curve, and a surface is needed"),
        ("entities", "wall", "ambiguous.*'surface wall'"),
        ("entities", ["Rim", "corner"], "mixes points and curves"),
        ("ds", "joint", "inside the mesh"),
        ("facets", {"x": 10}, "no whole outer facet"),
        ("facets", ["Rim", {"x": 0.03}], "spans x 0 to 30, y 0 to 10, in mm"),
        ("cells", {"x": 0}, "holds no cells"),
        ("facets", {"z": 5}, "no z axis"),
        ("facets", {"box": [[0, 0], [1]]}, "two corners"),
        ("facets", {"x": float("nan")}, "must be a number"),
        ("facets", {"point": [0, 0], "normal": [0, 0]}, "normal that is not 0"),
        ("facets", {"sphere": 1}, "not a part of a mesh"),
        ("facets", [], "not a part of a mesh"),
        ("facets", True, "not a part of a mesh"),
    ],
)
def test_a_bad_selection_is_explained(strip, method, where, words):
    with pytest.raises(ps.InputError, match=words):
        getattr(strip, method)(where)


@pytest.mark.mpi
def test_a_mesh_of_one_cell_is_read_on_any_ranks(comm, shared_path):
    text = "*NODE\n1, 0, 0\n2, 1, 0\n3, 0, 1\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n"
    one = ps.read_mesh(write(comm, shared_path / "one.inp", text))
    assert one.mesh.topology.index_map(2).size_global == 1
