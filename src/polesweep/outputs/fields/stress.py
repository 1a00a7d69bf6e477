"""The stress of a solid at the nodes of a picture."""

from typing import TYPE_CHECKING

import numpy as np
from dolfinx import fem, la

from polesweep.parallel.rows import chunks
from polesweep.physics.stresses import Gradients, deviator
from polesweep.problem.fenics import forms
from polesweep.support.arrays import Array
from polesweep.support.cycle import largest_over_cycle

if TYPE_CHECKING:
    from polesweep.physics.elasticity import Elasticity


def nodal_stress(
    solid: "Elasticity", field: fem.Function, frequency: float, tensors: fem.Function
) -> Array:
    """Collective. At each node, the mean over the cells that share it: (nodes, 3, 3).

    ``tensors`` is a zero function of 3 by 3 Lagrange elements, which receives the sums.
    """
    space, own = tensors.function_space, solid.mesh.topology.index_map(solid.dim).size_local
    laws = np.array([law * (table(frequency) if table else 1) for law, table in solid.laws()])
    rows = field.x.array[None, : forms.owned(solid.space)]
    gradients = Gradients(solid.space, space.element.basix_element.points, rows)
    sums, counts = tensors.x.array.reshape(-1, 9), la.vector(space.dofmap.index_map)
    for some in chunks(own, gradients.width):
        cells, nodes = np.arange(some.start, some.stop), space.dofmap.list[some]
        np.add.at(sums, nodes, gradients.mapped(cells, laws[solid.material_of[cells]])[..., 0])
        np.add.at(counts.array, nodes, 1)
    for vector in (tensors.x, counts):
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
    return (sums / counts.array[:, None]).reshape(-1, 3, 3)


def von_mises(stress: Array) -> Array:
    """Its largest value over a cycle, at each node."""
    return largest_over_cycle(deviator(np.moveaxis(stress, 0, -1), 3), axis=0)
