"""The rigid motions of a body. Every function is collective."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import total
from polesweep.problem.fenics import forms
from polesweep.support.arrays import Array


def rigid_motions(space: Any, mass: Callable[[Array], Array]) -> dict[str, Array]:
    """The own rows of the unit translations, and of the unit rotations about the centre of mass.

    ``mass`` multiplies each row of a block by the mass matrix.
    """
    element, dim = space.ufl_element(), space.mesh.geometry.dim
    if element.is_mixed or element.family_name != "P" or tuple(space.value_shape) != (dim,):
        raise InputError(
            "the field is not a displacement of Lagrange elements, so its rigid motions are not "
            "known; give directions"
        )
    places = space.tabulate_dof_coordinates()[: forms.owned(space) // dim]
    shifts = np.tile(np.eye(dim), len(places))
    weights = mass(shifts).real.sum(axis=0).reshape(-1, dim).sum(axis=1)
    sums = total(space.mesh.comm, np.append(weights @ places, weights.sum()))
    arms = places - sums[:3] / sums[3]
    motions = dict(zip("xyz", shifts, strict=False))
    for axis in {1: [], 2: [2], 3: [0, 1, 2]}[dim]:
        motions["r" + "xyz"[axis]] = np.cross(np.eye(3)[axis], arms)[:, :dim].ravel()
    return motions
