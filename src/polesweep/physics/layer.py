"""A perfectly matched layer, as a shift of its points into the complex plane.

The shift does not depend on the frequency, so the operator stays a polynomial in it. Any
continuous shift is free of reflections, so it can be a finite element function.
"""

from typing import Any

import numpy as np
from dolfinx import fem, la

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, bounds, from_each, total
from polesweep.problem.fenics.scalars import complex_function
from polesweep.support.arrays import Array

# The band's longest wave falls by exp(-_DECAY) on its way out, and again on its way back. Shorter
# ones end sooner, where the cubic profile is still gentle.
_DECAY, _PROFILE = 5.0, 3


def marked(space: Any, nodes: Array) -> Array:
    """Collective. For each node of the space, ghosts too, whether any rank names it."""
    marks = la.vector(space.dofmap.index_map)
    marks.array[nodes] = 1
    marks.scatter_reverse(la.InsertMode.add)
    marks.scatter_forward()
    return marks.array > 0


def touched(space: Any, cells: Array) -> Array:
    """Collective. For each node of the space, ghosts too, whether one of these cells has it."""
    return marked(space, space.dofmap.list[cells].ravel())


def shift(mesh: Any, degree: int, in_layer: Array, wavenumber: float, i: complex) -> fem.Function:
    """Collective. ``in_layer`` marks the cells, and ``wavenumber`` is the least to be absorbed.

    The time dependence is ``exp(i omega t)``, where ``i`` may be either root of -1.
    """
    dim, comm = mesh.geometry.dim, mesh.comm
    space = fem.functionspace(mesh, ("Lagrange", max(degree, 2), (dim,)))
    points = space.tabulate_dof_coordinates()[:, :dim]
    inner, layer = touched(space, ~in_layer), touched(space, in_layer)
    if not any(from_each(comm, (inner & layer).any())):
        raise InputError("the layer must border on the rest of the mesh, and share its nodes")
    depths = _in_frame(comm, points, inner)
    if any(from_each(comm, (~inner & ~depths.any(axis=1)).any())):
        corners = np.zeros(len(points), dtype=bool)  # only they are on the surface for sure
        corners[space.dofmap.list[:, : len(mesh.ufl_cell().sub_entities(0))]] = True
        depths = _in_shell(comm, points, inner, corners & inner & layer)
    depths[inner] = 0
    field = complex_function(space)
    field.x.array[:] = -i * _DECAY / wavenumber * depths.ravel()
    return field


def _in_frame(comm: Comm, points: Array, inner: Array) -> Array:
    """The profile on each axis, for a layer on some or all sides of a box."""
    (low, high), (lowest, highest) = bounds(comm, points[inner]), bounds(comm, points)
    depths, slack = np.zeros(points.shape), 1e-6 * (highest - lowest).max()
    for sign, start, end in [(-1, low, lowest), (1, high, highest)]:
        thickness = np.where(sign * (end - start) > slack, end - start, sign * np.inf)
        depths += sign * ((points - start) / thickness).clip(min=0) ** _PROFILE
    return depths


def _in_shell(comm: Comm, points: Array, inner: Array, border: Array) -> Array:
    """The profile along the radius, for a layer outside a circle or a sphere, or part of one."""
    low, high = bounds(comm, points[border])
    scaled = (points[border] - low) / (high - low).max()
    rows = np.column_stack([2 * scaled, np.ones(len(scaled)), (scaled**2).sum(axis=1)])
    gram = total(comm, rows.T @ rows)
    center = low + (high - low).max() * np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0][:-1]
    radii = np.linalg.norm(points - center, axis=1, keepdims=True)
    (least,), (radius,) = bounds(comm, radii[border])
    (nearest,), (farthest,) = bounds(comm, radii[~inner])
    if least < 0.99 * radius or nearest < 0.9 * radius or farthest <= radius:
        raise InputError(
            "the layer must lie outside a box whose sides follow the axes, or outside a circle "
            "or a sphere; reshape it, or use a radiation boundary"
        )
    profile = ((radii - radius) / (farthest - radius)).clip(min=0) ** _PROFILE
    return profile * (points - center) / radii.clip(min=radius)
