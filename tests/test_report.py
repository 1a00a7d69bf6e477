"""The report of a sweep, in a real browser."""

import re
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import (
    create_unit_cube,
    create_unit_interval,
    create_unit_square,
)
from reports import data_in, rows_in

import polesweep as ps
from polesweep.cli.results import write_report
from polesweep.outputs.report.cost import cost
from polesweep.outputs.report.modes import strongest_first
from polesweep.outputs.report.shapes import Shapes, most_vertices
from polesweep.outputs.report.sweep import report
from polesweep.rational.barycentric import Piecewise, Rational
from polesweep.support.labels import Labels, Meaning, Reading
from polesweep.support.mesh_error import MeshError
from polesweep.surrogate.result import Surrogate, parts_of

from commands import ROOT, drawn

NAMES = ["<script>", "</script><b>&amp;<!--", '<a href="x">%{x}$y$</a>']
NATURAL, DAMPING = np.array([1.0, 2.0, 3.0]), np.array([1e-5, 0.02, 1e-3])
FORCES = np.array([[1.0, 2.0], [3.0, 0.5], [1.0, 4.0]])  # (oscillators, loads)


@pytest.fixture(scope="module")
def oscillators():
    """Three that are not coupled, each with its own output."""
    terms = [np.diag(NATURAL**2), np.diag(2j * DAMPING * NATURAL), -np.eye(3)]
    outputs = dict(zip(NAMES, np.eye(3), strict=True))
    problem = ps.Problem.polynomial(terms, FORCES, outputs=outputs, comm=MPI.COMM_SELF)
    core, fields = parts_of(ps.sweep(problem, (0.5, 3.5), tol=1e-8))
    return Surrogate(replace(core, labels=Labels(loads=NAMES[1:])), fields)


def test_peaks_and_contributions_are_those_of_oscillators(oscillators, visit, tmp_path):
    write_report(oscillators, None, "three", 50, tmp_path)
    page = visit(tmp_path)
    assert page.locator(".tile strong").first.inner_text() == "Converged"
    assert page.locator("#shape-card").is_hidden()
    peaks = FORCES.T / (2 * DAMPING * np.sqrt(1 - DAMPING**2) * NATURAL**2)
    for load in (0, 1):
        page.get_by_label("Load case").select_option(index=load)
        tops = [drawn(page, "response", ["y"], i).max() for i in range(3)]
        assert tops == pytest.approx(peaks[load], rel=1e-6)
        cells = page.locator("#resonances td").all_inner_texts()
        table = np.array(cells, dtype=float).reshape(3, -1)
        assert table[:, 1] == pytest.approx(NATURAL * np.sqrt(1 - DAMPING**2), rel=1e-6)
        assert pytest.approx(np.array([DAMPING, 0.5 / DAMPING]), rel=1e-3) == table[:, 2:4].T
        assert table[:, 4:7] == pytest.approx(np.diag(peaks[load]), rel=5e-3, abs=1e-6)

    x, phase = drawn(page, "response", ["x", "y"], 4)
    assert phase == pytest.approx(-np.angle(4 - x**2 + 0.08j * x, deg=True), abs=1e-3)
    page.get_by_role("button", name="dB").click()
    assert drawn(page, "response", ["y"], 1).max() == pytest.approx(20 * np.log10(peaks[1, 1]))

    at = """() => {
        const plot = document.getElementById("response"), box = plot.getBoundingClientRect();
        const {xaxis, yaxis} = plot._fullLayout, top = Math.max(...plot.data[1].y);
        return [box.x + xaxis._offset + xaxis.d2p(2), box.y + yaxis._offset + yaxis.d2p(top)] }"""
    page.locator("#response").scroll_into_view_if_needed()
    page.mouse.move(*page.evaluate(at))
    page.locator("#response .hovertext").wait_for()
    page.mouse.click(*page.evaluate(at))
    assert page.locator("tr[aria-current=true] td").first.inner_text() == "2"


def with_core(surrogate, **changes):
    core, fields = parts_of(surrogate)
    return Surrogate(replace(core, **changes), fields)


def test_it_leads_with_the_peaks_and_gives_each_unit_an_axis(oscillators, visit, tmp_path):
    meanings = {
        "tip": Meaning("displacement", "m"),
        "stress": Meaning("von Mises stress", "Pa", "peak"),
        "sound": Meaning("sound pressure", "Pa"),
    }
    labels = Labels({"sound": Reading(decibels=[20, 2**0.5 * 2e-5])}, ["a", "b"], meanings=meanings)
    coarse = MeshError(0.031, [0.002, 0.009, 0.031], 2.44, "Try degree = 3.")
    surrogate = with_core(oscillators, labels=labels, output_names=(*meanings,), mesh_error=coarse)
    write_report(surrogate, None, "three", 50, tmp_path)
    # The peaks are F / (2 zeta sqrt(1 - zeta^2) f^2), at f sqrt(1 - 2 zeta^2).
    assert rows_in((tmp_path / "report.html").read_text(), "peaks")[::2] == [
        ["tip | displacement, load case a", "50000 m at 1 Hz"],
        ["stress | von Mises stress, load case a", "18.75 Pa at 1.9992 Hz"],
        ["sound | sound pressure, load case a", "125.9 dB at 3 Hz | 55.56 Pa"],
    ]
    page = visit(tmp_path)
    assert page.locator(".tile.bad strong").all_inner_texts() == ["3.1 %: too coarse"]
    assert "Try degree = 3." in page.inner_text(".alert")
    assert page.locator("#resonances td:nth-child(5)").all_inner_texts() == [
        "0.2 %",
        "0.9 %",
        "3.1 %",
    ]
    assert page.locator("#resonances .large").all_inner_texts() == ["3.1 %"]
    axes = """() => { const {data, layout} = document.getElementById("response");
        return data.map(t => [t.name, layout[t.yaxis.replace("y", "yaxis")].title.text]) }"""
    titles = [(name, re.sub(r"<br>|\s", " ", title)) for name, title in page.evaluate(axes)]
    assert titles[:-3] == [
        ("tip", "Displacement (m)"),
        ("stress", "Von Mises stress (Pa)"),
        ("sound", "Sound pressure level (dB re 20 \N{MICRO SIGN}Pa)"),
        ("tip", "Phase (°)"),
        ("sound", "Phase (°)"),
    ]
    assert page.evaluate("document.getElementById('response').layout.xaxis.type") == "linear"
    page.get_by_role("button", name="energy norm").click()
    assert page.evaluate(axes)[3] == ["energy norm", "Energy norm"]
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#response .main-svg").first.get_attribute("width") == "660"
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert float(page.locator("#response .main-svg").first.get_attribute("width")) > 1000


def test_a_mesh_that_is_fine_or_unknown_gives_no_warning(oscillators):
    fine = report(with_core(oscillators, mesh_error=MeshError(0.004, [0.001] * 3)), "fine", 50)
    assert '<div class="tile good"><h2>Mesh error</h2><strong>0.4 %</strong>' in fine
    unknown = report(oscillators, "unknown", 50)
    assert "<h2>Mesh error</h2><strong>Not estimated</strong>" in unknown
    assert "too coarse" not in fine + unknown


def test_a_random_load_gets_its_rms_its_density_and_its_band_levels(visit, tmp_path):
    natural, damping, one = 500.0, 0.01, np.eye(1)
    terms = [one, 2j * damping / natural * one, -one / natural**2]
    problem = ps.Problem.polynomial(terms, one[0], outputs={"p": one[0]}, comm=MPI.COMM_SELF)
    labels = Labels(meanings={"p": Meaning("sound pressure", "Pa")}, densities=[[[0.0, 4.0]]])
    surrogate = with_core(ps.sweep(problem, (0.1, 10_000)), labels=labels)
    write_report(surrogate, problem, "random", 50, tmp_path)
    miles = np.sqrt(np.pi * natural * 4 / (4 * damping))
    totals = rows_in((tmp_path / "report.html").read_text(), "peaks totals")[0]
    assert totals[1:3] == [f"{miles:.4g} Pa", f"{20 * np.log10(miles / 2e-5):.1f} dB"]
    page = visit(tmp_path)
    assert page.evaluate("document.getElementById('response').layout.xaxis.type") == "log"
    x, density = drawn(page, "densities", ["x", "y"])
    exact = 4 / np.abs(1 - (x / natural) ** 2 + 2j * damping * x / natural) ** 2
    assert density == pytest.approx(exact, rel=1e-5)
    centres, levels = drawn(page, "bands", ["x", "y"])
    assert centres[levels.argmax()] == natural
    assert 2e-5 * np.linalg.norm(10 ** (levels / 20)) == pytest.approx(miles, rel=1e-3)


@pytest.mark.parametrize("name", ["format-1.h5", "format-2.h5"])
def test_a_stored_surrogate_gets_a_report(name):
    stored = ps.load(ROOT / "tests" / "files" / name)
    text = report(stored, name, 50)
    assert "Not estimated" in text
    assert data_in(text)["resonances"]["re"] == pytest.approx(stored.poles().real)
    assert {row[0].split(" | ")[0] for row in rows_in(text, "peaks")} == set(stored.output_names)


def test_names_stay_text(oscillators, visit, tmp_path):
    write_report(oscillators, None, NAMES[1], 50, tmp_path)
    page = visit(tmp_path)
    assert (page.inner_text("h1"), page.title()) == (NAMES[1], f"{NAMES[1]}: frequency sweep")
    assert page.locator("#outputs button").all_text_contents()[:3] == NAMES
    assert page.locator("#resonances th").all_text_contents()[4:7] == NAMES
    assert page.get_by_label("Load case").locator("option").all_text_contents() == NAMES[1:]
    assert page.locator(".peaks td").first.inner_text() == f"{NAMES[0]}\nload case {NAMES[1]}"
    for index, name in enumerate(NAMES):
        page.evaluate("i => Plotly.Fx.hover('response', [{curveNumber: i, pointNumber: 9}])", index)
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


def waves(space, load, bcs=None):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness, mass = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx
    return ps.Problem.polynomial([stiffness, 0.01j * mass, -mass], load, bcs=bcs)


def report_on(problem, band, folder):
    write_report(ps.sweep(problem, band), problem, "waves", 50, folder)


def likeness(found, exact):
    return abs(np.vdot(found, exact)) / np.linalg.norm(found) / np.linalg.norm(exact)


def test_a_click_shows_the_mode_of_a_room_and_it_moves(visit, tmp_path):
    mesh, sides = create_unit_cube(MPI.COMM_SELF, 3, 3, 1), [1, 0.8, 0.3]
    mesh.geometry.x[:] *= sides
    space = fem.functionspace(mesh, ("Lagrange", 2))
    report_on(waves(space, ps.probe(space, (0, 0, 0))), (2, 4.5), tmp_path)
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
    report_on(waves(space, loads), (2, 4), tmp_path)
    x, y = drawn(visit(tmp_path), "shape", ["x", "y"])
    rest = data_in((tmp_path / "report.html").read_text())["shapes"]["points"].reshape(-1, 3)
    radius = np.hypot(0.5, 0.1)
    assert x == pytest.approx(rest[:, 0] / radius, abs=1e-4)
    assert likeness(y - rest[:, 1] / radius, np.sin(np.pi * rest[:, 0])) > 0.9999


def test_the_mode_of_a_string_is_a_graph(visit, tmp_path):
    space = fem.functionspace(create_unit_interval(MPI.COMM_SELF, 20), ("Lagrange", 2))
    report_on(waves(space, ps.probe(space, (0,))), (5, 7), tmp_path)
    x, y = drawn(visit(tmp_path), "shape", ["x", "y"]).reshape(2, -1, 3)[..., :2].reshape(2, -1)
    assert y * np.sign(y[0]) == pytest.approx(np.cos(2 * np.pi * x), abs=1e-3)


@pytest.mark.mpi
def test_a_mode_that_vanishes_on_the_walls_is_shown_on_a_cut(comm, shared_path):
    space = fem.functionspace(create_unit_cube(comm, 5, 5, 5), ("Lagrange", 2))
    walls = fem.locate_dofs_geometrical(space, lambda x: (np.abs(x - 0.5) > 0.499).any(axis=0))
    load, bcs = ps.probe(space, (0.5, 0.5, 0.5)), [fem.dirichletbc(0j, walls, space)]
    report_on(waves(space, load, bcs), (5, 6), shared_path)
    shapes = data_in((shared_path / "report.html").read_text())["shapes"]
    exact = np.cos(np.pi * shapes["points"].reshape(-1, 3)).prod(axis=1)
    assert shapes["cut"]
    assert shapes["modes"]["0"][0]["re"] == pytest.approx(exact / exact.max(), abs=0.02)


def test_shapes_that_fail_cost_nothing_else(oscillators, tmp_path, capsys):
    other = fem.functionspace(create_unit_square(MPI.COMM_SELF, 2, 2), ("Lagrange", 1))
    write_report(oscillators, waves(other, ps.probe(other, (0, 0))), "three", 50, tmp_path)
    assert "the report has no mode shapes" in capsys.readouterr().err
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
