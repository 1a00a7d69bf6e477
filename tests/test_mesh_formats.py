"""Each format of mesh, against closed-form volumes; and the faults that files have."""

from mpi4py import MPI

import basix
import gmsh
import meshio
import numpy as np
import pytest
from dolfinx.io import XDMFFile
from dolfinx.mesh import entities_to_geometry, meshtags

import polesweep as ps

from commands import polesweep
from outside import outside

CELLS = ["tri3", "tri6", "quad4", "quad8", "quad9", "tet4", "tet10", "hex8", "hex20", "hex27"]
STRAIGHT = ["tri3", "quad4", "tet4", "hex8"]


def volume(domain, where=None):
    """By quadrature on DOLFINx's geometry, since a form for each type takes long to compile."""
    mesh = domain.mesh
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    points, weights = basix.make_quadrature(mesh.basix_cell(), 6)
    nodes = entities_to_geometry(mesh, mesh.topology.dim, domain.cells(where))
    x = mesh.geometry.x[nodes, : mesh.geometry.dim]
    jacobians = np.einsum("iqn,cnj->cqij", element.tabulate(1, points)[1:, ..., 0], x)
    return (abs(np.linalg.det(jacobians)) @ weights).sum()


def same_facets(domain, group, shape):
    return domain.facets(group).tolist() == domain.facets(shape).tolist()


def save(path, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))


def quarter_ring(cell):
    """Radii 1 and 2, in four sectors; if solid, 1 high."""
    gmsh.clear()
    geo, boxes, solid = gmsh.model.geo, cell[:3] in ("qua", "hex"), cell[:3] in ("tet", "hex")
    line = geo.addLine(geo.addPoint(1, 0, 0), geo.addPoint(2, 0, 0))
    made = geo.revolve([(1, line)], 0, 0, 0, 0, 0, 1, np.pi / 2, [4], recombine=boxes)
    body, start = made[1], (1, line)
    if solid:
        made = geo.extrude([body], 0, 0, 1, [2], recombine=boxes)
        body, start = made[1], made[2]
    geo.mesh.setTransfiniteCurve(line, 3)
    geo.synchronize()
    for (dimension, tag), name, number in [(body, "ring", 1), (start, "start", 1), (start, "", 2)]:
        gmsh.model.addPhysicalGroup(dimension, [tag], number, name)
    gmsh.model.addPhysicalGroup(body[0], [body[1]], 2)
    gmsh.option.setNumber("Mesh.ElementOrder", 1 if cell in STRAIGHT else 2)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", cell in ("quad8", "hex20"))
    gmsh.model.mesh.generate(body[0])


def ring_volume(cell):
    """Each sector is a triangle, and if curved also a parabolic segment, of 2/3 base by height."""
    half = np.pi / 16
    segment = 0 if cell in STRAIGHT else 4 / 3 * np.sin(half) * (1 - np.cos(half))
    return 4 * (2**2 - 1**2) * (np.sin(half) * np.cos(half) + segment)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder of files from one gmsh session."""
    folder = tmp_path_factory.mktemp("meshes")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    for cell in CELLS:
        quarter_ring(cell)
        for binary in (0, 1):
            save(folder / f"{cell}-2-{binary}.msh", MshFileVersion=2.2, Binary=binary)
            save(folder / f"{cell}-4-{binary}.msh", MshFileVersion=4.1, Binary=binary)
        save(folder / f"{cell}.inp", SaveGroupsOfNodes=1)
        for fields in (0, 1, 2):
            save(folder / f"{cell}-{fields}.bdf", BdfFieldFormat=fields)
    gmsh.clear()
    gmsh.model.occ.addBox(0, 0, 0, 10, 10, 10)
    gmsh.model.occ.addBox(10, 0, 0, 20, 5, 10)
    gmsh.model.occ.synchronize()
    gmsh.write(str(folder / "two.step"))
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    gmsh.model.mesh.generate(3)
    gmsh.model.addPhysicalGroup(2, [1], name="end")
    save(folder / "no-volume.msh")
    gmsh.model.addPhysicalGroup(3, [1], name="cube")
    save(folder / "one-volume.msh")
    save(folder / "all.msh", SaveAll=1)
    save(folder / "all-2.msh", MshFileVersion=2.2)
    gmsh.finalize()
    return folder


@pytest.mark.parametrize(
    "name",
    [f"{cell}-2-{i % 2}.msh" for i, cell in enumerate(CELLS)]
    + ["quad8-4-1.msh", "tet10-4-0.msh", "hex20-4-0.msh", "hex27-4-1.msh"],
)
def test_gmsh_meshes_keep_their_shape_and_all_their_groups(made, name):
    ring = ps.read_mesh(made / name)
    for where in (None, "ring", 1, 2):
        assert volume(ring, where) == pytest.approx(ring_volume(name.partition("-")[0]))
    assert all(same_facets(ring, group, {"y": 0}) for group in ("start", 1, 2))


@pytest.mark.parametrize("cell", CELLS[:-1])
def test_abaqus_meshes(made, cell):
    ring = ps.read_mesh(made / f"{cell}.inp")
    assert volume(ring, "ring") == pytest.approx(ring_volume(cell))
    assert ring.entities("start")[1].tolist() == ring.facets({"y": 0}).tolist()


@pytest.mark.parametrize("fields", [0, 1, 2], ids=["free", "small", "large"])
@pytest.mark.parametrize("cell", ["tri3", "quad4", "tet4", "tet10", "hex8", "hex20"])
def test_nastran_meshes(made, cell, fields):
    path = (made / f"{cell}-{fields}.bdf").rename(made / f"{cell}-{fields}.NAS")
    assert volume(ps.read_mesh(path)) == pytest.approx(ring_volume(cell), rel=1e-4)


@pytest.mark.parametrize("cell", ["tri3", "quad9", "tet10", "hex27"])
@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
def test_xdmf_from_dolfinx(made, tmp_path, cell, encoding):
    source = ps.read_mesh(made / f"{cell}-2-0.msh")
    mesh, top = source.mesh, source.mesh.topology.dim
    with XDMFFile(MPI.COMM_WORLD, tmp_path / "a.xdmf", "w", XDMFFile.Encoding[encoding]) as file:
        file.write_mesh(mesh)
        for dimension, indices in [(top, source.cells()), (top - 1, source.facets({"x": 0}))]:
            tags = meshtags(mesh, dimension, indices, np.full_like(indices, 7))
            tags.name = f"tags{dimension}"
            file.write_meshtags(tags, mesh.geometry)
    ring = ps.read_mesh(tmp_path / "a.xdmf")
    assert volume(ring, 7) == pytest.approx(ring_volume(cell), rel=1e-5)
    assert same_facets(ring, 7, {"x": 0})


SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [9, 9, 9]], dtype=float)
HALVES = ("triangle", [[0, 1, 2], [0, 2, 3]])


def test_xdmf_from_meshio_with_facets_in_a_file_of_other_numbering(tmp_path):
    files = [tmp_path / "cells.xdmf", tmp_path / "facets.xdmf"]
    tags = {"steel": [[1, 0]], "layer": [[1, 1]], "heat": [[0.5, 2.0]]}
    meshio.write_points_cells(files[0], SQUARE, [HALVES], cell_data=tags)
    meshio.write_points_cells(
        files[1], SQUARE[[2, 1]], [("line", [[0, 1]])], cell_data={"f": [[4]]}
    )
    square = ps.read_mesh(files)
    assert len(square.mesh.geometry.x) == 4
    assert [volume(square, name) for name in ("steel=1", "layer=1")] == pytest.approx([0.5, 1])
    assert same_facets(square, 4, {"x": 1})
    with pytest.raises(ps.InputError, match="file of the cells first"):
        ps.read_mesh(files[::-1])
    (tmp_path / "cells.h5").unlink()
    with pytest.raises(ps.InputError, match=r"cells\.h5, which is missing"):
        ps.read_mesh(files)


ASSEMBLY = """*Heading
** As Abaqus/CAE lays it out
*Part, name=Bar
*Node
*Include, input=nodes.txt
*Element, type=AC3D8R
10, 1, 2, 3, 4,
    5, 6, 7, 8
*Element, type=C3D8, elset=upper
20, 5, 6, 7, 8, 9, 10, 11, 12
*Elset, elset=Set-1, generate
10, 20, 10
*End Part
*Assembly, name=Assembly
*Instance, name=Bar-1, part=Bar
5., 0., 0.
5., 0., 0., 5., 0., 1., 90.
*End Instance
*Node
1, 50., 50., 50.
*Nset, nset=Set-1, instance=Bar-1
1, 2, 3, 4
*Elset, elset=Set-1, instance=Bar-1
10,
*Nset, nset=hinge, instance=Bar-1
9, 10
*Nset, nset=odd, instance=Bar-1
Set-1, 12
*Elset, elset=_side_S3, internal, instance=Bar-1
10, 20
*Surface, type=ELEMENT, name="one side"
_side_S3, S3
*End Assembly
"""


def test_an_abaqus_assembly(tmp_path):
    nodes = [(x, y, z) for z in range(3) for x, y, _ in SQUARE[:4]]
    rows = [f"{i + 1}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(nodes)]
    (tmp_path / "nodes.txt").write_text("".join(rows))
    (tmp_path / "bar.inp").write_text(ASSEMBLY, newline="\r\n")
    bar = ps.read_mesh(tmp_path / "bar.inp")
    assert bar.cells("upper").tolist() == bar.cells({"box": [[4, 0, 1], [5, 1, 2]]}).tolist()
    assert [volume(bar, name) for name in ("Set-1", "Bar-1.Set-1")] == pytest.approx([1, 2])
    assert same_facets(bar, "one side", {"x": 5})
    assert same_facets(bar, "Set-1", {"z": 0})
    assert [bar.entities(name)[0] for name in ("Set-1", "hinge")] == [2, 1]
    with pytest.raises(ps.InputError, match="other nodes besides"):
        bar.entities("odd")


def test_step_comes_in_metres_with_its_bodies_fused(made):
    bodies = ps.read_mesh(made / "two.step", size=0.2, unit="cm")
    assert [volume(bodies, number) for number in (1, 2)] == pytest.approx([1e-6, 1e-6])
    for face, plane in [(1, {"x": 0}), (4, {"y": 1}), (8, {"x": 3}), (10, {"y": 0.5})]:
        assert same_facets(bodies, face, plane)
    with pytest.raises(ps.InputError, match="inside the mesh"):
        bodies.ds(7)
    with pytest.raises(ps.InputError, match="check it and its unit"):
        ps.read_mesh(made / "two.step", size=0.001, unit="mm")
    (made / "large.Stp").write_text((made / "two.step").read_text().replace(".MILLI.", "$"))
    assert volume(ps.read_mesh(made / "large.Stp", unit="mm")) == pytest.approx(2000)


@pytest.mark.parametrize(
    ("more", "order", "cell"),
    [("", 2, "triangle"), ("Recombine Surface{1}; Mesh.ElementOrder = 2;", None, "quadrilateral")],
)
def test_a_geometry_with_no_groups_gives_curved_cells(tmp_path, more, order, cell):
    path = tmp_path / "disc.geo"
    path.write_text(f'SetFactory("OpenCASCADE"); Disk(1) = {{0, 0, 0, 1}}; {more}')
    disc = ps.read_mesh(path, size=0.25, order=order)
    assert (disc.mesh.basix_cell().name, volume(disc)) == (cell, pytest.approx(np.pi, rel=1e-4))


def test_cells_that_gmsh_did_not_save_are_reported(made):
    assert volume(ps.read_mesh(made / "all.msh")) == pytest.approx(2000)
    with pytest.warns(ps.AccuracyWarning, match="no cells in volume 2"):
        assert volume(ps.read_mesh(made / "one-volume.msh")) == pytest.approx(1000)
    with pytest.warns(ps.AccuracyWarning, match="groups that have no elements"):
        ps.read_mesh(made / "all-2.msh")
    with pytest.raises(ps.InputError, match="Physical Volume"):
        ps.read_mesh(made / "no-volume.msh")


@pytest.mark.parametrize(
    "name", ["tet10-2-1.msh", "tet10-4-1.msh", "tet10.inp", "tri6-1.bdf", "two.step"]
)
def test_a_damaged_file_is_named_and_nothing_is_printed(made, tmp_path, capfd, name):
    whole, path = (made / name).read_bytes(), tmp_path / name
    cut = len(whole) // 3
    for damaged in (b"", b"\xff\x00 words", whole[:cut], whole[:cut] + whole[2 * cut :]):
        path.write_bytes(damaged)
        with pytest.raises(ps.InputError, match=name):
            ps.read_mesh(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "unit", "exact", "tolerance"),
    [
        ("cylinder_tet.msh", "cm", np.pi * 0.0274**2 * 0.0548, 1e-3),
        ("cylinder_hex.msh", "cm", np.pi * 0.0274**2 * 0.0548, 1e-3),
        ("quadratic_tri.msh", "m", np.pi / 4, 1e-4),
        ("solid_bending.bdf", "in", 6 * 0.0254**3, 1e-6),
    ],
)
def test_public_meshes(name, unit, exact, tolerance):
    domain = ps.read_mesh(outside(f"meshes/{name}"), unit=unit)
    assert volume(domain) == pytest.approx(exact, rel=tolerance)


def test_public_groups():
    beams = ps.read_mesh(outside("meshes/beams.msh"))
    assert len(beams.cells("all")) == len(beams.cells())
    assert set(beams.facets("fixed")) <= set(beams.facets({"z": 0}))
    folder = outside("meshes/festim_xdmf")
    block = ps.read_mesh([folder / "mesh_domains.xdmf", folder / "mesh_boundaries.xdmf"])
    assert sum(len(block.cells(number)) for number in (6, 7, 8)) == 106966
    assert len(block.facets([0, *range(9, 14)])) == 19502


def test_info_prints_once(made):
    done = polesweep("info", made / "two.step", "--size", 2, ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("x 0 to 30, y 0 to 10, z 0 to 10, in mm") == 1
    rows = [line.split() for line in polesweep("info", made / "hex20-2-1.msh").stdout.splitlines()]
    assert rows[:2] == [["cells", "16", "(hexahedron,", "order", "2)"], ["nodes", "225"]]
    assert rows[5:7] == [["ring", "1", "3", "16"], ["-", "2", "3", "16"]]
