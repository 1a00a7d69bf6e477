"""The residuals of modes in the space of one degree higher. Every function is collective."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from polesweep.analysis.discretization import elements as local
from polesweep.analysis.discretization.coefficients import GRADIENT, Coefficients
from polesweep.analysis.discretization.elements import Elements
from polesweep.analysis.discretization.facets import facet_diagonal, facet_residuals
from polesweep.parallel.ranks import total
from polesweep.problem.coefficients import evaluate
from polesweep.problem.system import System
from polesweep.support.arrays import Array, ratio


@dataclass(frozen=True)
class Residuals:
    """Ghosts are included."""

    modes: Array  # as `Elements.spread` gives them
    values: Array  # (fine unknowns, modes); zero in the rows that are held
    diagonal: Array  # of the stiffness; infinite in the rows that are held
    on_facets: Array  # the part of the diagonal that comes from integrals over facets
    cells_at_node: Array
    energies: Array  # each own cell's strain energy, summed over the modes


def _held(system: System, elements: Elements) -> Array:
    """The fine unknowns that get no correction: those of the supports and of an absorbing layer."""
    coarse = system.absorbing.astype(float)
    coarse[system.layout.fixed] = 1
    free = 1 - elements.spread(coarse[None])[elements.coarse.dofmap.list[: elements.count]]
    held = np.abs(elements.prolongation) @ free < 1e-9
    vector, nodes = (
        elements.summed(elements.components),
        elements.fine.dofmap.list[: elements.count],
    )
    for component in range(elements.components):
        vector.array[nodes[held[..., component]] * elements.components + component] = 1
    return local.complete(vector).ravel() > 0


def residuals(
    system: System,
    elements: Elements,
    coefficients: Coefficients,
    poles: Array,
    shapes: Array,
    undamped: bool,
) -> Residuals:
    """``shapes`` are the own rows of the modes, and of the operator's real part if ``undamped``."""
    # With the phase of the stiffness divided out, the residual of a real mode is real.
    phases = np.exp(-1j * np.angle(evaluate(system.thetas, poles, False) @ system.mixing[:, 0]))
    phases = np.ones(len(poles)) if undamped else phases
    weights = coefficients.weights(poles) * phases[:, None]
    count, size = len(shapes), elements.components
    modes, fine, coarse = elements.spread(shapes), elements.fine_table, elements.coarse_table
    sums, diagonal = elements.summed(size * count, shapes.dtype), elements.summed(size + 1)
    squares = np.einsum("rqi,sqi->qrsi", fine[GRADIENT], fine[GRADIENT])
    energies, moduli = np.zeros(elements.count), np.zeros(count)
    for cells in elements.batches(count, np.arange(elements.count)):
        maps, nodes = elements.maps(cells), elements.fine.dofmap.list[cells]
        own = modes[elements.coarse.dofmap.list[cells]].reshape(len(cells), -1, count)
        images = np.zeros((nodes.size, size * count), dtype=shapes.dtype)
        entries = np.zeros((*nodes.shape, size + 1))
        for part in coefficients.parts(cells, weights):
            pulled = local.pulled_back(part.tensors, maps, part.test, part.trial)
            matrices = local.matrices(pulled, fine[part.test], coarse[part.trial])
            factors = part.weights if np.iscomplexobj(own) else part.weights.real
            scaled = own * factors
            image = (matrices @ scaled.view(float)).view(shapes.dtype)
            images += image.reshape(images.shape)
            if part.test == part.trial == GRADIENT:
                forces = elements.prolongation.T @ image.reshape(*nodes.shape, -1)
                energies[cells] += np.abs(
                    np.einsum("cjk,cjk->c", own.conj(), forces.reshape(own.shape))
                )
                traces = np.einsum("qrcaas->caqrs", pulled).reshape(len(cells) * size, -1)
                each = (traces @ squares.reshape(-1, nodes.shape[1])).reshape(len(cells), size, -1)
                entries[..., :size] += np.abs(factors[-1] * each.transpose(0, 2, 1))
                moduli += np.abs(factors * each.sum())
        entries[..., size] = 1
        distinct, places = np.unique(nodes, return_inverse=True)
        adding = csr_array((np.ones(nodes.size), places.ravel(), np.arange(nodes.size + 1))).T
        sums.array.reshape(-1, size * count)[distinct] += adding @ images
        diagonal.array.reshape(-1, size + 1)[distinct] += adding @ entries.reshape(nodes.size, -1)
    of_facets = facet_residuals(system, elements, poles, phases, modes.reshape(-1, count))
    for column, values in zip(sums.array.reshape(-1, count).T, of_facets, strict=False):
        column += values if np.iscomplexobj(column) else values.real
    entries, held = local.complete(diagonal), _held(system, elements)
    stiffness = entries[:, :size].ravel()
    held |= stiffness <= 0
    stiffness += (on_facets := facet_diagonal(system, elements, poles[-1]))
    values = local.complete(sums).reshape(-1, count)
    values[held] = 0
    # The diagonal is that at the last pole, and a modulus may depend on the frequency.
    moduli = total(system.comm, moduli)
    values *= np.sqrt(ratio(moduli[-1], moduli))
    return Residuals(
        modes, values, np.where(held, np.inf, stiffness), on_facets, entries[:, size], energies
    )
