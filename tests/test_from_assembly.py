"""`Problem.from_assembly` against direct solves of what the function assembles."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, la
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.linalg import spsolve

import polesweep as ps
from polesweep.parallel.ranks import even_share
from polesweep.problem import sampling
from polesweep.problem.fenics.scalars import compiled
from polesweep.problem.problem import system_of

from loops import Square

N, BAND = 120, (3, 20)
X = (np.arange(N) + 0.5) / N
SLOPES = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(N, N)) * N


def layer(k):
    stretch = 1 + 400 * np.maximum(X - 0.6, 0) ** 2 / (1j * k)
    stiffness = SLOPES.T @ sparse.diags_array(1 / stretch) @ SLOPES
    return sparse.csr_array(stiffness - k**2 * sparse.diags_array(stretch)), np.exp(-1j * k * X)


def undamped(k):
    return sparse.csr_array(SLOPES.T @ SLOPES - k**2 * sparse.eye_array(N)), np.eye(N)[5]


def mixed_units(k):
    units = sparse.diags_array(np.where(np.arange(N) % 2, 1e-6, 1e5))
    matrix, load = layer(k)
    return sparse.csr_array(units @ matrix @ units), units @ load


def absorber(k):
    """A sharp resonator on one unknown, and two load cases."""
    matrix, load = layer(k)
    corner = sparse.csr_array(([3e3 * k**2 / (k**2 - 81 - 0.01j * k)], ([20], [20])), (N, N))
    return matrix + corner, np.column_stack([load, k * np.eye(N)[0]])


def error(surrogate, assemble, comm):
    points = np.append(np.linspace(*BAND, 41), surrogate.poles().real * 1.001).clip(*BAND)
    exact = np.array([spsolve(a.tocsc() + 0j, b) for a, b in map(assemble, points)])
    squares = np.linalg.norm(surrogate(points) - exact[:, even_share(comm, N)], axis=1) ** 2
    return (np.sqrt(comm.allreduce(squares)) / np.linalg.norm(exact, axis=1)).max()


@pytest.mark.mpi
@pytest.mark.parametrize("assemble", [layer, mixed_units, absorber])
def test_the_sweep_meets_its_tolerance(assemble, comm):
    surrogate = ps.sweep(ps.Problem.from_assembly(assemble, BAND), BAND)
    assert surrogate.converged
    assert error(surrogate, assemble, comm) < 1e-6


@pytest.mark.mpi
def test_the_many_terms_of_a_layer_leave_the_basis_small(comm):
    """A box with a layer on three sides has hundreds of damped modes, and needs few of them."""
    cells, band = 10, (5, 15)
    depths = (np.maximum((np.arange(cells) + 0.5) / cells - 0.5, 0) / 0.5) ** 2
    slopes = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(cells, cells)) * cells

    def assemble(k):
        stretch = 1 + 30 * depths / (1j * k)
        line, mass = (
            slopes.T @ sparse.diags_array(1 / stretch) @ slopes,
            sparse.diags_array(stretch),
        )
        plane, area = sparse.kron(line, mass) + sparse.kron(mass, line), sparse.kron(mass, mass)
        matrix = sparse.kron(plane, mass) + sparse.kron(area, line - k**2 * mass)
        return sparse.csr_array(matrix), np.eye(1, cells**3, 12)[0]

    problem = ps.Problem.from_assembly(assemble, band)
    recycled, greedy = (ps.sweep(problem, band, method=name) for name in ("recycled", "greedy"))
    matrix, load = assemble(11.3)
    exact = spsolve(matrix.tocsc(), load)
    gap = np.linalg.norm(recycled(11.3) - exact[even_share(comm, cells**3)])
    assert recycled.converged
    assert gap < 1e-6 * np.linalg.norm(exact)
    assert len(system_of(problem).operators) > 12
    assert recycled.stats["basis_size"] < 2.5 * greedy.stats["basis_size"]


@pytest.mark.mpi
def test_a_quadratic_is_found_exactly_and_gets_the_bound(comm):
    calls = []
    problem = ps.Problem.from_assembly(lambda k: calls.append(k) or undamped(k), BAND)
    surrogate = ps.sweep(problem, BAND)
    assert (len(system_of(problem).operators), surrogate.error_is_bound) == (2, True)
    assert len(calls) == len(set(calls)) < 25
    assert error(surrogate, undamped, comm) < 1e-6


@pytest.mark.mpi
@pytest.mark.parametrize("least", [1e-160, 1e-300, 1e-320])
def test_a_term_whose_tail_underflows(least, comm):
    stiffness, mass = (SLOPES.T @ SLOPES).tocsr(), sparse.eye_array(N)
    patch, load = sparse.diags_array(least ** (X / X[-1]) ** 2), np.eye(N)[5]
    surrogate = ps.sweep(ps.Problem.polynomial([stiffness, 1j * patch, -mass], load), BAND)
    assert surrogate.converged
    assert error(surrogate, lambda k: (stiffness + 1j * k * patch - k**2 * mass, load), comm) < 1e-6


def test_the_terms_of_a_layer_have_entries_in_it_alone():
    terms = system_of(ps.Problem.from_assembly(layer, BAND)).operators
    assert sum(term.entries > 0.5 * layer(1)[0].nnz for term in terms) <= 2


def as_petsc(comm, matrix, load):
    own = even_share(comm, matrix.shape[0])
    rows, sizes = sparse.csr_array(matrix[own]), (own.stop - own.start, matrix.shape[0])
    parts = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    made = PETSc.Mat().createAIJ((sizes, sizes), csr=parts, comm=comm)
    return made, PETSc.Vec().createWithArray(load[own].astype(PETSc.ScalarType), sizes, comm=comm)


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["own rows", "petsc"])
def test_distributed_results(kind, comm):
    def assemble(k):
        (matrix, load), own = undamped(k), even_share(comm, N)
        return as_petsc(comm, matrix, load) if kind == "petsc" else (matrix[own], load[own])

    assert error(ps.sweep(ps.Problem.from_assembly(assemble, BAND), BAND), undamped, comm) < 1e-6


@pytest.mark.mpi
def test_nested_petsc_results(comm):
    def assemble(k):
        (a, f), (b, g) = as_petsc(comm, *undamped(k)), as_petsc(comm, *undamped(k / 2))
        link = as_petsc(comm, sparse.eye_array(N, format="csr") * k, np.ones(N))[0]
        nested = PETSc.Mat().createNest([[a, None], [link, b]], comm=comm)
        nested.assemble()
        return nested, PETSc.Vec().createNest([f, g], comm=comm)

    first = spsolve(undamped(6)[0].tocsc(), np.eye(N)[5])
    second, own = spsolve(undamped(3)[0].tocsc(), np.eye(N)[5] - 6 * first), even_share(comm, N)
    found = ps.sweep(ps.Problem.from_assembly(assemble, (5, 7)), (5, 7))(6)
    assert found == pytest.approx(np.append(first[own], second[own]), abs=1e-6 * abs(second).max())


@pytest.mark.mpi
def test_dolfinx_results_with_a_space_and_conditions(comm):
    square, alone = Square(comm), Square(MPI.COMM_SELF)
    a, load = compiled(square.K - square.k**2 * square.M), compiled(square.L)

    def assemble(k):
        square.k.value = k
        vector = fem.assemble_vector(load)
        vector.scatter_reverse(la.InsertMode.add)
        return fem.assemble_matrix(a), vector

    bcs = [fem.dirichletbc(square.k, square.edge, square.space)]
    problem = ps.Problem.from_assembly(assemble, (1, 4), space=square.space, bcs=bcs)
    field = ps.sweep(problem, (1, 4)).field(2.2)
    exact = alone.solution(alone.K - alone.k**2 * alone.M, alone.L, 2.2, held=2.2)
    assert square.gap(field.x.array[: square.count], alone, exact) < 1e-6
    with pytest.raises(
        ps.InputError, match="assemble sets a Constant or a Function of the outputs"
    ):
        ps.Problem.from_assembly(assemble, (1, 4), outputs=[square.k * square.L])


def single_precision(k):
    matrix, load = undamped(k)
    return (matrix + 0.01j * k * sparse.eye_array(N)).astype(np.complex64), load


def test_the_error_of_a_split_counts(comm):
    problem = ps.Problem.from_assembly(single_precision, BAND)
    with pytest.raises(ps.InputError, match=r"split into fixed terms to .* only"):
        ps.sweep(problem, BAND, tol=1e-9)
    with pytest.warns(ps.AccuracyWarning, match="The split of the problem"):
        surrogate = ps.sweep(problem, BAND, tol=1e-5)
    assert surrogate.error_estimate() > error(surrogate, single_precision, comm) > 1e-5


def test_a_narrow_change_is_seen(comm):
    def assemble(k):
        loss = 0.3j * k * (1 + np.exp(-(((k - 12.3) / 0.2) ** 2)))
        return undamped(k)[0] + loss * sparse.eye_array(N), np.eye(N)[5]

    surrogate = ps.sweep(ps.Problem.from_assembly(assemble, BAND), BAND)
    assert error(surrogate, assemble, comm) < 1e-6


def test_the_estimate_has_the_error_of_a_fitted_mass(comm, monkeypatch):
    """Such an error is alike in every row, and the stiffness is far larger than what it changes."""

    def assemble(k):
        return undamped(k)[0] + (0.1j * k**0.5) * sparse.eye_array(N), np.eye(N)[5]

    monkeypatch.setattr(sampling, "_RIGHT", 1e-8)
    monkeypatch.setattr(sampling, "NEGLIGIBLE", 1e-9)
    with pytest.warns(ps.AccuracyWarning, match="The split of the problem"):
        surrogate = ps.sweep(ps.Problem.from_assembly(assemble, BAND), BAND, tol=1e-7)
    assert 1 < surrogate.error_estimate() / error(surrogate, assemble, comm) < 100


def test_a_wave_on_an_undamped_body(comm):
    def assemble(k):
        return undamped(k)[0], np.exp(-0.3j * k * X)

    assert error(ps.sweep(ps.Problem.from_assembly(assemble, BAND), BAND), assemble, comm) < 1e-6


def test_what_cannot_be_split_is_refused():
    def noisy(k):
        return undamped(k)[0], np.exp(1e6j * k * X**2)

    with pytest.raises(ps.InputError, match="the load cannot be split"):
        ps.Problem.from_assembly(noisy, BAND)
    with pytest.raises(ps.InputError, match=r"at 0 cannot be assembled \(ZeroDivisionError"):
        ps.Problem.from_assembly(lambda k: undamped(1 / k), (0, 1))
    with pytest.raises(ps.InputError, match=r"the pair \(A, b\)"):
        ps.Problem.from_assembly(lambda k: undamped(k)[0], BAND)
    with pytest.raises(ps.InputError, match="give from_assembly the band"):
        ps.sweep(ps.Problem.from_assembly(undamped, BAND), (3, 21))
