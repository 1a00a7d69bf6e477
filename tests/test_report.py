"""The report in a real browser, and the surfaces that its shapes are drawn on."""

import base64
import json
import re
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem
from dolfinx.mesh import (
    CellType,
    create_box,
    create_mesh,
    create_rectangle,
    create_unit_cube,
    create_unit_interval,
    create_unit_square,
)

import polesweep as ps
from polesweep.cli.results import write_results
from polesweep.mesh.reading import to_first_rank
from polesweep.outputs.fields.surface import Surface
from polesweep.outputs.report.cost import cost
from polesweep.outputs.report.modes import strongest_first
from polesweep.outputs.report.shapes import Shapes, most_vertices
from polesweep.outputs.report.sweep import report
from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.support.labels import Labels
from polesweep.surrogate.result import Surrogate, parts_of

from commands import drawn

NAMES = ["<script>", "</script><b>&amp;<!--", '<a href="x">%{x}$y$</a>']
NATURAL, DAMPING = np.array([1.0, 2.0, 3.0]), np.array([1e-5, 0.02, 1e-3])
FORCES = np.array([[1.0, 2.0], [3.0, 0.5], [1.0, 4.0]])  # (oscillators, loads)


def data_in(text):
    def unpack(part):
        if "packed" not in part:
            return part
        return np.frombuffer(base64.b64decode(part["base64"]), part["packed"]) * part["scale"]

    return json.loads(re.search('application/json">(.*?)</script>', text)[1], object_hook=unpack)


@pytest.fixture(scope="module")
def oscillators():
    """Three that are not coupled, each with its own output."""
    terms = [np.diag(NATURAL**2), np.diag(2j * DAMPING * NATURAL), -np.eye(3)]
    outputs = dict(zip(NAMES, np.eye(3), strict=True))
    problem = ps.Problem.polynomial(terms, FORCES, outputs=outputs, comm=MPI.COMM_SELF)
    core, fields = parts_of(ps.sweep(problem, (0.5, 3.5), tol=1e-8))
    return Surrogate(replace(core, labels=Labels(loads=NAMES[1:])), fields)


def test_peaks_and_contributions_are_those_of_oscillators(oscillators, visit, tmp_path):
    write_results(oscillators, None, "three", 50, tmp_path)
    page = visit(tmp_path)
    assert page.locator(".tile strong").first.inner_text() == "Converged"
    assert page.locator("#shape-card").is_hidden()
    peaks = FORCES.T / (2 * DAMPING * np.sqrt(1 - DAMPING**2) * NATURAL**2)
    for load in (0, 1):
        page.get_by_label("Load case").select_option(index=load)
        tops = [drawn(page, "response", ["y"], 2 * i).max() for i in range(3)]
        assert tops == pytest.approx(peaks[load], rel=1e-6)
        cells = page.locator("#resonances td").all_inner_texts()
        table = np.array(cells, dtype=float).reshape(3, -1)
        assert table[:, 1] == pytest.approx(NATURAL * np.sqrt(1 - DAMPING**2), rel=1e-6)
        assert pytest.approx(np.array([DAMPING, 0.5 / DAMPING]), rel=1e-3) == table[:, 2:4].T
        assert table[:, 4:7] == pytest.approx(np.diag(peaks[load]), rel=5e-3, abs=1e-6)

    x, phase = drawn(page, "response", ["x", "y"], 3)
    assert phase == pytest.approx(-np.angle(4 - x**2 + 0.08j * x, deg=True), abs=1e-3)
    page.get_by_role("button", name="dB").click()
    assert drawn(page, "response", ["y"], 2).max() == pytest.approx(20 * np.log10(peaks[1, 1]))

    at = """() => {
        const plot = document.getElementById("response"), box = plot.getBoundingClientRect();
        const {xaxis, yaxis} = plot._fullLayout, top = Math.max(...plot.data[2].y);
        return [box.x + xaxis._offset + xaxis.d2p(2), box.y + yaxis._offset + yaxis.d2p(top)] }"""
    page.mouse.move(*page.evaluate(at))
    page.locator("#response .hovertext").wait_for()
    page.mouse.click(*page.evaluate(at))
    assert page.locator("tr[aria-current=true] td").first.inner_text() == "2"


def test_names_stay_text(oscillators, visit, tmp_path):
    write_results(oscillators, None, NAMES[1], 50, tmp_path)
    page = visit(tmp_path)
    assert (page.inner_text("h1"), page.title()) == (NAMES[1], f"{NAMES[1]}: frequency sweep")
    assert page.locator("#outputs button").all_text_contents()[:3] == NAMES
    assert page.locator("#resonances th").all_text_contents()[4:7] == NAMES
    assert page.get_by_label("Load case").locator("option").all_text_contents() == NAMES[1:]
    for index, name in enumerate(NAMES):
        page.evaluate(
            "i => Plotly.Fx.hover('response', [{curveNumber: i, pointNumber: 9}])", 2 * index
        )
        page.locator("#response .hovertext .name", has_text=name).wait_for()
        assert page.locator("b, a, body * script").count() == 0
    with page.expect_download() as saved:
        page.locator("#response [data-title='Save as PNG']").click()
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")
    page.evaluate("() => Plotly.relayout('response', {showlegend: true})")
    assert page.locator("#response .legendtext").all_text_contents() == NAMES
    page.set_viewport_size({"width": 360, "height": 700})
    page.locator("#response .main-svg[width^='3']").first.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def waves(space, band, load, bcs=None):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness, mass = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx
    return ps.sweep(ps.Problem.polynomial([stiffness, 0.01j * mass, -mass], load, bcs=bcs), band)


def likeness(found, exact):
    return abs(np.vdot(found, exact)) / np.linalg.norm(found) / np.linalg.norm(exact)


def test_a_click_shows_the_mode_of_a_room_and_it_moves(visit, tmp_path):
    mesh, sides = create_unit_cube(MPI.COMM_SELF, 3, 3, 1), [1, 0.8, 0.3]
    mesh.geometry.x[:] *= sides
    space = fem.functionspace(mesh, ("Lagrange", 2))
    write_results(waves(space, (2, 4.5), ps.probe(space, (0, 0, 0))), space, "room", 50, tmp_path)
    page = visit(tmp_path)
    for axis in (1, 0):
        page.locator("#resonances tbody tr").nth(axis).click()
        assert page.inner_text("#shape-title").startswith(f"Mode {axis + 1} at")
        *places, values = drawn(page, "shape", ["x", "y", "z", "intensity"])
        assert likeness(values, np.sin(np.pi / 2 * places[axis] / places[axis].max())) > 0.9999
    page.evaluate("""() => new Promise(done => {  // play one frame
        const play = document.getElementById("play");
        document.getElementById("shape").once("plotly_react", () => done(play.click()));
        play.click() })""")
    later = drawn(page, "shape", ["intensity"])[0]
    assert likeness(later, values) > 0.9999
    assert np.abs(later).max() < 0.999 * np.abs(values).max()


def test_a_vector_mode_bends_a_plane_body_under_its_strongest_load(visit, tmp_path):
    mesh = create_unit_square(MPI.COMM_SELF, 6, 2)
    mesh.geometry.x[:, 1] *= 0.2
    space = fem.functionspace(mesh, ("Lagrange", 2, (2,)))
    loads = [ps.probe(space, (0, 0), 0), 5 * ps.probe(space, (0, 0), 1)]
    write_results(waves(space, (2, 4), loads), space, "strip", 50, tmp_path)
    x, y = drawn(visit(tmp_path), "shape", ["x", "y"])
    rest = data_in((tmp_path / "report.html").read_text())["shapes"]["points"].reshape(-1, 3)
    radius = np.hypot(0.5, 0.1)
    assert x == pytest.approx(rest[:, 0] / radius, abs=1e-4)
    assert likeness(y - rest[:, 1] / radius, np.sin(np.pi * rest[:, 0])) > 0.9999


def test_the_mode_of_a_string_is_a_graph(visit, tmp_path):
    space = fem.functionspace(create_unit_interval(MPI.COMM_SELF, 20), ("Lagrange", 2))
    write_results(waves(space, (5, 7), ps.probe(space, (0,))), space, "string", 50, tmp_path)
    x, y = drawn(visit(tmp_path), "shape", ["x", "y"]).reshape(2, -1, 3)[..., :2].reshape(2, -1)
    assert y * np.sign(y[0]) == pytest.approx(np.cos(2 * np.pi * x), abs=1e-3)


@pytest.mark.mpi
def test_a_mode_that_vanishes_on_the_walls_is_shown_on_a_cut(comm, shared_path):
    space = fem.functionspace(create_unit_cube(comm, 5, 5, 5), ("Lagrange", 2))
    walls = fem.locate_dofs_geometrical(space, lambda x: (np.abs(x - 0.5) > 0.499).any(axis=0))
    load, bcs = ps.probe(space, (0.5, 0.5, 0.5)), [fem.dirichletbc(0j, walls, space)]
    write_results(waves(space, (5, 6), load, bcs), space, "box", 50, shared_path)
    shapes = data_in((shared_path / "report.html").read_text())["shapes"]
    exact = np.cos(np.pi * shapes["points"].reshape(-1, 3)).prod(axis=1)
    assert shapes["cut"]
    assert shapes["modes"]["0"][0]["re"] == pytest.approx(exact / exact.max(), abs=0.02)


def test_shapes_that_fail_cost_nothing_else(oscillators, tmp_path, capsys):
    other = fem.functionspace(create_unit_square(MPI.COMM_SELF, 2, 2), ("Lagrange", 1))
    write_results(oscillators, other, "three", 50, tmp_path)
    assert "the report has no mode shapes" in capsys.readouterr().err
    assert len((tmp_path / "resonances.csv").read_text().splitlines()) == 4
    text = (tmp_path / "report.html").read_text()
    assert "could not be drawn" in text
    assert data_in(text)["shapes"] is None


def test_a_huge_result_is_bounded_and_says_what_it_leaves_out(oscillators):
    core, fields = parts_of(oscillators)
    random, nodes = np.random.default_rng(0), np.linspace(0.5, 3.5, 201)
    poles, residues = (nodes[1:] + nodes[:-1]) / 2 + 1e-6j, random.normal(size=(200, 12, 3))
    gaps = (nodes[:, None] - nodes)[~np.eye(201, dtype=bool)].reshape(201, 200)
    weights = ((nodes[:, None] - poles) / gaps).prod(axis=1)
    values = np.tensordot(weights[:, None] / (nodes[:, None] - poles), residues, 1)
    function = Piecewise((Rational(nodes, weights, values, 1.0, poles),), np.zeros(0))
    found = replace(core.approximation, function=function, resonances=poles, residues=residues)
    outputs = {"output_names": tuple(f"o{i}" for i in range(300)), "output_map": np.ones((3, 300))}
    huge = Surrogate(replace(core, approximation=found, labels=Labels(), **outputs), fields)
    count, order = most_vertices(200, 3), strongest_first(huge)[0].tolist()
    shapes = Shapes(random.random((count, 3)), np.zeros((2 * count, 3), int), [("field", True)])
    mode = [random.normal(size=(count, 3)) + 1j * random.normal(size=(count, 3))]
    kept = sum(shapes.add(index, mode) for index in order)

    text = report(huge, "huge", 1000, shapes)
    assert len(text.encode()) < 10e6
    assert f"the {kept} strongest of 200 resonances" in text
    assert re.search(r"first \d+ of 300 outputs.*\n.*first \d+ of 12 load cases", text)
    data, strengths = data_in(text), np.linalg.norm(residues, axis=-1).max(axis=1)
    assert set(map(int, data["shapes"]["modes"])) == set(np.argsort(-strengths)[:kept])
    drawn = np.hypot(*data["response"]["curves"][0][0]["values"].reshape(-1, 2).T)
    tops = drawn[np.searchsorted(data["response"]["points"], poles.real)]
    exact = np.abs(1 / (poles.real[:, None] - poles) @ residues[:, 0].sum(axis=1))
    assert tops == pytest.approx(exact, rel=1e-5)


def test_the_cost_is_reckoned_from_the_work_that_was_timed():
    seconds = {"factorization": 4.0, "back_substitution": 10.0, "basis": 1.0}
    stats = {"factorizations": 2, "back_substitutions": 20, "seconds": seconds}
    assert cost(stats, 120).headline == "6 full solves"
    assert "about 5 min" in " ".join(cost(stats, 120).detail.split())
    box = {"factorizations": 8, "back_substitutions": 8, "seconds": {"solve": 8.0, "basis": 1.0}}
    assert cost(box, 120).headline == "9 full solves"
    for changes in ({"resumed": True}, {"factorizations": 0, "back_substitutions": 0}):
        assert "no fair comparison" in cost(stats | changes, 120).detail


def sampled(space, fields, most=5000):
    """A surface, and the values on it of a formula for each part of the space."""
    function, surface = fem.Function(space), Surface(space, most)
    for index, field in enumerate(fields):
        (function.sub(index) if len(fields) > 1 else function).interpolate(field)
    owned = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
    return surface, surface.sample(function.x.array[:owned])


def area(surface):
    a, b, c = surface.points[surface.cells.T]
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
