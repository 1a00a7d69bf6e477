"""Recognizing an operator that is a definite pencil.

Two real symmetric matrices ``A`` and ``B`` form a definite pencil if some combination ``G`` of them
is positive definite. They then have a full set of common eigenvectors, which are real and
orthogonal in ``G``; see Golub and Van Loan, Matrix Computations, section 8.7.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import from_each
from polesweep.problem.generators import combination
from polesweep.problem.system import System
from polesweep.support.arrays import Array

# The energy is assembled apart from the operator's terms, so it rounds differently. It may differ
# from their combination by this share of each row's size, which changes no norm noticeably.
_SAME_ENERGY = 1e-13
# A matrix serves as the norm if each diagonal entry exceeds the rest of its row by this share. A
# stiffness matrix, whose rows sum to zero, does not.
_DOMINANCE = 0.1
# A mass matrix exceeds this multiple of its diagonal, whatever the mesh: linear elements have 0.5,
# and quadratic hexahedra 0.125. See Wathen, Realistic eigenvalue bounds for the Galerkin mass
# matrix, IMA J. Numer. Anal. 7 (1987).
_LEAST_MASS = 0.02


@dataclass(frozen=True)
class Pencil:
    """``|u|_E <= gain |u|_G`` for the energy ``E`` and each ``u`` that is 0 in the fixed rows."""

    gram: Array  # the weights of G
    gain: float


def is_symmetric_pair(system: System) -> bool:
    """Collective."""
    return len(system.operators) == 2 and all(term.symmetric for term in system.operators)


def pencil_of(system: System, is_definite: Callable[[Matrix], bool] | None = None) -> Pencil | None:
    """Collective. None unless a positive definite combination is known.

    The energy is one if it is a combination. Otherwise the mass may be: if it is diagonally
    dominant, or if the test ``is_definite`` shows it.
    """
    if not is_symmetric_pair(system) or not (system.energy is None or system.energy.real):
        return None
    layout, energy = system.layout, system.energy
    if energy is None:
        identity = csr_array(eye_array(layout.count, layout.size, k=layout.own.start))
        energy = Matrix(system.comm, identity, system.scales)
    if (gram := combination(energy, system.operators, layout.fixed, _SAME_ENERGY)) is not None:
        return Pencil(gram, 1.0)
    if _anywhere(system, _off_diagonal(energy) > 0):
        return None
    found = (_by_dominance(system, index, energy.diagonal()) for index in (1, 0))
    if (pencil := next(filter(None, found), None)) or is_definite is None:
        return pencil
    return _by_inertia(system, energy.diagonal(), is_definite)


def _anywhere(system: System, rows: Array) -> bool:
    """Whether any free row is marked."""
    return any(from_each(system.comm, bool(np.delete(rows, system.layout.fixed).any())))


def _off_diagonal(matrix: Matrix) -> Array:
    return matrix.magnitudes(np.ones((1, len(matrix.scales))))[0] - np.abs(matrix.diagonal())


def _by_dominance(system: System, index: int, energies: Array) -> Pencil | None:
    """For a diagonal energy. By Gershgorin's theorem, ``u^T G u >= sum_i margin_i u_i^2``."""
    term = system.operators[index]
    diagonal, others = term.diagonal(), _off_diagonal(term)
    for sign in (1, -1):
        margins = sign * diagonal - others
        if not _anywhere(system, margins <= _DOMINANCE * np.abs(diagonal)):
            return _with_margins(system, sign * np.eye(2)[index], energies, margins)
    return None


def _by_inertia(
    system: System, energies: Array, is_definite: Callable[[Matrix], bool]
) -> Pencil | None:
    """For a diagonal energy. The second matrix is the mass, if either is."""
    mass, layout = system.operators[1], system.layout
    for sign in (1, -1):
        margins = _LEAST_MASS * sign * mass.diagonal()
        if not _anywhere(system, margins <= 0):
            shift = -margins
            shift[layout.fixed] = 1
            rows = sign * mass.rows() + diags_array(
                shift, offsets=layout.own.start, shape=(layout.count, layout.size)
            )
            if is_definite(Matrix(system.comm, csr_array(rows), system.scales)):
                return _with_margins(system, sign * np.eye(2)[1], energies, margins)
    return None


def _with_margins(system: System, gram: Array, energies: Array, margins: Array) -> Pencil:
    """``u^T G u >= sum_i margins_i u_i^2``, and the energy is diagonal."""
    ratios = np.delete(energies, system.layout.fixed) / np.delete(margins, system.layout.fixed)
    return Pencil(gram, float(np.sqrt(max(from_each(system.comm, ratios.max(initial=0))))))
