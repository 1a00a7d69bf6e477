"""Seeing whether a wall of flat facets stands for a curved one."""

from typing import Any

import numpy as np
from dolfinx.mesh import entities_to_geometry

from polesweep.support.arrays import Array

# Neighbouring facets that meet at an angle between these two, in degrees, are taken for part of a
# curved wall. A smaller angle is the rounding of a mesh file, and a larger one a real corner.
_FLAT, _CORNER = 0.5, 40


def faceted_vertices(mesh: Any, facets: Array) -> Array:
    """For each vertex of each of these facets, whether flat facets meet there at a slight angle."""
    dim = mesh.topology.dim
    if mesh.ufl_domain().ufl_coordinate_element().degree > 1 or not len(facets):
        return np.zeros(0, dtype=bool)
    nodes = entities_to_geometry(mesh, dim - 1, facets)
    edges = mesh.geometry.x[nodes[:, 1:dim]] - mesh.geometry.x[nodes[:, :1]]
    normals = np.cross(edges[:, 0], edges[:, 1] if dim == 3 else [0, 0, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    at_node = np.zeros(mesh.geometry.x.shape)  # the normal of one of its facets
    at_node[nodes] = normals[:, None]
    angles = np.degrees(
        np.arccos(np.abs(np.einsum("fvx,fx->fv", at_node[nodes], normals)).clip(max=1))
    )
    return np.asarray((angles > _FLAT) & (angles < _CORNER))
