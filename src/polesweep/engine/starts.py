"""The vectors that start a basis, and whether it can be real. Every function is collective."""

import numpy as np

from polesweep.parallel.ranks import from_each, total
from polesweep.problem.pencil import is_symmetric_pair
from polesweep.problem.system import System
from polesweep.support.arrays import Array

# The factors of the undamped operator precondition one whose loss factor is below the first number.
# The real basis is then half as large again as a complex one. The dense work on it is repaid only
# by matrices that have the second number of entries.
_LIGHT, _LARGE = 0.1, 10**6


def row_masses(system: System, typical: complex, spread: float) -> Array:
    """The size of the part of each row that varies with the frequency."""
    change = np.abs(system.weights(typical + spread) - system.weights(typical))
    masses = change @ [operator.sizes for operator in system.operators] / system.scales
    masses[system.layout.fixed] = 0
    return masses


def random_load(system: System, masses: Array, real: bool) -> Array:
    """One that excites every mode about equally: the root of the mass, row by row."""
    noise = system.layout.names.noise(0)  # so that a run on other ranks goes on with the same
    noise = noise + np.copysign(1, noise) if real else np.exp(np.pi * 1j * noise)
    # No sharp mode lives in an absorbing layer, where a load would cost many steps.
    return np.sqrt(masses) * ~system.absorbing * system.layout.names.adopted(noise[None], None)[0]


def _is_lightly_damped(system: System, mu: complex) -> bool:
    """Whether the operator's imaginary part is small in every row, and on a constant field.

    The first shows a lossy material or an absorbing layer, and the second a radiating boundary.
    """
    weights, free = (
        system.weights(mu),
        np.delete(np.arange(system.layout.count), system.layout.fixed),
    )
    parts = np.abs([weights.imag, weights.real])
    rows = parts @ [term.sizes[free] for term in system.operators]
    ones = np.zeros((1, system.layout.count))
    ones[0, free] = 1
    sums = [term(ones)[0, free].sum() for term in system.operators]
    # Only the terms that vary with the frequency count on the other side: a support adds the rest.
    parts[1] *= np.abs(system.weights(mu * (1 - 1e-3)) - weights) > 1e-4 * np.abs(weights)
    lost, kept = parts @ np.abs(total(system.comm, np.array(sums)))
    return bool(lost <= _LIGHT * kept and (rows[0] <= _LIGHT * rows[1]).all())


def has_real_modes(system: System, typical: complex) -> bool:
    """Whether the modes are real or nearly so, and the loads too. Real factors then serve."""
    terms = system.operators
    if is_symmetric_pair(system):
        near = bool(abs(np.sin(np.angle(system.weights(typical)) @ [1, -1])) < 0.5)
    elif terms[0].entries >= _LARGE and all(term.symmetric for term in terms):
        near = _is_lightly_damped(system, typical)
    else:
        return False
    squares = total(system.comm, np.array([system.loads**2, np.abs(system.loads) ** 2]).sum(axis=3))
    in_phase = np.allclose(np.abs(squares[0]), squares[1].real, rtol=1e-12, atol=0)
    real = system.energy is None or system.energy.real
    return all(from_each(system.comm, bool(real and in_phase and near)))


def nonzero_parts(system: System, block: Array, real: bool) -> Array:
    """The rows that are not zero, or such real and imaginary parts of them."""
    block = np.concatenate([block.real, block.imag]) if real else block
    return block[total(system.comm, np.count_nonzero(block, axis=1)) > 0]


def boundary_values(system: System, real: bool) -> Array:
    """Vectors that span the solution in the fixed rows, and vanish in the others.

    With these in the basis the projection leaves the fixed rows apart, as condensing them would.
    """
    fixed, loads = system.layout.fixed, np.concatenate(system.loads)
    values = np.zeros_like(loads)
    values[:, fixed] = loads[:, fixed] / system.operators[0].diagonal()[fixed]
    return nonzero_parts(system, values, real)


def diagonal_signs(system: System) -> Array:
    """That of the trace of each of the operator's matrices, the fixed rows aside."""
    traces = [np.delete(term.diagonal(), system.layout.fixed).sum() for term in system.operators]
    return np.where(total(system.comm, np.array(traces)) < 0, -1, 1)
