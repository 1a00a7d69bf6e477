"""Knowing the modes of one sample again in another."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from polesweep.parametric.sample import Sample
from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array, ratio

# Modes that are closer than about this, relatively, may trade their shapes.
_NEAR = 0.13
_NO_MATCH = 1.0


def gaps(first: Array, second: Array, band: Segment) -> Array:
    """The relative distance of each of the ``first`` poles from each of the ``second``."""
    sizes = np.maximum((np.abs(first[:, None]) + np.abs(second)) / 2, band.radius / 100)
    return np.abs(first[:, None] - second) / sizes


def _unit(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-300)


def _alike(first: Sample, second: Sample) -> Array:
    return np.abs(_unit(first.sketches).conj() @ _unit(second.sketches).T) ** 2


def related(first: Sample, second: Sample) -> bool:
    """Whether their unknowns correspond. Matrices of one size may still be of two meshes."""
    if first.mesh != second.mesh:
        return False
    alike = _alike(first, second)
    # One of them may see many modes that are beyond the other's reach.
    return min(alike.shape) < 2 or any(np.median(alike.max(axis)) > 0.12 for axis in (0, 1))


def unlikeness(first: Sample, second: Sample, band: Segment, shaped: bool) -> Array:
    """From 0 to 1, for each pair of modes: of their shapes, or else of their outputs' residues."""
    if shaped:
        return 1 - _alike(first, second)
    residues = first.response(band).residues, second.response(band).residues
    scales = np.linalg.norm(np.concatenate(residues), axis=0).clip(min=1e-300)
    live = first.live & second.live & bool(first.output_names)
    one, other = ((each / scales)[:, live] for each in residues)
    sizes = np.linalg.norm(one, axis=1)[:, None] + np.linalg.norm(other, axis=1)
    return ratio(np.linalg.norm(one[:, None] - other, axis=-1), sizes)


def assign(distances: Array, unlike: Array, shaped: bool) -> Array:
    """For each column its row, at the least total cost; or -1, if none is like it."""
    costs = distances + 0.9 * unlike if shaped else 2 * distances + 0.6 * unlike
    rows, columns = linear_sum_assignment(np.minimum(costs, _NO_MATCH))
    partners = np.full(costs.shape[1], -1)
    partners[columns] = np.where(costs[rows, columns] < _NO_MATCH, rows, -1)
    return partners


def closest(poles: Array, band: Segment) -> Array:
    """From the poles of some samples, (samples, modes), how near each two modes ever come."""
    above = poles.real[:, :, None] > poles.real[:, None]
    least = np.min([gaps(own, own, band) for own in poles], axis=0)
    return np.where((above == above[0]).all(axis=0), least, 0)


def mixing(sample: Sample, modes: Array, wanted: Array, apart: Array, band: Segment) -> Array:
    """Column ``j`` makes the ``wanted`` shape ``j`` from the sample's ``modes`` near mode ``j``.

    Two of them count as no further apart than ``apart`` says, so that a pair that veers is mixed
    alike in every sample.
    """
    lengths = np.linalg.norm(sample.sketches[modes], axis=1).clip(min=1e-300)
    units, sizes = _unit(sample.sketches), np.linalg.norm(wanted, axis=1)
    gram, overlaps = units.conj() @ units.T, _unit(wanted) @ units.conj().T
    distances = gaps(sample.poles[modes], sample.poles, band)
    distances[:, modes] = np.minimum(apart, distances[:, modes])
    penalties = (distances / _NEAR) ** 6 + 1e-9
    systems = gram + penalties[:, :, None] * np.eye(len(gram))
    mixed = np.linalg.solve(systems, overlaps[..., None])[:, modes, 0].T
    if np.linalg.svd(mixed, compute_uv=False).min(initial=1) < 0.1:
        # The shapes are too far apart to mix, and only their phases are brought in line.
        mixed = np.diag(np.exp(1j * np.angle(overlaps[:, modes].diagonal())))
    return mixed * sizes / lengths[:, None]


def scaling(drives: Array, wanted: Array) -> Array:
    """With no shapes to compare, the drives are held still, which leaves the residues to vary."""
    lengths = np.linalg.norm([drives, wanted], axis=-1).clip(min=1e-300)
    phases = np.exp(1j * np.angle((drives * wanted.conj()).sum(axis=1)))
    return np.diag(phases * lengths[0] / lengths[1])
