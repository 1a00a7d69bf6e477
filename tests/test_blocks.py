"""Blocks, submeshes, constraints and compiled operands, against one space with no such thing."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, la, mesh
from ufl import dx, grad, inner

import polesweep as ps
from polesweep.problem.fenics.scalars import compiled

from loops import Square

pytestmark = pytest.mark.mpi


def test_two_coupled_membranes_as_nested_lists(comm):
    """Their motions have the sum of one membrane, and the difference of a stiffer one."""
    s, alone = Square(comm), Square(MPI.COMM_SELF)
    other = s.space.clone()
    p, q = ufl.TrialFunction(other), ufl.TestFunction(other)
    mass = [[s.M, None], [None, inner(p, q) * dx]]
    stiffness = [
        [s.K + s.M, -inner(p, s.v) * dx],
        [-inner(s.u, q) * dx, inner(grad(p), grad(q)) * dx + inner(p, q) * dx],
    ]
    bcs = [fem.dirichletbc(s.constant(0), s.edge, space) for space in (s.space, other)]
    corner = [None, ps.probe(other, (1, 1))]
    terms = [(lambda k: 1, stiffness), (lambda k: -k * k, mass)]
    problem = ps.Problem.affine(
        terms, [(lambda k: 1, [s.L, None])], bcs=bcs, outputs={"corner": corner}
    )
    surrogate = ps.sweep(problem, (1, 4))
    total, difference = (
        alone.solution(alone.K + (spring - alone.k**2) * alone.M, alone.L, 3, held=0)
        for spring in (0, 2)
    )
    for field, sign in zip(surrogate.field(3), (1, -1), strict=True):
        assert s.gap(field.x.array[: s.count], alone, (total + sign * difference) / 2) < 1e-5
    exact = (total - difference)[alone.points.sum(axis=1).argmax()] / 2
    assert surrogate.outputs(3) == pytest.approx([exact], rel=1e-5)
    with pytest.raises(ps.InputError, match="the size of several blocks"):
        ps.Problem.polynomial([stiffness], corner[1])


def test_as_many_load_cases_as_blocks(comm):
    s, alone = Square(comm), Square(MPI.COMM_SELF)
    other = s.space.clone()
    a = [
        [s.K - s.k * s.M, None],
        [None, inner(ufl.TrialFunction(other), ufl.TestFunction(other)) * dx],
    ]
    surrogate = ps.sweep(ps.Problem.from_forms(a, [s.k * s.L, s.L], frequency=s.k), (1, 4))
    exact = alone.solution(alone.K - alone.k * alone.M, alone.L, 3)
    for (field, _), factor in zip(surrogate.field(3), (3, 1), strict=True):
        assert s.gap(field.x.array[: s.count], alone, factor * exact) < 1e-6


def test_loads_and_outputs_on_the_second_block(comm):
    s, alone = Square(comm), Square(MPI.COMM_SELF)
    spaces = ufl.MixedFunctionSpace(s.space.clone(), s.space)
    (u, p), (v, q) = ufl.TrialFunctions(spaces), ufl.TestFunctions(spaces)
    a = (inner(u, v) + inner(grad(p), grad(q)) - s.k * inner(p, q)) * dx
    load = inner(s.x[0] * s.x[1], q) * dx
    outputs = {"square": s.M, "work": s.k * load}
    exact = alone.solution(alone.K - alone.k * alone.M, alone.L, 3)
    square = exact.conj() @ alone.matrix(alone.M) @ exact
    work = 3 * fem.assemble_vector(compiled(alone.L)).array @ exact
    for forms in [
        (a, load),
        (ufl.extract_blocks(a), ufl.extract_blocks(inner(1e-30, v) * dx + load)),
    ]:
        surrogate = ps.sweep(ps.Problem.from_forms(*forms, frequency=s.k, outputs=outputs), (1, 4))
        assert surrogate.outputs(3) == pytest.approx([square, work], rel=1e-5)


def half_square(comm):
    whole = mesh.create_unit_square(comm, 8, 8)
    half = mesh.create_submesh(whole, 2, mesh.locate_entities(whole, 2, lambda x: x[0] < 0.51))[0]
    space = fem.functionspace(half, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    operators = [inner(grad(u), grad(v)) * dx, None, -inner(u, v) * dx]
    return ps.Problem.polynomial(operators, ps.probe(space, (0.1, 0.2)))


def test_a_sweep_on_a_submesh_opens_on_other_ranks(comm, shared_path):
    surrogate = ps.sweep(problem := half_square(comm), (1, 6.5))
    assert surrogate.poles().real[[0, -1]] == pytest.approx([np.pi, 2 * np.pi], rel=1e-3)
    surrogate.save(shared_path / "half.h5")
    opened = ps.load(shared_path / "half.h5", problem=(whole := half_square(MPI.COMM_SELF)))
    here, there = (ps.probe(each.space, (0.3, 0.9)).array for each in (problem, whole))
    assert comm.allreduce(here @ surrogate(2)) == pytest.approx(there @ opened(2))


def test_compiled_forms_and_assembled_dolfinx_operands(comm):
    s, alone = Square(comm), Square(MPI.COMM_SELF)
    forms, load = [compiled(s.K), compiled(-s.M)], fem.assemble_vector(compiled(s.L))
    load.scatter_reverse(la.InsertMode.add)
    exact = alone.solution(alone.K - alone.k * alone.M, alone.L, 4)
    for operators, force in [(forms, compiled(s.L)), (list(map(fem.assemble_matrix, forms)), load)]:
        surrogate = ps.sweep(ps.Problem.polynomial(operators, force), (1, 6))
        assert s.gap(surrogate(4), alone, exact) < 1e-6


def test_constraints_beside_dirichlet_conditions_keep_every_mode(comm):
    """A strip that is held along x = 0 and is periodic in y."""
    s = Square(comm, degree=4)
    bcs = [fem.dirichletbc(s.constant(0), s.edge, s.space)]
    periodic = pytest.importorskip("dolfinx_mpc").MultiPointConstraint(s.space)
    periodic.create_periodic_constraint_geometrical(
        s.space, lambda x: np.isclose(x[1], 1), lambda x: x * [[1], [0], [0]], bcs
    )
    periodic.finalize()
    problem = ps.Problem.polynomial([s.K, None, -s.M], bcs=bcs, constraints=periodic)
    found = ps.modes(problem, (1, 7))
    assert found.complete
    assert found.poles().real == pytest.approx(np.pi * np.sqrt([0.25, 2.25, 4.25, 4.25]), rel=1e-5)
