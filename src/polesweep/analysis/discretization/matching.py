"""Which resonance, and which peak, of one sweep is which of another on the same cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from dolfinx.mesh import compute_midpoints
from scipy.optimize import linear_sum_assignment

from polesweep.analysis.discretization.estimate import strongest
from polesweep.parallel.ranks import from_each, from_root
from polesweep.problem.fenics.naming import cell_numbers
from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.peaks import Peak
from polesweep.surrogate.result import Surrogate, parts_of, residue_coordinates

_MOST_CELLS = 1000  # at which the modes are compared
# Two modes are the same from this correlation up. A double mode that splits leaves each half 0.5.
_SAME_SHAPE = 0.3
# How far, relatively, a resonance and a peak may be from where they are expected.
_SAME_FREQUENCY, _SAME_PEAK = 0.005, 0.05


def _fields(function: Any) -> Iterator[Any]:
    if isinstance(function, tuple):
        for part in function:
            yield from _fields(part)
    elif function.function_space.ufl_element().is_mixed:
        yield from _fields(function.split())
    else:
        yield function


def _sampled(field: Any) -> Array:
    """Collective. Its values at the centres of some cells, which any partition orders alike."""
    mesh = field.function_space.mesh
    numbers, dimension = cell_numbers(mesh), mesh.topology.dim
    stride = mesh.topology.index_map(dimension).size_global // _MOST_CELLS + 1
    cells = np.flatnonzero(numbers % stride == 0).astype(np.int32)
    mesh.topology.create_connectivity(dimension, dimension)
    values = np.zeros((len(cells), int(np.prod(field.ufl_shape))), dtype=complex)
    if len(cells):
        values[:] = field.eval(compute_midpoints(mesh, dimension, cells), cells)
    names, rows = map(
        np.concatenate, zip(*from_each(mesh.comm, (numbers[cells], values)), strict=True)
    )
    return rows[np.argsort(names)].ravel()


def _shapes(surrogate: Surrogate) -> list[Array]:
    """Collective. For each field, a row for each mode. The mean mode has a norm of 1."""
    fields, found = parts_of(surrogate)[1], []
    assert fields.function is not None
    for residue in from_root(fields.comm, strongest(residue_coordinates(surrogate))):
        mode = fields.function(fields.expand(residue / np.linalg.norm(residue)))
        found.append([_sampled(field) for field in _fields(mode)])
    return [np.array(rows) for rows in zip(*found, strict=True)]


def matched_modes(first: Surrogate, second: Surrogate) -> list[tuple[int, int]]:
    """Collective. Pairs of indices of `Surrogate.poles`, since modes may change their order.

    The measure is the modal assurance criterion; see Allemang, The modal assurance criterion:
    twenty years of use and abuse, Sound and Vibration 37 (2003).
    """
    if not len(first.poles()) or not len(second.poles()):
        return []
    ours, theirs = (
        np.hstack([rows * ratio(1, np.linalg.norm(rows)) for rows in _shapes(each) if rows.any()])
        for each in (first, second)
    )
    sizes = np.outer(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
    assurance = ratio(np.abs(ours.conj() @ theirs.T), sizes) ** 2
    best = zip(*linear_sum_assignment(assurance, maximize=True), strict=True)
    return [(int(i), int(j)) for i, j in best if assurance[i, j] > _SAME_SHAPE]


def paired_by_frequency(
    pairs: list[tuple[int, int]], expected: Array, found: Array
) -> list[tuple[int, int]]:
    """More pairs among the modes that are left, since a multiple mode has no fixed shape."""
    ours, theirs = (
        np.setdiff1d(range(len(each)), [pair[side] for pair in pairs]).astype(int)
        for side, each in enumerate((expected, found))
    )
    near = _nearest(expected[ours], found[theirs], _SAME_FREQUENCY)
    return [(int(ours[i]), int(theirs[j])) for i, j in near.items()]


def _nearest(first: Array, second: Array, reach: float) -> dict[int, int]:
    """For as many of the first frequencies as have one near, the index of its own second."""
    gaps = ratio(np.abs(first[:, None] - second), first[:, None]).clip(max=reach)
    pairs = zip(*linear_sum_assignment(np.sqrt(gaps)), strict=True)
    return {int(i): int(j) for i, j in pairs if gaps[i, j] < reach}


def matched_peaks(
    before: list[Peak], after: list[Peak], moves: Array
) -> list[tuple[Peak | None, Peak | None]]:
    """A peak moves as the nearest resonance does. ``moves`` has each one's old and new pole."""
    targets = np.array([peak.frequency for peak in before])
    if len(moves) and before:
        old, new = moves[np.abs(moves[:, 0] - targets[:, None]).argmin(axis=1)].real.T
        targets *= np.where([peak.at_end for peak in before], 1, new / old)
    near = _nearest(targets, np.array([peak.frequency for peak in after]), _SAME_PEAK)
    pairs = [(peak, after[near[i]] if i in near else None) for i, peak in enumerate(before)]
    return [*pairs, *((None, peak) for j, peak in enumerate(after) if j not in near.values())]
