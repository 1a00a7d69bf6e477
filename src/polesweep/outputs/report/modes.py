"""The resonances of a sweep: how strong each is, and what it adds to an output."""

import numpy as np

from polesweep.support.arrays import Array
from polesweep.surrogate.result import Surrogate, parts_of, residue_coordinates


def tops(surrogate: Surrogate) -> Array:
    """Where each peak is read: at the resonance or, if that is undamped, just beside it."""
    poles = surrogate.poles()
    offsets = 1.01 * parts_of(surrogate)[0].region.blind_radii(poles)
    return (
        poles.real + np.where(poles.real + offsets > np.array(surrogate.band)[1], -1, 1) * offsets
    )


def strongest_first(surrogate: Surrogate) -> tuple[Array, Array]:
    """The resonances' indices by falling peak energy, and the residue of each one's best load."""
    coordinates = residue_coordinates(surrogate)
    norms = np.linalg.norm(coordinates, axis=-1)
    gaps = np.abs(tops(surrogate) - surrogate.poles()).clip(min=np.finfo(float).tiny)
    order = np.argsort(-norms.max(axis=1) / gaps, kind="stable")
    return order, coordinates[order, norms.argmax(axis=1)[order]]
