"""A mesh, and its parts by name, number, box or plane."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.mesh import entities_to_geometry, exterior_facet_indices

from polesweep.errors import InputError
from polesweep.mesh.groups import (
    METRES,
    SHAPES,
    Group,
    extent_text,
    find,
    metres,
    rows_among,
)
from polesweep.mesh.shapes import FORMS, inside
from polesweep.parallel.ranks import bounds
from polesweep.support.arrays import Array

__all__ = ["METRES", "Domain", "Where"]

Where = str | int | Mapping[str, Any] | Sequence["Where"] | None

_SLACK = 1e-6  # of the mesh's size; text formats round to about seven digits


class Domain:
    """A DOLFINx mesh in metres, whose parts can be selected. It comes from `read_mesh`.

    ``where`` is a group's name or number; ``{"box": [corner, corner]}``; a plane, ``{"x": 0}``
    or ``{"point": ..., "normal": ...}``; or a list of these, for their union. Indices are
    local, ascending, and include ghosts. Every method is collective.

    Attributes:
        mesh: The ``dolfinx.mesh.Mesh``.
        groups: Those of the mesh's file.
        unit: That of the coordinates in a box or a plane.
    """

    def __init__(self, mesh: Any, groups: Sequence[Group] = (), unit: str = "m") -> None:
        self.mesh, self.groups, self.unit = mesh, tuple(groups), unit
        self._scale, self._top = metres(unit), mesh.topology.dim
        # DOLFINx wants all measures of a form to share one object, and reads it only when it
        # compiles the form. These lists thus grow in place.
        self._regions: dict[str, list[tuple[int, Array]]] = {"dx": [], "ds": []}
        self._ids: dict[tuple[str, str], int] = {}

    def cells(self, where: Where = None) -> Array:
        """All by default. A box holds the cells whose midpoints are in it.

        Args:
            where: The selection, as the class describes it.

        Returns:
            The cells' indices.

        Raises:
            InputError: The selection is empty or names no group.
        """
        if where is None:
            return np.arange(len(self._vertices(self._top)), dtype=np.int32)
        return self._union(where, self._top)[1]

    def facets(self, where: Where = None) -> Array:
        """The outer boundary by default. Only a group may hold inner facets.

        Args:
            where: The selection, as the class describes it.

        Returns:
            The facets' indices.

        Raises:
            InputError: The selection is empty or names no group.
        """
        return _indices(self._outer) if where is None else self._union(where, self._top - 1)[1]

    def entities(self, where: Where) -> tuple[int, Array]:
        """A dimension and indices, for ``dolfinx.fem.locate_dofs_topological``.

        A box, a plane or a node set gives the facets in it, failing those the edges, and failing
        those the vertices.

        Args:
            where: The selection, as the class describes it.

        Returns:
            The dimension, and the indices.

        Raises:
            InputError: The selection is empty or names no group.
        """
        return (self._top - 1, self.facets()) if where is None else self._union(where, None)

    def dx(self, where: Where = None) -> Any:
        """The measure of ``cells(where)``. One form may hold any of this domain's measures.

        Args:
            where: The selection, as the class describes it.

        Returns:
            The UFL measure.

        Raises:
            InputError: The selection is empty or names no group.
        """
        return self._measure("dx", where)

    def ds(self, where: Where = None) -> Any:
        """The measure of ``facets(where)``, which must be outer ones.

        Args:
            where: The selection, as the class describes it.

        Returns:
            The UFL measure.

        Raises:
            InputError: The selection is empty or names no group.
        """
        return self._measure("ds", where)

    def _measure(self, kind: str, where: Where) -> Any:
        if where is None:
            return ufl.Measure(kind, self.mesh)
        regions, key = self._regions[kind], (kind, repr(where))
        if key not in self._ids:
            # Counting, unlike a hash, lets another mesh or another box reuse a compiled form.
            regions.append((len(regions) + 1, self._integrated(kind, where)))
            self._ids[key] = len(regions)
        return ufl.Measure(kind, self.mesh, self._ids[key], subdomain_data=regions)

    def _integrated(self, kind: str, where: Where) -> Array:
        topology = self.mesh.topology
        if kind == "dx":
            cells = self.cells(where)
            return cells[cells < topology.index_map(self._top).size_local]
        facets = self.facets(where)
        if self._anywhere(~self._outer[facets]):
            raise InputError(
                f"{where!r} has facets inside the mesh, and a boundary condition or a surface "
                "output needs outer ones; choose a part of the outer boundary"
            )
        owned = facets[facets < topology.index_map(self._top - 1).size_local]
        return fem.compute_integration_domains(fem.IntegralType.exterior_facet, topology, owned)

    def _union(self, where: Where, needed: int | None) -> tuple[int, Array]:
        if isinstance(where, list | tuple) and where:
            dimensions, parts = zip(*(self._union(part, needed) for part in where), strict=True)
            if len(set(dimensions)) > 1:
                shapes = " and ".join(f"{SHAPES[each]}s" for each in sorted(set(dimensions)))
                raise InputError(f"{where!r} mixes {shapes}; give each a condition of its own")
            return dimensions[0], reduce(np.union1d, parts)
        if isinstance(where, Mapping):
            dimension, chosen = self._in_shape(where, needed)
        elif isinstance(where, str | int | np.integer) and not isinstance(where, bool):
            dimension, chosen = self._in_group(find(self.groups, where, self._top, needed), needed)
        else:
            raise InputError(f"{where!r} is not a part of a mesh; give {FORMS}")
        if not self._anywhere(chosen):
            what = {None: "node", self._top: "cell's midpoint"}.get(needed, "whole outer facet")
            raise InputError(
                f"there is no {what} in {where!r}; the mesh spans "
                f"{extent_text(*self._extent)}, in {self.unit}"
            )
        return dimension, _indices(chosen)

    def _in_shape(self, shape: Mapping[str, Any], needed: int | None) -> tuple[int, Array]:
        low, high = self._extent
        slack = _SLACK * (high - low).max()
        if needed != self._top:
            return self._spanned(inside(shape, self._points, slack), needed)
        midpoints = self._points[self._vertices(self._top)].mean(axis=1)
        chosen = inside(shape, midpoints, slack)
        if "box" not in shape:
            raise InputError(f"the plane {shape} holds no cells; select them by a box or a group")
        return self._top, chosen

    def _in_group(self, group: Group, needed: int | None) -> tuple[int, Array]:
        members = self.mesh.comm.bcast(group.members)
        if group.dimension == self._top:
            return self._top, np.isin(self.mesh.topology.original_cell_index, members)
        inputs = self.mesh.geometry.input_global_indices[self._nodes]
        marked = np.isin(inputs, members)
        if group.dimension is None:
            return self._in_node_set(group, marked, needed)
        vertices = self._vertices(group.dimension)
        chosen = marked[vertices].all(axis=1)
        chosen[chosen] = rows_among(np.sort(inputs[vertices[chosen]], axis=1), members)
        return group.dimension, chosen

    def _in_node_set(self, group: Group, marked: Array, needed: int | None) -> tuple[int, Array]:
        """Fixing the vertices alone would leave the other unknowns of degree 2 free."""

        def misses_a_node(dimension: int, chosen: Array) -> bool:
            reached = self._shared(0, self._vertices(dimension)[chosen].ravel())
            return self._anywhere(marked & ~reached)

        dimension, chosen = self._spanned(marked, needed)
        if needed is None and misses_a_node(dimension, chosen):
            chosen = marked[self._vertices(dimension)].all(axis=1)  # it may reach into the body
            if misses_a_node(dimension, chosen):
                raise InputError(
                    f"the node set {group} covers {SHAPES[dimension]}s and has other nodes "
                    "besides; split it, or select by boxes or planes"
                )
        return dimension, chosen

    def _spanned(self, marked: Array, needed: int | None) -> tuple[int, Array]:
        """The outer facets with all vertices marked or, if any dimension will do, the next best."""
        dimension = self._top - 1
        chosen = marked[self._vertices(dimension)].all(axis=1)
        if needed is not None or self._anywhere(chosen & self._outer):
            return dimension, chosen & self._outer
        while dimension > 0 and not self._anywhere(chosen):
            dimension -= 1
            chosen = marked[self._vertices(dimension)].all(axis=1)
        return dimension, chosen

    def _anywhere(self, mask: Array) -> bool:
        return bool(self.mesh.comm.allreduce(bool(mask.any()), MPI.LOR))

    def _shared(self, dimension: int, indices: Array) -> Array:
        """A mask of the entities that any rank names."""
        marks = la.vector(self.mesh.topology.index_map(dimension))
        marks.array[indices] = 1
        marks.scatter_reverse(la.InsertMode.add)
        marks.scatter_forward()
        return marks.array > 0

    def _vertices(self, dimension: int) -> Array:
        """A row for each entity."""
        topology = self.mesh.topology
        topology.create_entities(dimension)
        topology.create_connectivity(dimension, 0)
        topology.create_connectivity(dimension, self._top)  # callers need it to locate unknowns
        width = len(basix.topology(self.mesh.basix_cell())[dimension][0])
        return topology.connectivity(dimension, 0).array.reshape(-1, width)

    @cached_property
    def _outer(self) -> Array:
        self._vertices(self._top - 1)
        self.mesh.topology.create_connectivity(self._top, self._top - 1)
        return self._shared(self._top - 1, exterior_facet_indices(self.mesh.topology))

    @cached_property
    def _nodes(self) -> Array:
        """The node of the geometry at each vertex."""
        return entities_to_geometry(self.mesh, 0, self._vertices(0).ravel()).ravel()

    @property
    def _points(self) -> Array:
        return self.mesh.geometry.x[self._nodes, : self.mesh.geometry.dim] / self._scale

    @property
    def _extent(self) -> tuple[Array, Array]:
        points = self.mesh.geometry.x[:, : self.mesh.geometry.dim] / self._scale
        return bounds(self.mesh.comm, points)


def _indices(mask: Array) -> Array:
    return np.flatnonzero(mask).astype(np.int32)
