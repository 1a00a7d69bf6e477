"""How far each eigenvalue would fall at one degree higher. Every function is collective.

Let ``r = (K - l M) u`` be a mode's residual in the space of one degree higher, and ``e`` solve
``(K + s M) e = r`` there, with ``s`` the highest of the eigenvalues ``l``. The Rayleigh quotient of
``u - e`` is close to that space's eigenvalue. See Bank and Smith, A posteriori error estimates
based on hierarchical bases, SIAM J. Numer. Anal. 30 (1993), and Xu and Zhou, A two-grid
discretization scheme for eigenvalue problems, Math. Comp. 70 (2001).

That solve would cost more than the sweep. Its usual substitutes, a solve with the added functions
alone or a recovered gradient, can miss the locking of thin cells by a factor of 50. So the
indicator ``sum_j |r_j|^2 / K_jj`` is taken over the whole mesh, and is calibrated by exact solves
on a sample of patches.
"""

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from polesweep.analysis.discretization import elements as local
from polesweep.analysis.discretization.coefficients import GRADIENT, VALUE, Coefficients
from polesweep.analysis.discretization.elements import Elements
from polesweep.analysis.discretization.patches import sampled_patches
from polesweep.analysis.discretization.residuals import Residuals
from polesweep.parallel.ranks import together, total
from polesweep.problem.fenics.naming import cell_numbers
from polesweep.support.arrays import Array, ratio

# A patch has about this many fine unknowns, and at least these cells: it must be a few cells wide,
# or its fixed rim would prevent the bending that the coarse space locks.
_PATCH_UNKNOWNS, _PATCH_CELLS = 1200, 8
# Patches are solved so many at a time, until the calibration's relative standard error is this low.
# A mesh that is no larger than one round is solved whole.
_ROUND, _MOST_PATCHES, _STANDARD_ERROR = 4, 24, 0.2
_LEAST_QUOTIENT = 0.05  # a sample cannot tell a locked eigenvalue's remainder more closely


@dataclass(frozen=True)
class _Cells:
    """What a patch needs of some cells. Each array has a row for each unknown of each cell."""

    numbers: Array  # of the fine unknowns, the same on all ranks
    stiffness: Array
    mass: Array  # times s
    residuals: Array
    diagonal: Array
    cells_at_node: Array
    modes: Array

    def solved(self) -> Array:
        """For each mode: the indicator, ``r.e``, ``s e.Me`` and ``s u.Me``, with the rim fixed."""
        _, first, places, counts = np.unique(self.numbers, True, True, True)
        places, modes = places.reshape(self.numbers.shape), self.modes.shape[-1]
        diagonal = self.diagonal.ravel()[first]
        free = (counts == self.cells_at_node.ravel()[first]) & np.isfinite(diagonal)
        residuals = self.residuals.reshape(-1, modes)[first[free]]
        errors = np.zeros((len(first), modes), dtype=residuals.dtype)
        if free.any():
            inner = np.where(free, np.cumsum(free) - 1, -1).astype(np.int32)[places]
            rows, columns = np.broadcast_arrays(inner[:, :, None], inner[:, None])
            kept = (rows >= 0) & (columns >= 0)
            matrix = csc_array(((self.stiffness + self.mass)[kept], (rows[kept], columns[kept])))
            factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            errors[free] = np.ascontiguousarray(factors.solve(residuals.view(float))).view(
                errors.dtype
            )
        inertia = self.mass @ errors[places]
        pairs = [
            (residuals, residuals / diagonal[free, None]),
            (residuals, errors[free]),
            (errors[places], inertia),
            (self.modes, inertia),
        ]
        return np.array([(a.conj() * b).real.reshape(-1, modes).sum(axis=0) for a, b in pairs])


def _cells(
    elements: Elements, moduli: tuple[Array, Array], found: Residuals, cells: Array
) -> tuple[Array, ...]:
    """The fields of `_Cells`."""
    size, fine, nodes = elements.components, elements.fine_table, elements.fine.dofmap.list[cells]

    def unknowns(nodes: Array) -> Array:
        return (nodes.reshape(len(cells), -1, 1) * size + np.arange(size)).reshape(len(cells), -1)

    maps, rows = elements.maps(cells), unknowns(nodes)
    stiffness, mass = (
        local.matrices(local.pulled_back(tensors, maps, block, block), fine[block], fine[block])
        for tensors, block in zip(moduli, (GRADIENT, VALUE), strict=True)
    )
    # Each cell takes its share of the facets' diagonal.
    shares = found.on_facets[rows] / np.repeat(found.cells_at_node[nodes], size, axis=1)
    stiffness += shares[..., None] * np.eye(rows.shape[1])
    modes = elements.prolongation @ found.modes[elements.coarse.dofmap.list[cells]]
    return (
        unknowns(elements.fine.dofmap.index_map.local_to_global(nodes.ravel())),
        stiffness,
        mass,
        found.values[rows],
        found.diagonal[rows],
        np.repeat(found.cells_at_node[nodes], size, axis=1),
        modes.reshape(*rows.shape, -1),
    )


def _indicators(elements: Elements, found: Residuals) -> tuple[Array, Array]:
    """Each mode's, and each own cell's share of them all."""
    size, comm = elements.components, elements.mesh.comm
    squares = (found.values * found.values.conj()).real
    squares /= found.diagonal[:, None]
    sums = total(comm, squares[: size * elements.fine.dofmap.index_map.size_local].sum(axis=0))
    shares = (squares @ ratio(sums > 0, sums)).reshape(-1, size).sum(axis=1)
    shares /= found.cells_at_node * len(sums)
    return sums, shares[elements.fine.dofmap.list[: elements.count]].sum(axis=1)


def _is_settled(samples: Array, indicators: Array) -> bool:
    """Whether the ratio estimate of the largest error is. See Cochran, Sampling Techniques, 6.4."""
    cheap, exact = samples[:, 0], samples[:, 1]
    factors = ratio(exact.sum(axis=0), cheap.sum(axis=0))
    spreads = np.sqrt(len(samples)) * (exact - factors * cheap).std(axis=0, ddof=1)
    errors = ratio(spreads, cheap.sum(axis=0)) * indicators
    return bool(errors.max() <= _STANDARD_ERROR * (factors * indicators).max())


def quotients(
    elements: Elements, coefficients: Coefficients, found: Residuals, poles: Array, undamped: bool
) -> tuple[Array, Array]:
    """Each eigenvalue at one degree higher over its value now, and each own cell's share of error.

    The modes have an energy of 1, and the last of the ``poles`` is the highest.
    """
    mesh, weights = elements.mesh, coefficients.weights(poles[-1:])[0]
    comm, (indicators, shares) = mesh.comm, _indicators(elements, found)
    # The indicator hardly sees locking, so patches also go where the strain energy is.
    importance = shares + ratio(found.energies, total(comm, found.energies.sum(keepdims=True)))
    whole = mesh.topology.index_map(mesh.topology.dim).size_global
    unknowns = elements.components * elements.fine.dofmap.index_map.size_global
    size = max(_PATCH_UNKNOWNS * whole // unknowns, _PATCH_CELLS)
    size, count = (whole, 1) if whole <= _ROUND * size else (size, _MOST_PATCHES)
    midpoints = elements.nodes(np.arange(elements.count)).mean(axis=1)
    patches = sampled_patches(comm, midpoints, cell_numbers(mesh), importance, count, size)
    samples = np.zeros((0, 4, len(poles)))
    while batch := list(islice(patches, _ROUND)):
        mine, sums = {}, np.zeros((len(batch), 4, len(poles)))
        for index, cells in enumerate(batch):
            own = (
                [_cells(elements, coefficients.moduli(cells, weights, undamped), found, cells)]
                if len(cells)
                else []
            )
            if parts := comm.gather(own, index % comm.size):
                mine[index] = _Cells(*map(np.concatenate, zip(*chain(*parts), strict=True)))
        with together(comm):
            for index, patch in mine.items():
                sums[index] = patch.solved()
        chances = total(comm, np.array([importance[cells].sum() for cells in batch]))
        samples = np.concatenate([samples, total(comm, sums) / chances[:, None, None]])
        if count == 1 or _is_settled(samples, indicators):
            break
    sampled, *products = samples.sum(axis=0)
    if not sampled.all():  # every patch is held, so the indicator has to do
        return (1 - indicators).clip(min=_LEAST_QUOTIENT), shares
    work, inertia, overlap = products * (indicators / sampled)
    heights = np.abs(poles / poles[-1]) ** 2  # l / s
    falls = (work + (1 + heights) * inertia) / np.abs(1 - heights * (2 * overlap - inertia))
    return (1 - falls).clip(min=_LEAST_QUOTIENT if count > 1 else _LEAST_QUOTIENT**3), shares
