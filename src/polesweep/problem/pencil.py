"""Recognizing an operator that is a definite pencil.

Two real symmetric matrices ``A`` and ``B`` form a definite pencil if some combination ``G`` of them
is positive definite. They then have a full set of common eigenvectors, which are real and
orthogonal in ``G``; see Golub and Van Loan, Matrix Computations, section 8.7.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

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


@dataclass(frozen=True)
class Pencil:
    """``|u|_E <= gain |u|_G`` for the energy ``E`` and each ``u`` that is 0 in the fixed rows."""

    gram: Array  # the weights of G
    gain: float


def is_symmetric_pair(system: System) -> bool:
    """Collective."""
    return len(system.operators) == 2 and all(term.symmetric for term in system.operators)


def pencil_of(system: System) -> Pencil | None:
    """Collective. None unless a positive definite combination is known without a factorization.

    The energy is one if it is a combination. Otherwise a diagonally dominant mass may be.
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
    return next(filter(None, found), None)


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
            ratios = np.delete(energies, system.layout.fixed) / np.delete(
                margins, system.layout.fixed
            )
            square = max(from_each(system.comm, ratios.max(initial=0)))
            return Pencil(sign * np.eye(2)[index], float(np.sqrt(square)))
    return None
