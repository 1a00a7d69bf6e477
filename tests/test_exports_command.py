"""``polesweep export``. Its files are read back without polesweep or DOLFINx."""

from xml.etree import ElementTree

import numpy as np
import pytest
import pyuff
from dolfinx import fem, mesh
from scipy.io import loadmat, savemat

import polesweep as ps
from polesweep.outputs.fields.paraview import write_fields

from cases import bar, write
from commands import STRING_CASE, command, polesweep, python

HEAD = """
import numpy as np
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh as meshes
from ufl import *
import polesweep as ps

band = (1, 7)
"""
# A strip with a free end at each side: its modes are cos(n pi x).
STRIP = """
def problem(comm):
    mesh = meshes.create_rectangle(comm, [[0, 0], [1, 0.1]], [12, 1])
    space = fem.functionspace(mesh, ("Lagrange", 3))
    u, v = TrialFunction(space), TestFunction(space)
    loads = [ps.probe(space, (x, 0.05)) for x in (0.5, 0.25)]  # each misses one mode
    operators = [inner(grad(u), grad(v)) * dx, None, -inner(u, v) * dx]
    return ps.Problem.polynomial(operators, loads)
"""
# Mass on a spring at every point: the solution is the load over 9 + i mu - mu^2, in any space.
SPRINGS = """
def problem(comm):
    mesh = meshes.{mesh}
    cell = mesh.basix_cell()
    space = fem.functionspace(mesh, {element})
    mass = inner(TrialFunction(space), TestFunction(space)) * dx
    x = SpatialCoordinate(mesh)
    load = inner(as_vector([{load}]), TestFunction(space)) * dx
    return ps.Problem.affine([(lambda mu: 9 + 1j * mu - mu**2, mass)], [(lambda mu: 1, load)])
"""
SPACES = {
    "vector": (
        "create_unit_square(comm, 3, 2, meshes.CellType.quadrilateral)",
        "('Lagrange', 2, (2,))",
        {"u": ["x[0] * x[1]", "1 + x[1] ** 2"]},
    ),
    "Nedelec": (
        "create_unit_cube(comm, 2, 1, 1)",
        "('N1curl', 1)",
        {"u": ["1 - x[1]", "2 + x[0]", "3"]},
    ),
    "mixed": (
        "create_unit_square(comm, 3, 2)",
        "mixed_element([element('RT', cell, 1), element('P', cell, 2)])",
        {"u0": ["1 + x[0]", "x[1]"], "u1": ["x[0] ** 2"]},
    ),
}


def sweep(case):
    assert command("sweep", case, "--out", case.parent / "out", "--points", 2) == 0
    return case.parent / "out"


def steps(path):
    """For each time in a .pvd file, the arrays at the points of all its pieces."""
    found = {}
    for entry in ElementTree.parse(path).iter("DataSet"):
        index, pieces = path.parent / entry.get("file"), []
        for source in ElementTree.parse(index).iter("Piece"):
            piece = ElementTree.parse(index.parent / source.get("Source")).find(".//Piece")
            arrays = {a.get("Name"): a for a in piece.find("PointData")}
            arrays["x"] = piece.find("Points/DataArray")
            count = int(piece.get("NumberOfPoints"))
            if count:
                texts = {name: array.text.split() for name, array in arrays.items()}
                pieces.append({n: np.array(t, float).reshape(count, -1) for n, t in texts.items()})
        joined = {name: np.vstack([piece[name] for piece in pieces]) for name in pieces[0]}
        found[float(entry.get("timestep"))] = joined
    return found


@pytest.mark.parametrize(
    "kind", ["vector", "Nedelec", pytest.param("mixed", marks=pytest.mark.mpi)]
)
def test_fields_are_the_closed_form(kind, shared_path):
    cells, element, parts = SPACES[kind]
    load = ", ".join(term for terms in parts.values() for term in terms)
    text = HEAD + SPRINGS.format(mesh=cells, element=element, load=load)
    folder = sweep(write(shared_path / "springs.py", text))
    assert command("export", folder, shared_path / "u.pvd", "--at", 5.123456789, 2) == 0
    found = steps(shared_path / "u.pvd")
    assert list(found) == [2, 5.123456789]
    for mu, arrays in found.items():
        x = arrays["x"].T
        for name, terms in parts.items():
            exact = np.column_stack([eval(term, {"x": x}) + 0 * x[0] for term in terms])
            exact = np.pad(exact, [(0, 0), (0, len(terms) == 2)]) / (9 + 1j * mu - mu**2)
            values = arrays[f"{name}_re"] + 1j * arrays[f"{name}_im"]
            np.testing.assert_allclose(values, exact, atol=1e-7)
            sizes = np.linalg.norm(exact, axis=1)
            np.testing.assert_allclose(arrays[f"{name}_abs"][:, 0], sizes, atol=1e-7)


@pytest.mark.mpi
def test_modes_and_load_cases_of_a_strip(shared_path, comm):
    folder, file = sweep(write(shared_path / "strip.py", HEAD + STRIP)), shared_path / "a b.pvd"
    assert command("export", folder, file, "--modes") == 0
    found = steps(file)
    np.testing.assert_allclose(list(found), [np.pi, 2 * np.pi], rtol=1e-6)
    for number, arrays in enumerate(found.values(), 1):
        shape, exact = arrays["u_re"][:, 0], np.cos(number * np.pi * arrays["x"][:, 0])
        np.testing.assert_allclose(shape * np.sign(shape @ exact), exact, atol=2e-4)
        assert (shape.max(), np.abs(arrays["u_im"]).max()) == pytest.approx((1, 0), abs=1e-7)

    comm.barrier()
    assert command("export", folder, file, "--at", 2) == 0
    assert len(list(shared_path.glob("a b-*"))) == 1  # the pieces of the modes are gone
    arrays = steps(file)[2]
    end = arrays["x"][:, 0] == 1
    for name, source in [("load1", 0.5), ("load2", 0.25)]:
        green = -np.cos(2 * source) / (2 * np.sin(2)) / 0.1
        np.testing.assert_allclose(arrays[f"u_{name}_re"][end], green, rtol=1e-4)
    for words, fault in [(["--modes", 3], "from 1 to 2"), (["--at", np.pi], "undamped")]:
        with pytest.raises(ps.InputError, match=fault):
            command("export", folder, file, *words)


def test_an_interrupted_export_keeps_the_earlier_one(tmp_path, comm):
    space = fem.functionspace(mesh.create_unit_interval(comm, 3), ("Lagrange", 1))

    def interrupted():
        yield 2.0, {"": fem.Function(space, dtype=complex)}
        raise KeyboardInterrupt

    write_fields(
        tmp_path / "u.pvd", space, [(1.0, {"": fem.Function(space, dtype=complex)})], shapes=False
    )
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(KeyboardInterrupt):
        write_fields(tmp_path / "u.pvd", space, interrupted(), shapes=False)
    assert sorted(tmp_path.rglob("*")) == before
    assert list(steps(tmp_path / "u.pvd")) == [1]


@pytest.fixture(scope="module")
def rod(tmp_path_factory):
    """A rod, 1 m long, in which sound travels at 1000 m/s."""
    folder = tmp_path_factory.mktemp("rod")
    tip = {"at": [1, 0.005], "component": "x"}
    keys = {
        "physics": "elasticity",
        "plane": "stress",
        "thickness": 1,
        "mesh": bar(folder, (1, 0.01, 0), cells=150) | {"degree": 2},
        "sweep": {"band": [100, 400]},
        "material": [{"young": 1e9, "poisson": 0, "density": 1000, "loss_factor": 0.002}],
        "boundary": [{"on": {"x": 0}, "type": "clamped"}],
        "load": [{"type": "traction", "on": {"x": 1}, "value": [1, 0]}],
        "output": [
            {"name": "tip", **tip},
            {"name": "-1", "quantity": "acceleration", **tip},
            {
                "name": "é" + "long" * 25,
                "quantity": "stress",
                "at": [0.5, 0.005],
                "component": "xx",
            },
        ],
    }
    return sweep(write(folder / "rod.toml", keys))


def rod_outputs(frequency):
    young, omega = 1e9 * (1 + 0.002j), 2 * np.pi * frequency
    k = omega * np.sqrt(1000 / young)
    return np.tan(k) / (k * young), -(omega**2) * np.tan(k) / (k * young), np.cos(k / 2) / np.cos(k)


def test_uff_holds_the_responses_with_their_units(rod, tmp_path):
    done = polesweep("export", rod, tmp_path / "rod.uff", ranks=2)
    assert (done.returncode, done.stdout.count("Wrote"), done.stderr) == (0, 1, "")
    assert max(map(len, (tmp_path / "rod.uff").read_text("ascii").splitlines())) == 80
    sets = pyuff.UFF(str(tmp_path / "rod.uff")).read_sets()
    for found, exact in zip(sets, rod_outputs(sets[0]["x"]), strict=True):
        assert (found["type"], found["func_type"], found["ord_data_type"]) == (58, 4, 6)
        assert (found["abscissa_spec_data_type"], found["abscissa_axis_units_lab"]) == (18, "Hz")
        np.testing.assert_allclose(found["data"], exact, rtol=1e-4)
    assert np.abs(sets[0]["data"]).max() == pytest.approx(abs(rod_outputs(250)[0]), rel=1e-4)
    keys = "ordinate_spec_data_type", "ordinate_axis_units_lab", "rsp_dir"
    kinds = [tuple(found[key] for key in keys) for found in sets]
    assert kinds == [(8, "m", 1), (12, "m/s^2", 1), (2, "Pa", 0)]
    assert [found["id1"] for found in sets] == ["tip", "'-1", r"\xe9" + "long" * 19]


def test_uff_on_the_even_lines_of_a_measurement(rod, tmp_path):
    lines = 200 + 0.78125 * np.arange(101)  # of more digits than an uneven file can hold
    assert command("export", rod, tmp_path / "rod.unv", "--at", *lines) == 0
    found = pyuff.UFF(str(tmp_path / "rod.unv")).read_sets(0)
    assert found["abscissa_spacing"] == 1
    np.testing.assert_allclose(found["x"], lines, rtol=1e-14)
    np.testing.assert_allclose(found["data"], rod_outputs(lines)[0], rtol=1e-4)


def test_a_model_of_outputs_with_factors_in_frequency(rod, tmp_path, capsys):
    assert command("export", rod, tmp_path / "rod.mat", "--tol", 1e-5, "--stable") == 0
    a, b, c, d, error = map(loadmat(tmp_path / "rod.mat").get, [*"ABCD", "error"])
    said = capsys.readouterr().out
    assert "It is stable. From 100 to 400 Hz" in said
    assert f"against the sweep is {error[0, 0]:.1e}" in said
    for frequency in (100, 249, 250, 400):
        found = c @ np.linalg.solve(2j * np.pi * frequency * np.eye(len(a)) - a, b) + d
        np.testing.assert_allclose(found[:, 0], rod_outputs(frequency), rtol=1e-4)


def test_only_fields_load_petsc(rod, tmp_path):
    code = f"""
import sys
from polesweep.cli.main import _run
assert _run(["export", {str(rod)!r}, "a.uff"]) == 0
_run(["export", {str(rod)!r}, "a.npz", "--tol", "1e-3"])
print("loaded:", [name for name in ("mpi4py", "petsc4py", "dolfinx") if name in sys.modules])
"""
    done = python(code, cwd=tmp_path)
    assert done.stdout.endswith("loaded: []\n"), done.stderr


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("a.vtk", "names no format"),
        ("a.pvd", "either --at FREQ or --modes"),
        ("a.pvd --at 200 --modes", "either --at FREQ or --modes"),
        ("a.pvd --at nan", "finite"),
        ("a.pvd --modes 0", "no mode 0"),
        ("a.mat --at 200", "--at is for"),
        ("a.mat --tol 0", "between 0 and 1"),
        ("a.uff --modes", "--modes is for"),
        ("a.uff --at 0.2 kHz", "two frequencies"),
        ("a.uff --at 2kg", "a frequency is wanted"),
        ("a.uff -- -pc_type lu", "no PETSc options"),
        ("none/a.uff", "cannot write"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(rod, tmp_path, monkeypatch, words, fault):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ps.InputError, match=fault):
        command("export", rod, *words.split())
    assert list(tmp_path.iterdir()) == []


@pytest.fixture(scope="module")
def string(tmp_path_factory):
    return sweep(write(tmp_path_factory.mktemp("string") / "string.py", STRING_CASE))


def test_matrices_have_no_field(string, tmp_path):
    with pytest.raises(ps.InputError, match="no mesh"):
        command("export", string, tmp_path / "a.pvd", "--modes")


def test_a_model_that_misses_is_written_and_says_so_once_on_two_ranks(string, tmp_path):
    done = polesweep("export", string, tmp_path / "a.npz", "--tol", 1e-17, "--stable", ranks=2)
    assert (done.returncode, done.stderr.count("misses the tolerance")) == (3, 1)
    a, b, c, d = map(np.load(tmp_path / "a.npz").get, "ABCD")
    found = c @ np.linalg.solve(4j * np.pi * np.eye(len(a)) - a, b) + d
    np.testing.assert_allclose(found[:, 0], ps.load(string).outputs(2), rtol=1e-6)


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.unv"])
def test_only_an_earlier_export_is_replaced(string, tmp_path, name):
    file = tmp_path / name
    savemat(file, {"K": np.eye(2)}, appendmat=False)
    before = file.read_bytes()
    with pytest.raises(ps.InputError, match="not an earlier export"):
        command("export", string, file)
    assert file.read_bytes() == before
    file.write_bytes(b"")
    assert [command("export", string, file) for _ in range(2)] == [0, 0]
