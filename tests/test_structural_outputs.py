"""Reactions, von Mises stress and transmissibility, against closed forms and direct solves."""

from mpi4py import MPI

import basix
import numpy as np
import pytest
import ufl
from dolfinx import fem
from test_exports_command import steps

import polesweep as ps
from polesweep.engine.direct import DirectSolves
from polesweep.parallel.rows import CHUNK
from polesweep.physics.stress_search import Places, for_peaks
from polesweep.problem.fenics.scalars import compiled
from polesweep.support.cycle import largest_over_cycle
from polesweep.surrogate.result import parts_of

from cases import bar, swept, write
from commands import command, python

WORLD = MPI.COMM_WORLD
BAND = (100, 3000)
HZ = np.linspace(*BAND, 13)
SIZES = (1.0, 0.05, 0.04)
STEEL = {"young": "200 GPa", "poisson": 0, "density": 8000, "loss_factor": 0.02}
ROOT = {"on": {"x": 0}, "type": "clamped"}
PULL = {"type": "force", "on": {"x": 1}, "value": [3, 0]}
SHAKE = {"type": "base", "quantity": "acceleration", "value": [2, 0]}
SPECTRUM = "f;re;im\n0;1;0\n900;2;1\n4000;0.5;-1\n"


def output(quantity, name=None, **keys):
    return {"name": name or quantity, "quantity": quantity, **keys}


def wavenumber(hz):
    return 2 * np.pi * hz * np.sqrt(8000 / (200e9 * (1 + 0.02j)))


def amplification(hz):
    """``1 / cos(k L)``: a rod's force at the root over that at the end, and the converse motion."""
    return 1 / np.cos(wavenumber(hz))


def strip(folder, **keys):
    """The keys of a rod in a plane."""
    mesh = bar(folder, (*SIZES[:2], 0))
    rod = {"physics": "elasticity", "plane": "stress", "thickness": SIZES[2], "mesh": mesh}
    return rod | {"material": STEEL, "boundary": ROOT} | keys


def read(folder, **keys):
    return ps.read_case(write(folder / "case.toml", {"sweep": {"band": list(BAND)}, **keys}))


@pytest.mark.mpi
def test_the_reaction_and_the_stress_of_a_rod(shared_path):
    found = swept(
        shared_path,
        BAND,
        physics="elasticity",
        mesh=bar(shared_path, SIZES),
        material=STEEL,
        boundary=ROOT,
        load=[
            PULL | {"case": "pulled", "value": [3, 0, 0]},
            SHAKE | {"case": "shaken", "value": [2, 0, 0]},
        ],
        output=[
            output("reaction", on={"x": 0}, component="x"),
            output("von_mises", "root", at=[0, 0.01, 0.02]),
            output("von_mises"),
        ],
    )
    values, area = found.outputs(HZ), SIZES[1] * SIZES[2]
    phase = wavenumber(HZ)
    exact = np.column_stack([-3 * amplification(HZ), 2 * 8000 * area * np.tan(phase) / phase])
    np.testing.assert_allclose(values[:, 0], exact, rtol=3e-4)
    np.testing.assert_allclose(values[:, 1], np.abs(exact) / area, rtol=0.01)
    assert (values[:, 2].real >= values[:, 1].real * (1 - 2e-6)).all()
    meanings = parts_of(found)[0].labels.meanings.values()
    assert [(m.unit, m.nature) for m in meanings] == [("N", "amplitude"), *[("Pa", "peak")] * 2]
    with pytest.warns(ps.AccuracyWarning, match="leaves out 'root', 'von_mises'"):
        model = found.state_space(1e-3)
    shifted = 2j * np.pi * HZ[:, None, None] * np.eye(len(model.A)) - model.A
    response = model.C @ np.linalg.solve(shifted, model.B) + model.D
    np.testing.assert_allclose(response[:, 0], exact, rtol=2e-3)


WEDGE = """Point(1) = {0, 0, 0}; Point(2) = {0.5, 0.1, 0}; Point(3) = {1, 0.2, 0};
Point(4) = {1, 0.3, 0}; Point(5) = {0.5, 0.4, 0}; Point(6) = {0, 0.3, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Physical Surface("soft") = {1}; Physical Surface("hard") = {2};
Physical Curve("near") = {1}; Physical Curve("far") = {2}; Physical Curve("root") = {6};
"""
SOFT = [0, 1100, 3000], [20e9 + 1e9j, 30e9 + 4e9j, 35e9 + 2e9j]
PSD = [[100, 1e-3], [700, 1], [1500, 1], [3000, 1e-4]]


@pytest.fixture(scope="module")
def wedge(tmp_path_factory):
    """Every kind of damping, support and load in one body: its folder, problem and surrogate."""
    folder = WORLD.bcast(tmp_path_factory.mktemp("wedge"))
    write(folder / "soft.csv", "f (kHz);Re (GPa);Im (GPa)\n0;20;1\n1,1;30;4\n3;35;2\n")
    write(folder / "spectrum.csv", SPECTRUM)
    soft = {"young": {"table": "soft.csv"}, "poisson": 0.4, "density": 2000, "beta": 2e-6}
    tabled = {"spectrum": {"table": "spectrum.csv"}}
    problem = read(
        folder,
        physics="elasticity",
        plane="strain",
        thickness=0.25,
        mesh={"file": write(folder / "wedge.geo", WEDGE).name, "size": 0.09},
        material=[
            soft | {"region": "soft"},
            STEEL | {"region": "hard", "poisson": 0.3, "alpha": 90},
        ],
        boundary=[ROOT, {"on": ["near", "far"], "type": "sliding"}],
        load=[
            {"case": "forces", "type": "force", "at": [0.9, 0.3], "value": [1, "2j"]},
            {"case": "forces", "type": "force", "on": "near", "value": [4, 5], **tabled},
            {"case": "shaken", **SHAKE, "value": [2, 1], **tabled},
            {"case": "random", **PULL, "psd": PSD},
        ],
        output=[
            *(output("reaction", axis, component=axis) for axis in "xy"),
            *(output("reaction", on, on=on, component="y") for on in ("root", "near", "far")),
            output("reaction", "far x", on="far", component="x"),
            output("von_mises"),
            output("von_mises", "hard", region="hard"),
            output("von_mises", "point", at=[0.3, 0.2]),
            *(output("stress", ij, at=[0.3, 0.2], component=ij) for ij in ("xx", "yy", "zz", "xy")),
        ],
    )
    return folder, problem, ps.sweep(problem, BAND, tol=1e-8)


def named(surrogate, hz, **how):
    return dict(
        zip(surrogate.output_names, surrogate.outputs(hz, **how).swapaxes(0, 1), strict=True)
    )


def direct_fields(problem, frequencies):
    with DirectSolves(problem._system) as solve:
        return [[problem._layout.function(rows) for rows in solve(hz)] for hz in frequencies]


def in_hard(problem):
    """For each own cell of the wedge."""
    cells = problem.space.mesh.topology.index_map(2).size_local
    return (
        problem.space.tabulate_dof_coordinates()[problem.space.dofmap.list[:cells], 0].mean(1) > 0.5
    )


@pytest.mark.mpi
def test_reactions_balance_the_loads_and_the_inertia_exactly(wedge):
    _, problem, surrogate = wedge
    found, test = named(surrogate, HZ), ufl.TestFunction(problem.space)
    parts = [problem._case.model.domain.dx(region) for region in ("soft", "hard")]
    one = fem.Constant(problem.space.mesh, np.ones(2, complex))
    volumes = [fem.assemble_vector(compiled(ufl.inner(one, test) * dx)).array for dx in parts]
    table = np.interp(HZ, [0, 900, 4000], [1, 2 + 1j, 0.5 - 1j])
    for row, fields in enumerate(direct_fields(problem, HZ)):
        omega, loads = 2 * np.pi * HZ[row], [[1, 2j] + table[row] * np.array([4, 5]), 0, [3, 0]]
        inertia = -(omega**2) * 2000 * volumes[0] + (90j * omega - omega**2) * 8000 * volumes[1]
        for case, (field, load) in enumerate(zip(fields, loads, strict=True)):
            exact = 0.25 * WORLD.allreduce((inertia * field.x.array).reshape(-1, 2).sum(0)) - load
            np.testing.assert_allclose([found[axis][row, case] for axis in "xy"], exact, rtol=1e-6)
    np.testing.assert_allclose(found["root"] + found["near"] + found["far"], found["y"], rtol=1e-9)
    np.testing.assert_allclose(found["far x"], -0.2 * found["far"], rtol=1e-9)  # along the normal


@pytest.mark.parametrize("order", [1, 2])
def test_the_derivatives_of_a_reaction(wedge, order):
    hz, step = np.array([333.0, 1234.0, 2500.0]), 1e-3
    above, below = (named(wedge[2], hz + s, derivative=order - 1)["y"] for s in (step, -step))
    exact = (above - below) / (2 * step)
    np.testing.assert_allclose(named(wedge[2], hz, derivative=order)["y"], exact, rtol=1e-5)


def von_mises(xx, yy, zz, xy):
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2)


def over_cycle(*stress):
    """By trying instants of half a cycle, and then ever closer ones around the best."""
    best = np.zeros((*stress[0].shape, 1))
    for reach in np.pi / 2 / 8.0 ** np.arange(5):
        times = best + np.linspace(-reach, reach, 17)
        sizes = von_mises(*(np.array(stress)[..., None] * np.exp(1j * times)).real)
        best = np.take_along_axis(times, sizes.argmax(axis=-1, keepdims=True), -1)
    return sizes.max(axis=-1)


def vertex_stresses(problem, frequencies, fields):
    """By DOLFINx's own evaluation: (components, frequencies, loads, own cells, vertices)."""
    space, hard = problem.space, in_hard(problem)[:, None]
    field, corners = fem.Function(space, dtype=complex), basix.geometry(space.mesh.basix_cell())
    slopes = fem.Expression(ufl.grad(field), corners, dtype=np.complex128)
    gradients = []
    for each in (each for of_loads in fields for each in of_loads):
        field.x.array[:] = each.x.array
        gradients.append(slopes.eval(space.mesh, np.arange(len(hard), dtype=np.int32)))
    shape = len(frequencies), -1, len(hard), 3, 4
    xx, xy, yx, yy = np.moveaxis(np.reshape(gradients, shape), -1, 0)
    soft = np.interp(frequencies, *SOFT)[:, None, None, None]
    poisson = np.where(hard, 0.3, 0.4)
    shear = np.where(hard, 200e9 * (1 + 0.02j), soft) / (2 + 2 * poisson)
    zz = 2 * shear * poisson / (1 - 2 * poisson) * (xx + yy)
    return np.array([zz + 2 * shear * xx, zz + 2 * shear * yy, zz, shear * (xy + yx)])


@pytest.mark.mpi
def test_von_mises_stress_is_that_of_every_vertex_and_instant_of_direct_solves(wedge):
    _, problem, surrogate = wedge
    hz, core = np.random.default_rng(0).uniform(*BAND, 8), parts_of(surrogate)[0]
    found, hard = named(surrogate, hz), in_hard(problem)
    exact = over_cycle(*vertex_stresses(problem, hz, direct_fields(problem, hz)))
    for name, cells in [("von_mises", hard | ~hard), ("hard", hard)]:
        largest = np.max(WORLD.allgather(exact[:, :, cells].max(axis=(2, 3), initial=0)), axis=0)
        np.testing.assert_allclose(found[name], largest, rtol=3e-6)
    at_point = over_cycle(*(found[ij] for ij in ("xx", "yy", "zz", "xy")))
    np.testing.assert_allclose(found["point"], at_point, rtol=1e-6)

    vertices = problem.space.tabulate_dof_coordinates()[problem.space.dofmap.list[: len(hard), :3]]
    places = core.formulas["hard"].place(hz, core.approximation.function(hz))
    there = np.linalg.norm(vertices[hard, :, :2] - places[:, :, None, None], axis=-1) < 1e-12
    sizes = WORLD.allgather((exact[:, :, hard] * there).max(axis=(2, 3), initial=0))
    np.testing.assert_allclose(np.max(sizes, axis=0), found["hard"].real, rtol=3e-6)


@pytest.mark.mpi
def test_few_places_are_kept_and_they_have_the_largest_mean_square(wedge):
    _, problem, surrogate = wedge
    hz, core, hard = np.linspace(*BAND, 300), parts_of(surrogate)[0], in_hard(problem)
    stress = vertex_stresses(problem, hz, [surrogate.field(each) for each in hz])[:, :, :, hard]
    exact = von_mises(*stress.real) ** 2 + von_mises(*stress.imag) ** 2
    kept = core.formulas["hard"].squares(hz, core.approximation.function(hz))
    assert kept.shape[-1] < 3 * WORLD.allreduce(hard.sum())
    for density in (1 + 0 * hz, hz**3, hz > 1700, np.interp(hz, *np.transpose(PSD))):
        own = np.tensordot(density, exact, 1).max(axis=(1, 2), initial=0)
        largest = np.max(WORLD.allgather(own), axis=0)
        np.testing.assert_allclose(np.tensordot(density, kept, 1).max(axis=1), largest, rtol=1e-9)


@pytest.mark.mpi
def test_the_search_prunes_no_place_that_leads_between_its_frequencies():
    """Eight modes of a string, sampled so finely that the leading place changes all the time."""
    x, orders = np.linspace(0, 1, 1500)[:, None], np.arange(1, 9)
    deviators = np.stack([np.cos(orders * np.pi * x), x * np.sin(orders * np.pi * x)], axis=1)

    def coordinates(mu):
        return 1 / (orders**2 * (1 + 0.1j) - mu[:, None, None] ** 2)

    own = np.arange(WORLD.rank, len(x), WORLD.size)
    places = Places(WORLD, own, 1, lambda cells: deviators[own[cells], None], CHUNK // 100)
    kept = for_peaks(places, coordinates, np.linspace(0.5, 8, 400))
    between = coordinates(np.random.default_rng(0).uniform(0.5, 8, 1000))[:, 0]
    sizes = largest_over_cycle(deviators @ between.T, axis=1)
    np.testing.assert_allclose(sizes[kept].max(axis=0), sizes.max(axis=0), rtol=2e-6)
    assert len(kept) < len(x)


def test_the_outputs_come_from_a_file_without_dolfinx(wedge):
    folder, _, surrogate = wedge
    surrogate.save(folder / "wedge.h5")
    done = python(
        "import sys, numpy, polesweep\n"
        "numpy.save('values.npy', polesweep.load('wedge.h5').outputs([250, 1777]))\n"
        "assert 'dolfinx' not in sys.modules",
        cwd=folder,
    )
    assert (done.returncode, done.stderr) == (0, "")
    np.testing.assert_allclose(np.load(folder / "values.npy"), surrogate.outputs([250, 1777]), 1e-9)


FORCE = output("transmissibility", on={"x": 0}, component="x")
MOTION = output("transmissibility", at=[1, 0.02], component="x")
TABLED = {"spectrum": {"table": "spectrum.csv"}}
MOVED = {"case": "moved", "type": "base", "quantity": "displacement", "value": ["-1j", 0]}


@pytest.mark.parametrize(
    ("loads", "ratio", "is_linear"),
    [
        ([SHAKE], MOTION, True),
        ([SHAKE | TABLED | {"case": "shaken"}, MOVED], MOTION, False),
        ([PULL | {"case": 1}, PULL | TABLED | {"case": 1}, PULL | {"case": 2}], FORCE, False),
    ],
)
def test_a_rod_transmits_force_and_motion_alike(tmp_path, loads, ratio, is_linear):
    write(tmp_path / "spectrum.csv", SPECTRUM)
    found = swept(tmp_path, BAND, **strip(tmp_path, load=loads, output=ratio))
    for case in found.outputs(HZ).reshape(len(HZ), -1).T:
        np.testing.assert_allclose(case, amplification(HZ), rtol=3e-4)
    assert (not parts_of(found)[0].formulas) == is_linear


WALL = {"on": {"y": 0}, "type": "sliding"}
SUPPORT = output("reaction", component="x")


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"output": SUPPORT | {"on": {"y": 0}}}, "is not supported"),
        ({"output": SUPPORT | {"on": [{"x": 0}, {"x": 1}]}}, "is not supported"),
        ({"output": SUPPORT, "boundary": []}, "the body is not supported"),
        ({"output": SUPPORT, "boundary": ROOT | {"components": "y"}}, "free to move along x"),
        ({"output": SUPPORT | {"on": {"y": 0}}, "boundary": [ROOT, WALL]}, "free to move along x"),
        ({"output": output("von_mises", at=[0, 0], region=1)}, "not both"),
        ({"output": MOTION | {"on": {"x": 0}}}, "either at or on"),
        ({"output": MOTION}, "moves no base"),
        ({"output": FORCE, "load": SHAKE}, "moves a base"),
        ({"output": MOTION, "load": [SHAKE, PULL]}, "a force beside its base"),
        ({"output": MOTION, "load": [SHAKE, SHAKE | {"on": {"x": 1}, "value": [1, 0]}]}, "differ"),
        ({"output": FORCE, "load": [PULL, PULL | {"on": {"y": 0}, "value": [-3, 0]}]}, "resultant"),
        ({"output": MOTION, "load": SHAKE | TABLED}, "reaches zero between 100 and 3000"),
    ],
)
def test_an_output_that_has_no_meaning_is_refused(tmp_path, keys, fault):
    write(tmp_path / "spectrum.csv", "f;factor\n0;1\n4000;-1\n")
    with pytest.raises(ps.InputError, match=fault):
        read(tmp_path, **strip(tmp_path, load=PULL) | keys)


@pytest.mark.mpi
@pytest.mark.parametrize("young", [200e9, 100e9])
def test_paraview_gets_the_stress(shared_path, young):
    """With a second material, the strain jumps at the joint and the stress does not."""
    keys = strip(shared_path, load=PULL, sweep={"band": list(BAND)})
    if young != 200e9:
        left, right = {"box": [[0, 0], [0.5, 1]]}, {"box": [[0.5, 0], [1, 1]]}
        soft = {"region": right, "young": young, "density": 4000}  # of the same wave speed
        keys["material"] = [STEEL | {"region": left}, STEEL | soft]
    case, folder, file = (
        write(shared_path / "rod.toml", keys),
        shared_path / "out",
        shared_path / "u.pvd",
    )
    assert command("sweep", case, "--out", folder, "--points", 2) == 0
    assert command("export", folder, file, "--at", 700) == 0
    arrays, k, softer = steps(file)[700], wavenumber(700), young / 200e9
    x, (sine, cosine) = arrays["x"][:, 0], (np.sin(k / 2), np.cos(k / 2))
    beyond = cosine * np.cos(k * (x - 0.5)) - softer * sine * np.sin(k * (x - 0.5))
    exact = np.where(x < 0.5, np.cos(k * x), beyond) / (cosine**2 - softer * sine**2)
    exact *= 3 / (SIZES[1] * SIZES[2])
    stress = arrays["stress_re"] + 1j * arrays["stress_im"]
    np.testing.assert_allclose(stress, np.outer(exact, np.eye(9)[0]), rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(arrays["von_mises"][:, 0], np.abs(exact), rtol=1e-3)
    if young == 200e9:
        WORLD.barrier()
        assert command("export", folder, file, "--modes", 1) == 0
        (arrays,) = steps(file).values()
        exact = 200e9 * np.pi / 2 * np.cos(np.pi / 2 * arrays["x"][:, 0])  # of u = sin(pi x / 2)
        np.testing.assert_allclose(arrays["stress_re"][:, 0], exact, atol=1e-3 * exact.max())
