"""The estimate of the mesh's error, against closed forms, published values and finer meshes."""

import itertools
from contextlib import nullcontext

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import polesweep as ps

from cases import bar, write

STEEL = {"young": 200e9, "poisson": 0.3, "density": 8000}
AIR = {"density": 1.2, "speed": 343}
CLAMP = {"type": "clamped", "on": {"x": 0}}


def estimated(folder, band, **keys):
    problem = ps.read_case(write(folder / "case.toml", keys), band=band)
    found = ps.modes(problem, band)
    return found.poles().real, ps.mesh_error(problem, found)


def assert_close(estimates, truths, factor=1.6):
    assert len(truths)
    assert np.all(np.abs(np.log(np.divide(estimates, truths))) < np.log(factor))


@pytest.mark.mpi
@pytest.mark.parametrize(("degree", "cells"), [(1, 24), (2, 5), (3, 3)])
def test_the_modes_of_a_duct(shared_path, degree, cells):
    grid = bar(shared_path, (1, 0.1, 0), cells) | {"degree": degree}
    poles, error = estimated(shared_path, (400, 980), physics="acoustics", mesh=grid, material=AIR)
    assert_close(error.shifts, poles / (343 / 2 * np.arange(3, 6)) - 1)
    assert error.worst == max(error.shifts)
    assert error.cells_per_wavelength is None


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore:in the sweep that finds the modes")  # with complex factors
@pytest.mark.parametrize(("degree", "boxes"), [(1, True), (1, False), (2, True)])
def test_thin_cells_that_lock_in_bending(shared_path, degree, boxes):
    """Against Euler and Bernoulli's beam, which is right to 0.1 % at this slenderness."""
    grid = bar(shared_path, (1, 0.01, 0), 20 if degree == 1 else 6, boxes) | {"degree": degree}
    exact = np.array([1.87510, 4.69409, 7.85476]) ** 2 / (2 * np.pi) * 5000 * 0.01 / 12**0.5
    keys = {"plane": "stress", "mesh": grid, "material": STEEL, "boundary": CLAMP}
    poles, error = estimated(shared_path, (1, 900), physics="elasticity", **keys)
    assert_close(error.shifts[:3], poles[:3] / exact - 1)
    assert error.is_large
    assert f"degree = {degree + 1}" in error.advice


def test_the_warping_of_a_twisted_bar_that_is_one_cell_thick(shared_path):
    """Saint-Venant's torsion constant of a square is 0.1406 a^4, where the cells give a^4 / 6."""
    grid = bar(shared_path, (2, 0.1, 0.1), 10) | {"degree": 1}
    keys = {"mesh": grid, "material": STEEL, "boundary": CLAMP}
    poles, error = estimated(shared_path, (380, 395), physics="elasticity", **keys)
    assert_close(error.shifts, poles / (np.sqrt(6 * 0.1406 * 200e9 / 2.6 / 8000) / 8) - 1)


@pytest.mark.mpi
@pytest.mark.parametrize("degree", [1, 2])
def test_a_rod_whose_every_node_is_on_a_sliding_wall(shared_path, degree):
    grid = bar(shared_path, (1, 0.01, 0), 8 // degree) | {"degree": degree}
    walls = [CLAMP, {"type": "sliding", "on": [{"y": 0}, {"y": 0.01}]}]
    keys = {"plane": "stress", "mesh": grid, "material": STEEL, "boundary": walls}
    poles, error = estimated(shared_path, (3000, 8000), physics="elasticity", **keys)
    assert_close(error.shifts, poles / (5000 / np.sqrt(1 - 0.3**2) / 4 * np.array([3, 5])) - 1)


def membrane(grid, degree, fixed=True, slowness=1):
    space = fem.functionspace(grid, ("Lagrange", degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    rim = mesh.locate_entities_boundary(grid, grid.topology.dim - 1, lambda x: fixed | (x[0] > 9))
    grid.topology.create_connectivity(grid.topology.dim - 1, grid.topology.dim)
    dofs = fem.locate_dofs_topological(space, grid.topology.dim - 1, rim)
    forms = [ufl.inner(ufl.grad(u), ufl.grad(v)), -(slowness**2) * ufl.inner(u, v)]
    stiffness, mass = (form * ufl.dx for form in forms)
    return ps.Problem.polynomial(
        [stiffness, None, mass], bcs=[fem.dirichletbc(fem.Function(space), dofs)]
    )


@pytest.mark.mpi
@pytest.mark.parametrize("degree", [1, 2])
def test_a_re_entrant_corner(shared_path, degree):
    script = """SetFactory("OpenCASCADE");
        Rectangle(1) = {-1, -1, 0, 2, 2}; Rectangle(2) = {0, -1, 0, 1, 1};
        BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"""
    problem = membrane(ps.read_mesh(write(shared_path / "l.geo", script)).mesh, degree)
    found = ps.modes(problem, (3, 3.5))
    assert_close(ps.mesh_error(problem, found).shifts, found.poles().real / 9.639723844**0.5 - 1)


@pytest.mark.mpi
def test_a_mesh_that_is_too_large_to_solve_is_sampled(comm):
    grid = mesh.create_box(comm, [[0, 0, 0], [1, 0.8, 0.6]], [12, 10, 8])
    problem = membrane(grid, 1, fixed=False)
    found = ps.modes(problem, (1, 6.2))
    orders = np.array([*itertools.product(range(3), repeat=3)])
    exact = np.sort(np.pi * np.linalg.norm(orders / [1, 0.8, 0.6], axis=1))[1 : 1 + len(found)]
    assert_close(ps.mesh_error(problem, found).shifts, found.poles().real / exact - 1, 1.2)


def test_a_coefficient_that_varies_within_the_cells(comm):
    """With the slowness 1 / (1 + x), the eigenvalues are 1/4 + (n pi / ln 2)^2."""
    grid = mesh.create_unit_interval(comm, 12)
    problem = membrane(grid, 1, slowness=1 / (1 + ufl.SpatialCoordinate(grid)[0]))
    found = ps.modes(problem, (1, 15))
    exact = np.sqrt(0.25 + (np.pi * np.arange(1, 4) / np.log(2)) ** 2)
    assert_close(ps.mesh_error(problem, found).shifts, found.poles().real / exact - 1, 1.1)


def swept(folder, band, **keys):
    problem = ps.read_case(write(folder / "case.toml", keys), band=band)
    surrogate = ps.sweep(problem, band)
    return surrogate.poles(), ps.mesh_error(problem, surrogate)


@pytest.mark.mpi
def test_damping_that_differs_between_materials_and_a_lossy_wall_are_no_error(shared_path):
    lossy = {"region": {"box": [[0.5, -1], [2, 1]]}, "density": "2-0.3j", "speed": "300+20j"}
    keys = {
        "physics": "acoustics",
        "material": [AIR | {"region": {"box": [[-1, -1], [0.5, 1]]}}, lossy],
        "boundary": {"type": "impedance", "on": {"x": 0}, "value": 3000},
        "load": {"type": "point", "at": [0.1, 0.05], "value": 1},
    }
    (coarse, error), (fine, none) = (
        swept(shared_path, (100, 740), mesh=bar(shared_path, (1, 0.1, 0), 24) | degree, **keys)
        for degree in ({"degree": 1}, {"degree": 3})
    )
    assert_close(error.shifts, np.abs(coarse / fine) - 1)
    assert none.worst < 1e-6
    assert none.advice is None


def test_a_resonance_that_the_mesh_pushes_out_of_the_band(shared_path):
    poles, error = swept(
        shared_path,
        (2, 12),
        physics="elasticity",
        plane="stress",
        mesh=bar(shared_path, (1, 0.01, 0), 20) | {"degree": 1},
        material=STEEL,
        boundary=CLAMP,
        load={"type": "force", "at": [1, 0], "value": [0, 1]},
    )
    assert not len(poles)
    assert_close([error.worst], [error.missing / 8.077 - 1], 1.2)


@pytest.mark.mpi
@pytest.mark.parametrize(("band", "beta"), [((0.01, 0.1), 0), ((2, 200), 0.1)])
def test_a_solid_with_no_resonance_in_sight_is_judged_by_its_undamped_modes(
    shared_path, band, beta
):
    """The band is far below the first mode, or damping hides every mode."""
    keys = {"physics": "elasticity", "plane": "stress", "boundary": CLAMP}
    keys |= {"mesh": bar(shared_path, (1, 0.01, 0), 20) | {"degree": 1}}
    first = estimated(shared_path, (20, 30), material=STEEL, **keys)[0][0]
    load = {"type": "force", "at": [1, 0], "value": [0, 1]}
    poles, error = swept(shared_path, band, material=STEEL | {"beta": beta}, load=load, **keys)
    assert not len(poles)
    assert_close([error.worst], [first / 8.077 - 1], 1.2)
    poles, error = estimated(shared_path, (2, 12), material=STEEL, **keys)
    assert (len(poles), error.missing) == (0, pytest.approx(first, rel=1e-4))


def test_a_free_body_far_below_its_first_mode_is_judged_by_that_mode(shared_path):
    """The sweep's own poles there belong to the rigid motion. The first mode is at 51.39 Hz."""
    keys = {"physics": "elasticity", "plane": "stress", "material": STEEL}
    keys |= {"mesh": bar(shared_path, (1, 0.01, 0), 20) | {"degree": 1}}
    first = estimated(shared_path, (100, 200), **keys)[0][0]
    _, error = swept(
        shared_path, (2, 6), load={"type": "force", "at": [1, 0], "value": [0, 1]}, **keys
    )
    assert_close([error.worst], [first / 51.39 - 1], 1.2)


def test_a_modulus_that_grows_with_the_frequency(shared_path):
    write(shared_path / "young.csv", "0, 2e9\n3000, 6e10\n")
    keys = {"physics": "elasticity", "plane": "stress", "boundary": CLAMP}
    keys |= {
        "material": STEEL | {"young": {"table": "young.csv"}, "poisson": 0, "loss_factor": 0.01}
    }
    keys |= {"load": {"type": "force", "on": {"x": 1}, "value": [1, 0]}}
    (coarse, error), (fine, _) = (
        swept(shared_path, (100, 2500), mesh=bar(shared_path, (1, 0.01, 0), 12) | degree, **keys)
        for degree in ({"degree": 1}, {"degree": 2})
    )
    assert_close(error.shifts, np.abs(coarse / fine) - 1)


@pytest.mark.mpi
def test_a_sliding_wall_that_is_curved_needs_curved_cells(shared_path, comm):
    """A disc in a sliding ring first resonates at 12,505.30 Hz, by its frequency equation."""
    disc = write(shared_path / "disc.geo", 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 0.1};\n')
    keys = {"physics": "elasticity", "plane": "strain"}
    keys |= {"material": STEEL | {"young": 207e9, "density": 7850}}
    keys |= {"boundary": {"type": "sliding", "on": {"box": [[-1, -1], [1, 1]]}}}
    poles, error = estimated(shared_path, (1e4, 1.5e4), mesh={"file": disc.name}, **keys)
    assert_close(error.shifts, poles / 12505.30 - 1, 3)
    case = write(shared_path / "flat.toml", keys | {"mesh": {"file": disc.name, "degree": 1}})
    with pytest.warns(ps.ModelWarning, match="flat facets") if comm.rank == 0 else nullcontext():
        ps.read_case(case, band=(1e4, 1.5e4))


def test_with_no_resonance_the_waves_tell(shared_path):
    """In a duct with no echo, linear cells give the wave a relative error of (k h)^2 / 24."""
    _, error = swept(
        shared_path,
        (100, 343),
        physics="acoustics",
        mesh=bar(shared_path, (2, 0.05, 0), 16) | {"degree": 1},
        material=AIR,
        boundary={"type": "radiation", "on": {"x": 2}},
        load={"type": "plane_wave", "on": {"x": 0}},
    )
    assert error.cells_per_wavelength == pytest.approx(8)
    assert_close([error.worst], [(np.pi / 4) ** 2 / 24], 1.3)


def test_what_cannot_be_estimated_is_refused(comm):
    problem = ps.Problem.polynomial([np.eye(2), None, -np.eye(2) * [1, 2]])
    with pytest.raises(ps.InputError, match="has no mesh"):
        ps.mesh_error(problem, ps.modes(problem, (0.1, 2)))
    with pytest.raises(ps.InputError, match="not this problem's"):
        ps.mesh_error(membrane(mesh.create_unit_interval(comm, 12), 1), ps.modes(problem, (0.1, 2)))


@pytest.mark.parametrize(
    ("script", "size", "words"),
    [
        (
            "Transfinite Curve{:} = 4; Transfinite Surface{1};",
            0.1,
            "no effect: the mesh is the same",
        ),
        ("Mesh.MeshSizeMax = 9; MeshSize{:} = 0.2;", 0.5, "no effect: the mesh is the same"),
        ("Transfinite Curve{1} = 2;", 0.1, "no effect on some edges"),
    ],
)
def test_a_size_that_has_no_effect_says_so(shared_path, script, size, words):
    text = f'SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 1, 1}}; {script}\n'
    with pytest.warns(ps.AccuracyWarning, match=words):
        ps.read_mesh(write(shared_path / "square.geo", text), size=size)
