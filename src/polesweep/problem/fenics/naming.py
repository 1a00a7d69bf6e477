"""Names for the unknowns of a DOLFINx function space that hold on any partition of its mesh.

An unknown's key is its first place in the list of all cells' unknowns, with the cells in the order
of the input. Where its value depends on the partition, the value in that cell's own frame does not.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.ranks import from_each
from polesweep.parallel.rows import Names
from polesweep.problem.fenics.versions import cell_nodes
from polesweep.support.arrays import Array

_UNSEEN = np.iinfo(np.int64).max


def cell_numbers(mesh: Any) -> Array:
    """Collective. For each own cell, a number that holds on any partition.

    It is the cell's place in the input. A submesh does not keep those, so its cells are put in the
    order of their nodes' numbers in the input. Each rank sorts those whose least node is its share.
    """
    cells, comm = mesh.topology.index_map(mesh.topology.dim).size_local, mesh.comm
    with suppress(RuntimeError):
        return mesh.topology.original_cell_index[:cells]
    nodes = np.sort(mesh.geometry.input_global_indices[cell_nodes(mesh)[:cells]], axis=1)
    top = max(from_each(comm, nodes.max(initial=0))) + 1
    shares = [np.flatnonzero(nodes[:, 0] * comm.size // top == rank) for rank in range(comm.size)]
    parts = comm.alltoall([nodes[share] for share in shares])
    places = np.argsort(np.lexsort(np.concatenate(parts).T[::-1]))
    places += sum(from_each(comm, len(places))[: comm.rank])
    answers = comm.alltoall(np.split(places, np.cumsum([len(part) for part in parts])[:-1]))
    return np.concatenate(answers)[np.argsort(np.concatenate(shares))]


def names_of(space: Any) -> Names:
    """Collective."""
    mesh, dofmap = space.mesh, space.dofmap
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    block, index_map = dofmap.index_map_bs, dofmap.index_map
    width, count = dofmap.list.shape[1] * dofmap.bs, index_map.size_local * block
    dofs = (dofmap.list[:cells, :, None] * dofmap.bs + np.arange(dofmap.bs)).ravel()
    places = (cell_numbers(mesh)[:, None] * width + np.arange(width)).ravel()
    keys = np.full(count + index_map.num_ghosts * block, _UNSEEN)
    np.minimum.at(keys, dofs, places)
    oriented, turns = space.element.needs_dof_transformations, np.zeros(len(keys), np.uint32)
    if oriented:
        mesh.topology.create_entity_permutations()
        first = np.flatnonzero(keys[dofs] == places)
        turns[dofs[first]] = mesh.topology.get_cell_permutation_info()[first // width]
    # The owner of a shared unknown learns the places that its neighbours found.
    ghosts = (index_map.ghosts[:, None] * block + np.arange(block)).ravel()
    owners = np.repeat(index_map.owners, block)
    columns = ghosts, keys[count:], turns[count:]
    sent = [[column[owners == rank] for column in columns] for rank in range(mesh.comm.size)]
    for rows, found, turned in mesh.comm.alltoall(sent):
        rows = rows - index_map.local_range[0] * block
        earlier = found < keys[rows]
        keys[rows[earlier]], turns[rows[earlier]] = found[earlier], turned[earlier]
    if not oriented:
        return Names(keys[:count])
    return Names(keys[:count], turns[:count], partial(_frame, space.ufl_element(), keys[:count]))


def _cell_frame(element: Any, orientation: int, inverse: bool) -> Array:
    """From a cell's unknowns to the coefficients of the reference element's functions, or back."""
    matrix: Array = np.eye(element.dim)
    if element.is_mixed:
        start = 0
        for part in element.sub_elements:
            own = slice(start, start := start + part.dim)
            matrix[own, own] = _cell_frame(part, orientation, inverse)
    elif element.block_size > 1:
        inner = _cell_frame(element.sub_elements[0], orientation, inverse)
        matrix = np.kron(inner, np.eye(element.block_size))
    elif not (element.is_quadrature or element.basix_element.dof_transformations_are_permutations):
        plain = element.basix_element  # mere permutations are in the dofmap already
        plain.T_apply(matrix.reshape(-1), element.dim, orientation)
        matrix = np.linalg.inv(matrix.T) if inverse else matrix.T
    return matrix


def _frame(element: Any, keys: Array, orientations: Array, inverse: bool) -> csr_array:
    """It mixes only the unknowns of one edge or face, which have one owner and one first cell."""
    distinct, kinds = np.unique(orientations, return_inverse=True)
    frames = np.reshape(
        [_cell_frame(element, int(each), inverse) for each in distinct], (-1, element.dim)
    )
    local, order = keys % element.dim, np.argsort(keys)
    picked = csr_array(frames * (np.abs(frames) > 1e-12))[kinds * element.dim + local].tocoo()
    partners = order[np.searchsorted(keys, (keys - local)[picked.row] + picked.col, sorter=order)]
    return csr_array((picked.data, (picked.row, partners)), shape=(len(keys), len(keys)))
