"""The undamped modes of the lowest frequencies. Every function is collective.

A structure's cells can lock however long the waves are, and only a mode shows that. So where a
result has few modes, some are found by a short block Krylov process with shift and invert; see
Ericsson and Ruhe, The spectral transformation Lanczos method, Math. Comp. 35 (1980).
"""

import numpy as np
from scipy.linalg import eigh

from polesweep.parallel.ranks import from_each, from_root, total
from polesweep.problem.coefficients import slopes
from polesweep.problem.system import System
from polesweep.solvers.solver import Solver
from polesweep.support.arrays import Array
from polesweep.support.clock import Clock

_WIDTH, _STEPS = 8, 5  # a block is wider than the six motions of a rigid body
_DEPENDENT = 1e-14  # of a block's largest squared norm; a direction below it is rounding errors
_RIGID = 1e-4  # of the shift's eigenvalue; a mode below it is a rigid motion


def lowest_undamped_modes(system: System, top: float) -> tuple[Array, Array]:
    """Ritz frequencies, ascending and without rigid motions, and the own rows of their modes.

    The real part of the operator is taken as ``K - mu^2 M``, with its value and slope at ``top``.
    """
    comm, names = system.comm, system.layout.names
    mass = -(slopes(system.thetas, top, top) @ system.mixing).real * top / 2  # top^2 M
    stiffness = system.weights(top).real + mass

    def times(weights: Array, block: Array) -> Array:
        images = np.sum(
            [w * term(block) for w, term in zip(weights, system.operators, strict=True)], 0
        )
        images[:, system.layout.fixed] = 0
        return images.real

    solver = Solver(system.operators, Clock(), system.layout.fixed)
    solver.factor(stiffness + mass)  # it is definite, so the lowest modes converge first
    basis = images = np.zeros((0, system.layout.count))
    block = times(mass, np.array([names.noise(seed) for seed in range(_WIDTH)]))
    free = system.layout.size - sum(from_each(comm, len(system.layout.fixed)))
    for _ in range(np.clip(free // _WIDTH, 1, _STEPS)):
        block = solver.substitute(block).real
        for _ in range(2):
            block = block - total(comm, block @ images.T) @ basis
            squares, turn = from_root(
                comm, np.linalg.eigh(total(comm, block @ times(mass, block).T))
            )
            kept = squares > _DEPENDENT * squares.max()
            block = (turn[:, kept] / np.sqrt(squares[kept])).T @ block
        basis, block = np.vstack([basis, block]), times(mass, block)
        images = np.vstack([images, block])
    solver.destroy()
    values, turn = from_root(comm, eigh(total(comm, basis @ times(stiffness, basis).T)))
    elastic = np.flatnonzero(values > _RIGID)[:_WIDTH]
    return top * np.sqrt(values[elastic]), turn[:, elastic].T @ basis
