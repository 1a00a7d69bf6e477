"""Where the mesh meets the unbounded fluid, and the planes on which that boundary ends."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import basix
import numpy as np
from dolfinx import fem
from dolfinx.mesh import entities_to_geometry

from polesweep.errors import InputError
from polesweep.parallel.ranks import bounds, from_each, total
from polesweep.physics.layer import marked, touched
from polesweep.physics.model import Model
from polesweep.problem.fenics import forms
from polesweep.problem.fenics.versions import cell_nodes
from polesweep.support.arrays import Array

# How far from a plane, as a share of the mesh's size, a point still lies on it. Text formats round
# to about seven digits, which tilts the plane of one small facet a hundred times as much.
SLACK = 1e-4


@dataclass(frozen=True)
class Mirror:
    """The plane ``normal . x = offset``, with the fluid on the side where that is less."""

    normal: Array
    offset: float
    sign: int  # that of an image: 1 if the plane is rigid, and -1 if it releases the pressure
    facets: Array

    def heights(self, points: Array) -> Array:
        return points @ self.normal - self.offset


def cells_of(model: Model, facets: Array) -> Array:
    """Collective. The cell of each outer facet."""
    model.mesh.topology.create_connectivity(model.dim - 1, model.dim)
    links = model.mesh.topology.connectivity(model.dim - 1, model.dim)
    return links.array[links.offsets[facets]]


def nodes_of(model: Model, facets: Array) -> Array:
    """Collective. For each node, ghosts too, whether it is on one of these facets."""
    nodes = fem.locate_dofs_topological(model.space, model.dim - 1, facets.astype(np.int32))
    return marked(model.space, nodes)


class Exterior:
    """A cut-off function that is 1 on the layer and the ``open`` facets. All is collective.

    It is linear in each cell, and 0 at every other vertex. The ``shell`` is the cells in which it
    falls. A boundary is ``plain`` if it has no impedance and no load.
    """

    def __init__(
        self, model: Model, in_layer: Array, open_facets: Array, plain: Array, released: Array
    ) -> None:
        self._model, self._comm, space = model, model.mesh.comm, model.space
        cell, nodes = model.mesh.basix_cell(), space.dofmap.list
        self.linear = basix.create_element(basix.ElementFamily.P, cell, 1)
        outside = touched(space, in_layer) | nodes_of(model, open_facets)
        self.cutoff = 1.0 * outside[nodes[:, : self.linear.dim]]  # at each cell's vertices
        self.cells = self.cutoff.any(axis=1)  # those in which it is not zero
        owned = np.arange(len(nodes)) < model.mesh.topology.index_map(model.dim).size_local
        self.shell = np.flatnonzero(self.cells & ~in_layer & owned)
        shapes = self.linear.tabulate(0, space.element.basix_element.points)[0, :, :, 0]
        # For each node, ghosts too, whether the cut-off is above zero there.
        self.nodes = marked(space, nodes[self.cutoff @ shapes.T > SLACK])
        self._points = model.mesh.geometry.x[:, : model.dim]
        low, high = bounds(self._comm, self._points)
        self._slack = SLACK * (high - low).max()

        outer = self._own(model.domain.facets())
        in_front = ~in_layer[cells_of(model, outer)]
        reached = outside[self._facet_vertices(outer)].any(axis=1)
        ends = outer[in_front & reached & ~np.isin(outer, open_facets)]
        if model.anywhere(~np.isin(ends, plain)):
            raise InputError(
                "a far field needs free fluid next to the layer or the radiation boundary, and a "
                "boundary with an impedance or a load reaches it; end that two cells further in"
            )
        self.mirrors = self._mirrors(ends, outer[reached], plain, released)
        self._require_convex(outer[in_front & np.isin(outer, open_facets)])

    def _own(self, facets: Array) -> Array:
        return facets[facets < self._model.mesh.topology.index_map(self._model.dim - 1).size_local]

    def _facet_vertices(self, facets: Array) -> Array:
        """As nodes of the field's space, with a row for each facet."""
        model = self._model
        cells = cells_of(model, facets)
        local = np.array(basix.topology(model.mesh.basix_cell())[model.dim - 1])
        of_cells = model.mesh.topology.connectivity(model.dim, model.dim - 1).array
        which = (of_cells.reshape(-1, len(local))[cells] == facets[:, None]).argmax(axis=1)
        return model.space.dofmap.list[cells[:, None], local[which]]

    def _geometry(self, facets: Array) -> Array:
        """The points of each facet, with the vertices first."""
        model = self._model
        return self._points[entities_to_geometry(model.mesh, model.dim - 1, facets)]

    def _normals(self, facets: Array) -> Array:
        """Those of the planes through the first vertices, which point out of the mesh."""
        model, points = self._model, self._geometry(facets)
        edges = points[:, 1 : model.dim] - points[:, :1]
        normals = (
            np.cross(edges[:, 0], edges[:, 1]) if model.dim == 3 else edges[:, 0, ::-1] * [1, -1]
        )
        middles = self._points[cell_nodes(model.mesh)[cells_of(model, facets)]].mean(axis=1)
        normals *= np.sign(((points[:, 0] - middles) * normals).sum(axis=1, keepdims=True))
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    @cached_property
    def corners(self) -> Array:
        """The points of the shell's own cells: (cells, points, dimension)."""
        return self._points[cell_nodes(self._model.mesh)[self.shell]]

    def _mirrors(self, ends: Array, near: Array, plain: Array, released: Array) -> list[Mirror]:
        """The planes of the facets ``ends``. ``near`` are all on which the cut-off is not zero."""
        model = self._model
        mirrors: list[Mirror] = []
        points, normals = self._geometry(near), self._normals(near)
        left = np.isin(near, ends)
        while model.anywhere(left) and len(mirrors) < model.dim:
            offers = from_each(self._comm, (normals[left][:1], points[left][:1, 0]))
            normal, point = (np.concatenate(each)[0] for each in zip(*offers, strict=True))
            on = np.abs((points - point) @ normal).max(axis=1) <= self._slack
            on &= normals @ normal > 0
            soft, hard = (model.anywhere(np.isin(near[on], released) == is_) for is_ in (1, 0))
            if (soft and hard) or model.anywhere(~np.isin(near[on], plain)):
                raise InputError(
                    "a far field needs a plane to be all rigid or all pressure-release, from where "
                    "it nears the open boundary to the end of the layer; give it one condition"
                )
            mirrors.append(Mirror(normal, float(point @ normal), -1 if soft else 1, near[on]))
            left &= ~on
        askew = any(abs(a.normal @ b.normal) > SLACK for a, b in combinations(mirrors, 2))
        behind = [(each.heights(self.corners) > self._slack).any() for each in mirrors]
        if model.anywhere(np.array([left.any(), askew, *behind])):
            raise InputError(
                "a far field needs the layer or the radiation boundary to go all round, or to end "
                "on planes at right angles, with a cell between it and any other wall; extend it"
            )
        return mirrors

    def are_on(self, facets: Array, mirrors: list[Mirror]) -> bool:
        """Whether each of the facets lies on one of these planes."""
        points, off = self._geometry(facets), np.ones(len(facets), dtype=bool)
        for mirror in mirrors:
            off &= np.abs(mirror.heights(points)).max(axis=1) > self._slack
        return not self._model.anywhere(off)

    def _require_convex(self, facets: Array) -> None:
        """A radiation boundary around a hole would hide what the hole scatters."""
        points, normals = self._geometry(facets).mean(axis=1), self._normals(facets)
        middles = self.corners.mean(axis=1)
        sums = total(self._comm, np.append(middles.sum(axis=0), len(middles)))
        centre = sums[:-1] / sums[-1]
        for mirror in self.mirrors:
            centre -= mirror.heights(centre) * mirror.normal
        if self._model.anywhere(((points - centre) * normals).sum(axis=1) <= 0):
            raise InputError(
                "a far field needs every radiation boundary to face away from the middle of the "
                "mesh; make the outer one convex, and give an inner one an impedance instead"
            )

    def require_free(self, sources: Array) -> None:
        """No load, and no held pressure but on a mirror, may be where the cut-off is not zero."""
        model, own = self._model, forms.owned(self._model.space)
        held = np.zeros(own, dtype=bool)
        held[forms.fixed_rows(model.space, model.bcs)] = True
        held &= touched(model.space, self.shell)[:own]
        for mirror in self.mirrors:
            if mirror.sign < 0:
                held &= ~nodes_of(model, mirror.facets)[:own]
        if model.anywhere((sources | held) & self.nodes[:own]):
            raise InputError(
                "a far field needs free fluid next to the layer or the radiation boundary, and a "
                "load or a held pressure is there; leave a cell between them, or enlarge the mesh"
            )
