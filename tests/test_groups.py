"""Groups of ranks, and results that move between partitions."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
from dolfinx import fem, mesh
from ufl import SpatialCoordinate, TestFunction, TrialFunction, as_vector, dx, inner, sin

import polesweep as ps
from polesweep.parallel.groups import default_count, split
from polesweep.parallel.rows import Names, Transfer

from models import String, errors

pytestmark = pytest.mark.mpi
BAND = (5.0, 20.0)


@pytest.fixture
def group(comm):
    """One of two, which on three ranks are not of one size."""
    return split(comm, min(2, comm.size))


@pytest.mark.parametrize("black_box", [False, True])
@pytest.mark.parametrize(
    "how", [{}, {"method": "greedy"}, {"method": "fixed", "samples": 27}], ids=str
)
def test_groups_give_the_same_answer(comm, group, how, black_box):
    string = String(cases=2)
    if black_box:
        rows = np.array_split(np.arange(string.n), group.size)[group.rank]
        found = ps.sweep(lambda mu: string(mu)[rows], BAND, comm=group, across=comm, **how)
    else:
        found = ps.sweep(
            string.problem(comm=group, outputs=np.eye(150)[7]), BAND, across=comm, **how
        )
        np.testing.assert_allclose(found.outputs(18.0)[0], string(18.0)[7], rtol=1e-5)
        projected = ps.Galerkin(string.problem(comm=group), found)
        assert errors(projected, string, [7.0, 18.0], string.K, group).max() <= 1e-6
    assert (found.converged, found.stats["groups"]) == (True, min(2, comm.size))
    energy = None if black_box else string.K
    assert errors(found, string, string.hard_points(BAND), energy, group).max() <= 1e-6
    np.testing.assert_allclose(found.poles(), string.poles(BAND), rtol=1e-6)
    if "samples" in how and not black_box:
        assert found.stats["factorizations"] == 27


def test_more_groups_than_samples_and_more_ranks_than_unknowns(comm):
    how = {"band": (0, 3), "method": "fixed", "samples": 2}
    for own in (MPI.COMM_SELF, comm):
        problem = ps.Problem.polynomial(
            [[[1 + 0.1j]], [[-1]]], np.ones(1), outputs=np.ones(1), comm=own
        )
        for found in (
            ps.sweep(problem, **how, across=comm),
            ps.sweep(problem, (0, 3), across=comm),
        ):
            assert found.outputs(2.2)[0] == pytest.approx(1 / (1 + 0.1j - 2.2))
            assert found.poles() == pytest.approx([1 + 0.1j])


@pytest.mark.parametrize("how", [{}, {"method": "fixed", "samples": 24}], ids=str)
def test_a_checkpoint_serves_another_count_of_groups(shared_path, comm, group, how):
    string, how = String(), how | {"checkpoint": shared_path}
    ps.sweep(string.problem(comm=group), BAND, across=comm, **how)
    again = ps.sweep(string.problem(), BAND, **how)
    assert (again.stats["resumed"], again.stats["factorizations"]) == (True, 0)
    assert errors(again, string, string.hard_points(BAND), string.K).max() <= 1e-6


def test_groups_with_different_problems_are_refused(comm):
    problem = String(eta=0.1 + comm.rank).problem(comm=MPI.COMM_SELF)
    if comm.size > 1:
        with pytest.raises(ps.InputError, match="same problem"):
            ps.sweep(problem, BAND, across=comm)
        with pytest.raises(ps.InputError, match="not in across"):
            ps.sweep(String().problem(), BAND, across=MPI.COMM_SELF)
    with pytest.raises(ps.InputError, match="communicator"):
        ps.sweep(problem, BAND, across=2)


def test_the_default_count_of_groups():
    assert [default_count(ranks, 36_000, 40) for ranks in (1, 2, 64)] == [1, 2, 40]
    assert [default_count(ranks, 10**6, 40) for ranks in (2, 64, 1000)] == [1, 3, 40]
    assert [default_count(ranks, 10**6, None) for ranks in (2, 64, 1000)] == [1, 1, 10]


def test_rows_find_their_way(comm):
    random = np.random.default_rng(0)
    keys = random.choice(10**12, 500, replace=False)
    have = keys[random.integers(max(comm.size - 1, 1), size=500) == comm.rank]
    want = np.random.default_rng(comm.rank).choice(keys, 300 * (comm.rank != 1))
    moved = Transfer(comm, Names(have), Names(want))(np.outer([1, 2j], have))
    np.testing.assert_array_equal(moved, np.outer([1, 2j], want))
    assert not Transfer(comm, Names(have), Names(want + 1)).complete


def element(name, cell):
    make = basix.ufl.element
    return {
        "vector": lambda: make("Lagrange", cell, 3, shape=(3,)),
        "nedelec": lambda: make("N1curl", cell, 2),
        "mixed": lambda: basix.ufl.mixed_element(
            [
                make("Lagrange", cell, 1, shape=(2,)),
                make("N1curl", cell, 2),
                make("Lagrange", cell, 3),
            ]
        ),
    }[name]()


def model(comm, name, cell):
    """A mass matrix and a load that differs from component to component; and a field's measure."""
    cube = mesh.create_unit_cube(comm, 3, 2, 2, mesh.CellType[cell])
    space = fem.functionspace(cube, element(name, cell))
    u, v, x = TrialFunction(space), TestFunction(space), SpatialCoordinate(cube)
    wave = as_vector([sin(3 * x[i % 3] + i * x[(i + 1) % 3]) for i in range(v.ufl_shape[0])])
    cells = dx(degree=6)
    mass = inner(u, v) * cells
    stiffness = inner((1 + x[0]) * u, v) * cells
    problem = ps.Problem.polynomial([stiffness, 1j * mass], inner(wave, v) * cells, energy=mass)

    def distance(first, second):
        gap = fem.Function(space)
        gap.x.array[:] = first.x.array - second.x.array
        return np.abs(gap.x.array).max(initial=0) / comm.allreduce(
            np.abs(first.x.array).max(), MPI.MAX
        )

    return problem, distance


@pytest.mark.parametrize(
    ("name", "cell"),
    [("vector", "tetrahedron"), ("nedelec", "hexahedron"), ("mixed", "tetrahedron")],
)
def test_fields_and_checkpoints_open_on_other_ranks(shared_path, comm, name, cell):
    """Saved on all ranks and opened on one, and the other way round; against a sweep made there."""
    if comm.size == 1:
        pytest.skip("it takes two partitions")
    spread, alone = model(comm, name, cell), model(MPI.COMM_SELF, name, cell)
    own = shared_path / f"alone-{comm.rank}"
    how = {"band": (1, 2), "tol": 1e-3, "method": "fixed", "samples": 7}
    first, second = ps.sweep(spread[0], **how), ps.sweep(alone[0], **how, checkpoint=own)
    first.save(shared_path / "all.h5")
    second.save(own / "one.h5")
    comm.barrier()
    for (problem, distance), ours, theirs in [
        (alone, second, shared_path / "all.h5"),
        (spread, first, shared_path / "alone-0" / "one.h5"),
    ]:
        assert distance(ours.field(1.5), ps.load(theirs, problem=problem).field(1.5)) < 1e-8
    again = ps.sweep(spread[0], **how, checkpoint=shared_path / "alone-0")
    assert (again.stats["resumed"], again.stats["factorizations"]) == (True, 0)
    assert spread[1](first.field(1.5), again.field(1.5)) < 1e-8
