"""The error of a wave's frequency from the cells per wavelength. Every function is collective.

For elements of degree ``p`` and size ``h``, a wave of number ``k`` has the relative error
``(p! / (2p)!)^2 (k h)^(2p) / (4p + 2)``. See Ainsworth, Discrete dispersion relation for hp-version
finite element approximation at high wave number, SIAM J. Numer. Anal. 42 (2004).
"""

from math import factorial

import basix
import numpy as np

from polesweep.analysis.discretization.coefficients import Coefficients
from polesweep.analysis.discretization.elements import Elements, is_simplex
from polesweep.parallel.ranks import total
from polesweep.problem.fenics.naming import cell_numbers
from polesweep.problem.system import System
from polesweep.support.arrays import Array, ratio

_SAMPLE = 5000  # cells are enough for a mean


def _constant(degree: int) -> float:
    return (factorial(degree) / factorial(2 * degree)) ** 2 / (4 * degree + 2)


def dispersion(degree: int, cells_per_wavelength: float) -> float:
    return float(_constant(degree) * (2 * np.pi / cells_per_wavelength) ** (2 * degree))


def cells_needed(degree: int, error: float) -> float:
    """The inverse of `dispersion`."""
    return float(2 * np.pi * (_constant(degree) / error) ** (1 / (2 * degree)))


def cell_sizes(elements: Elements) -> Array:
    """For each own cell, the mean edge of a simplex or the longest edge of a box."""
    nodes = elements.nodes(np.arange(elements.count))
    first, second = np.array(basix.topology(elements.mesh.basix_cell())[1]).T
    lengths = np.linalg.norm(nodes[:, first] - nodes[:, second], axis=-1)
    return lengths.mean(axis=1) if is_simplex(elements.mesh) else lengths.max(axis=1)


def cells_per_wavelength(
    system: System, elements: Elements, coefficients: Coefficients, frequency: float
) -> float:
    """For the slowest wave, outside any absorbing layer; infinite if there is no wave.

    It is that of a uniform mesh with the same mean error.
    """
    weights, power = coefficients.weights(np.array([frequency]))[0], 2 * elements.degree
    in_layer = elements.spread(system.absorbing[None].astype(float))[:, 0]
    sizes, sums = cell_sizes(elements), np.zeros(2)
    stride = elements.mesh.topology.index_map(elements.mesh.topology.dim).size_global // _SAMPLE + 1
    for cells in elements.batches(1, np.flatnonzero(cell_numbers(elements.mesh) % stride == 0)):
        stiffness, inertia = coefficients.moduli(cells, weights)
        least = np.einsum("cqarar->cqar", stiffness).min(axis=(2, 3))
        wavenumbers = np.sqrt(np.abs(ratio(inertia[:, :, 0, 0, 0, 0], least))).mean(axis=1)
        phases = wavenumbers * sizes[cells]
        kept = np.isfinite(phases) & ~in_layer[elements.coarse.dofmap.list[cells]].any(axis=1)
        volumes = elements.maps(cells)[1].sum(axis=1)[kept]
        sums += volumes.sum(), volumes @ phases[kept] ** power
    return float(2 * np.pi * ratio(*total(system.comm, sums)) ** (1 / power))
