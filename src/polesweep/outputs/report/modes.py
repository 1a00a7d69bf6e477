"""The resonances of a sweep: how strong each is, and what it adds to an output."""

import numpy as np

from polesweep.arrays import Array, widen
from polesweep.surrogate.result import Surrogate, parts_of


def residues(surrogate: Surrogate) -> Array:
    """(resonances, loads, size): coordinates, in the order of `Surrogate.poles`."""
    core, poles = parts_of(surrogate)[0], surrogate.poles()
    found = core.approximation
    if found.residues is not None:
        coordinates = found.residues[np.argsort(found.resonances, kind="stable")]
    else:  # a resonance may have been put on the real axis
        own = found.function.poles
        own = own[np.abs(own - poles[:, None]).argmin(axis=1)] if len(poles) else poles
        coordinates = found.function.residues(own)
    return widen(coordinates, len(core.output_map))


def tops(surrogate: Surrogate) -> Array:
    """Where each peak is read: at the resonance or, if that is undamped, just beside it."""
    poles = surrogate.poles()
    offsets = 1.01 * parts_of(surrogate)[0].region.blind_radii(poles)
    return (
        poles.real + np.where(poles.real + offsets > np.array(surrogate.band)[1], -1, 1) * offsets
    )


def strongest_first(surrogate: Surrogate) -> tuple[Array, Array]:
    """The resonances' indices by falling peak energy, and the residue of each one's best load."""
    coordinates = residues(surrogate)
    norms = np.linalg.norm(coordinates, axis=-1)
    gaps = np.abs(tops(surrogate) - surrogate.poles()).clip(min=np.finfo(float).tiny)
    order = np.argsort(-norms.max(axis=1) / gaps, kind="stable")
    return order, coordinates[order, norms.argmax(axis=1)[order]]
