"""Every mode in a band, against closed forms, dense eigenvalues and SLEPc."""

import csv
import json

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import eigh, eigvals

import polesweep as ps

from cases import bar, write
from commands import columns, command, polesweep
from models import String, whole

mpi = pytest.mark.mpi


def membrane(n, dimensions=2):
    """The five-point Laplacian of a square, or its like for a cube, and its frequencies."""
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    values = 4 * (n + 1) ** 2 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    matrix, squares = line, values
    for _ in range(dimensions - 1):
        matrix, squares = sp.kronsum(matrix, line), np.add.outer(squares, values).ravel()
    return sp.csr_array(matrix), sp.eye_array(len(squares)), np.sort(np.sqrt(squares))


def within(poles, band):
    poles = np.asarray(poles, dtype=complex)
    return np.sort(poles[(band[0] <= poles.real) & (poles.real <= band[1])])


def modes_of(operators, band, **more):
    return ps.modes(ps.Problem.polynomial(operators, **more), band)


@mpi
@pytest.mark.parametrize("band", [(0, 12), (6.9, 13.5), (7.1, 8.8)])
@pytest.mark.parametrize("given", [False, True])
def test_a_square_has_its_double_modes_twice(band, given):
    stiffness, mass, exact = membrane(20)
    found = modes_of([stiffness, None, -mass], band, energy=stiffness if given else None)
    assert found.complete
    assert not found.rigid.any()
    np.testing.assert_allclose(found.poles(), within(exact, band), rtol=1e-11)
    shapes = np.reshape([whole(shape) for shape in found.shapes()], (len(found), 400))
    residuals = shapes @ stiffness - found.poles()[:, None] ** 2 * shapes
    assert np.abs(residuals).max(initial=0) < 1e-5 * band[1] ** 2
    assert len(found) == 0 or np.linalg.matrix_rank(shapes, 1e-3) == len(found)


def test_a_crowded_band_with_modes_that_are_many_times_multiple():
    stiffness, mass, exact = membrane(9, dimensions=3)
    found = modes_of([stiffness, None, -mass], (15, 25))
    assert found.complete
    assert len(found) > 250
    np.testing.assert_allclose(found.poles(), within(exact, (15, 25)), rtol=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_damped_modes_are_those_whose_damped_frequency_is_in_the_band(seed):
    random, string = np.random.default_rng(seed), String(n=80)
    alpha, beta, eta = 10 ** random.uniform([-3, -5, -4], [1, -1.3, 0]) * random.integers(2, size=3)
    lo = random.choice([0, random.uniform(1, 20)])
    band, squares = (lo, lo + random.uniform(5, 30)), string.stiffnesses / string.masses
    half = 0.5j * (alpha + beta * squares)
    exact = half + np.sqrt(half**2 + (1 + 1j * eta) * squares)
    terms = [(1 + 1j * eta) * string.K, 1j * (alpha * string.M + beta * string.K), -string.M]
    found = modes_of(terms, band)
    assert found.complete
    np.testing.assert_allclose(found.poles(), within(exact[exact.imag < exact.real], band), 1e-10)


def test_a_modulus_that_depends_on_the_frequency():
    string = String(n=60)

    def modulus(mu):
        return 1 + 0.3j * mu / (20 + 1j * mu)

    problem = ps.Problem.affine([(lambda mu: -(mu**2), string.M), (modulus, string.K)])
    found = ps.modes(problem, (2, 30))
    cubics = [np.roots([-1j, -20, 1.3j * x, 20 * x]) for x in string.stiffnesses / string.masses]
    assert found.complete
    np.testing.assert_allclose(found.poles(), within(np.concatenate(cubics), (2, 30)), rtol=1e-9)


@mpi
@pytest.mark.parametrize("alpha", [0, 0.2])
def test_rigid_body_modes_are_marked(alpha):
    random = np.random.default_rng(3)
    links = sp.diags([-1.0, 1.0], [0, 1], shape=(49, 50))
    bodies = [links.T @ sp.diags(random.uniform(1e3, 3e3, 49)) @ links for _ in range(3)]
    stiffness, mass = sp.block_diag(bodies), sp.diags(random.uniform(0.5, 2, 150))
    found = modes_of([stiffness, 1j * alpha * mass, -mass], (0, 10))
    squares = eigh(stiffness.toarray(), mass.toarray())[0][3:]
    exact = within(0.5j * alpha + np.sqrt(squares - alpha**2 / 4), (0, 10))
    assert found.complete
    assert found.rigid.tolist() == [True] * 3 + [False] * len(exact)
    np.testing.assert_allclose(found.poles(), [0, 0, 0, *exact], rtol=1e-10)
    assert not modes_of([stiffness, None, -mass], (1e-3, 10)).rigid.any()


def test_modes_that_are_eight_decades_apart_keep_their_digits():
    exact = np.geomspace(1e-3, 1e6, 40)
    found = modes_of([sp.diags(exact**2), None, -sp.eye(40)], (0, 2e5))
    assert found.complete
    assert not found.rigid.any()
    np.testing.assert_allclose(found.poles(), within(exact, (0, 2e5)), rtol=1e-9)


def test_a_singular_mass_and_an_indefinite_first_order_pencil():
    string = String(n=90)
    mass = sp.diags(np.arange(90) % 3 == 0, dtype=float) / 30
    inverses = eigh(mass.toarray(), string.K.toarray())[0][-30:]
    found = modes_of([string.K, None, -mass], (0, 40))
    np.testing.assert_allclose(found.poles(), within(inverses**-0.5, (0, 40)), rtol=1e-10)
    found = modes_of([string.K - 500 * string.M, -string.M], (-400, 300))
    exact = within(string.stiffnesses / string.masses - 500, (-400, 300))
    assert found.complete
    np.testing.assert_allclose(found.poles(), exact, rtol=1e-9)


def test_an_unstable_model_gets_a_warning():
    string = String(n=40)
    with pytest.warns(ps.AccuracyWarning, match="2 negative eigenvalues"):
        found = modes_of([string.K - 50 * string.M, None, -string.M], (0, 20))
    squares = string.stiffnesses / string.masses - 50
    np.testing.assert_allclose(found.poles(), within(np.sqrt(squares[2:]), (0, 20)), rtol=1e-9)


@mpi
def test_other_damping_gives_the_poles_of_random_loads_with_their_multiplicity():
    stiffness, mass, _ = membrane(9)
    damping = sp.diags(0.5 * (np.arange(81) == 40))  # in the middle, which keeps the symmetry
    found = modes_of([stiffness, 1j * (damping + 0.01 * mass), -mass], (1, 12))
    blocks = [[None, mass], [stiffness, 1j * (damping + 0.01 * mass)]]
    exact = within(eigvals(sp.block_array(blocks).toarray()), (1, 12))
    assert not found.complete
    assert len(found) == len(exact) == 8
    assert np.abs(found.poles()[:, None] - exact).min(axis=0).max() < 1e-6


def test_mistakes_are_named():
    string = String()
    problem = ps.Problem.polynomial(string.operators)
    with pytest.raises(ps.InputError, match="nothing drives the problem"):
        ps.sweep(problem, (1, 5))
    with pytest.raises(ps.InputError, match="a Problem is needed"):
        ps.modes(string, (1, 5))
    with pytest.raises(ps.InputError, match="takes a band"):
        ps.modes(problem, ps.Disk(3, 1))
    with pytest.raises(ps.InputError, match="use shapes"):
        ps.modes(problem, (1, 5)).field(0)


PLATE = """physics = "elasticity"
[mesh]
file = "plate.geo"
size = 0.25
[sweep]
band = [0, 1300]
[[material]]
young = 2e11
poisson = 0.3
density = 8000
"""
GEOMETRY = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 0.1};\n'


def slepc_frequencies(problem, top):
    from petsc4py import PETSc
    from slepc4py import SLEPc

    def matrix(weights):
        rows = sum(w * term.rows() for w, term in zip(weights, system.operators, strict=True))
        return PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data))

    system, solver = problem._system, SLEPc.EPS().create()
    static = system.weights(0).real
    solver.setOperators(matrix(static), matrix(static - system.weights(1).real))
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.getST().setType("sinvert")
    solver.setTarget(-1e3)
    solver.setDimensions(30)
    solver.solve()
    squares = np.sort([solver.getEigenvalue(index).real for index in range(30)])
    return np.sqrt(np.abs(squares[squares < top**2]))


def test_the_command_lists_the_modes_of_a_free_plate_that_has_no_load(tmp_path):
    pytest.importorskip("slepc4py")
    (tmp_path / "plate.toml").write_text(PLATE)
    (tmp_path / "plate.geo").write_text(GEOMETRY)
    done = polesweep("modes", "plate.toml", cwd=tmp_path, ranks=2)
    assert (done.returncode, done.stderr.count("\n")) == (0, 1)
    assert "the mesh is too coarse" in done.stderr
    assert done.stdout.count("rigid body") == 6
    assert "Complete" in done.stdout
    with (tmp_path / "plate-modes" / "modes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:2] == ["frequency_hz", "damping_ratio"]
    assert [row["rigid"] for row in rows[:7]] == list("1111110")
    assert json.loads((tmp_path / "plate-modes" / "modes.json").read_text())["complete"]
    # Each rigid motion is one mode, and the others carry no momentum.
    names = [f"effective_mass_{name}" for name in ("x", "y", "z", "rx", "ry", "rz")]
    totals = 800 * np.array([1, 1, 1, 1.01 / 12, 1.01 / 12, 2 / 12])
    masses = [[float(row[name]) for name in names] for row in rows]
    np.testing.assert_allclose(masses, np.eye(len(rows), 6) * totals, atol=1e-6)
    problem = ps.read_case(tmp_path / "plate.toml")
    exact = slepc_frequencies(problem, 1300)
    assert len(rows) == len(exact) > 10
    np.testing.assert_allclose([float(row["frequency_hz"]) for row in rows[6:]], exact[6:], 1e-8)
    assert np.abs(ps.modes(problem, (1, 400)).field(0).x.array).max() == pytest.approx(1)


def cantilever(folder, sizes):
    steel = {"young": 2e11, "poisson": 0, "density": 8000}
    keys = {"physics": "elasticity", "mesh": bar(folder, sizes, 60), "material": steel}
    keys |= {"sweep": {"band": [0, 1300]}, "boundary": {"on": {"x": 0}, "type": "clamped"}}
    plane = {} if sizes[2] else {"plane": "stress", "thickness": 0.03}
    return write(folder / "beam.toml", keys | plane)


@mpi
def test_the_effective_masses_of_a_square_cantilever_whose_modes_are_double(shared_path):
    problem = ps.read_case(cantilever(shared_path, (1, 0.01, 0.01)))
    found = ps.modes(problem, (0, 60))
    masses = found.participation()
    assert masses.directions == ("x", "y", "z", "rx", "ry", "rz")
    assert masses.totals[:3] == pytest.approx(0.8)
    exact = np.kron([[0.6131], [0.1883]], np.eye(2))
    np.testing.assert_allclose(masses.effective_masses[:, 1:3] / 0.8, exact, atol=2e-4)
    # Of a shape that is 1 at the tip, the modal mass is a quarter of the beam's.
    tips = [np.abs(whole(shape)).max() for shape in masses.shapes]
    assert tips == pytest.approx([(4 / 0.8) ** 0.5] * 4, rel=1e-3)


def test_the_command_gives_the_effective_masses_of_a_strip(tmp_path, capfd):
    assert command("modes", cantilever(tmp_path, (1, 0.01, 0)), "--out", tmp_path / "out") == 0
    table, mass = columns((tmp_path / "out" / "modes.csv").read_text()), 8000 * 0.01 * 0.03
    assert list(table)[:4] == ["frequency_hz", "damping_ratio", "natural_frequency_hz", "rigid"]
    assert table["effective_mass_y"][:2] / mass == pytest.approx([0.6131, 0.1883], abs=2e-4)
    axial = np.abs(table["frequency_hz"] - 1250).argmin()
    assert table["mass_share_x"][axial] == pytest.approx(8 / np.pi**2, rel=1e-6)
    assert table["participation_x"][axial] == pytest.approx((8 * mass) ** 0.5 / np.pi, rel=1e-6)
    (line,) = (line for line in capfd.readouterr().out.splitlines() if "all modes" in line)
    sums = [100 * table[f"mass_share_{name}"].sum() for name in ("x", "y", "rz")]
    assert np.array(line.split()[-3:], float) == pytest.approx(sums, abs=0.05)


@mpi
@pytest.mark.parametrize("damper", [0, 1e-3])
def test_the_effective_masses_of_all_modes_of_a_users_matrices_add_up_to_the_mass(damper):
    stiffness, mass, _ = membrane(3)
    damping = sp.diags(0.01 + damper * (np.arange(9) == 4))
    found = modes_of([2 * stiffness, 1j * damping, -2 * mass], (1, 12))
    directions = {"up": np.ones(9), "any": np.random.default_rng(0).random(9)}
    masses = found.participation(2 * mass, directions)
    assert masses.totals[0] == pytest.approx(18)
    assert masses.effective_masses.sum(axis=0) == pytest.approx(masses.totals, rel=1e-4)
    for arguments, fault in [
        ((), "knows its mass"),
        ((-mass, directions), "not symmetric and positive"),
        ((mass,), "give directions"),
        ((mass, {"still": np.zeros(9)}), "'still' moves no mass"),
    ]:
        with pytest.raises(ps.InputError, match=fault):
            found.participation(*arguments)
