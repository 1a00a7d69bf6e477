"""A user's frequency loop: the reference for whatever is split automatically."""

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, mesh
from scipy import sparse
from scipy.sparse.linalg import spsolve

from polesweep.problem.fenics.scalars import compiled


class Square:
    """Every rank has a copy of its own too, on which `solution` solves as a loop would."""

    def __init__(self, comm, degree=2, cell=mesh.CellType.triangle):
        self.mesh = mesh.create_unit_square(comm, 6, 6, cell)
        self.space = fem.functionspace(self.mesh, ("Lagrange", degree))
        self.u, self.v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        self.x, self.k = ufl.SpatialCoordinate(self.mesh), self.constant(2.5)
        self.K = ufl.inner(ufl.grad(self.u), ufl.grad(self.v)) * ufl.dx
        self.M, self.C = (ufl.inner(self.u, self.v) * measure for measure in (ufl.dx, ufl.ds))
        self.L = ufl.inner(self.x[0] * self.x[1], self.v) * ufl.dx
        self.edge = fem.locate_dofs_geometrical(self.space, lambda x: np.isclose(x[0], 0))
        self.count = self.space.dofmap.index_map.size_local
        self.points = self.space.tabulate_dof_coordinates()[: self.count]

    def constant(self, value):
        return fem.Constant(self.mesh, default_scalar_type(value))

    def matrix(self, form):
        return sparse.csr_array(fem.assemble_matrix(compiled(form)).to_scipy(), copy=True)

    def solution(self, a, load, mu, held=None):
        """On one rank. ``held`` are the values on the edge."""
        self.k.value = mu
        matrix, values = self.matrix(a), np.zeros(self.count, dtype=complex)
        force = 0 * values if load is None else fem.assemble_vector(compiled(load)).array
        free = np.arange(self.count)
        if held is not None:
            values[self.edge], free = held, np.setdiff1d(free, self.edge)
        values[free] = spsolve(matrix[free][:, free].tocsc() + 0j, (force - matrix @ values)[free])
        return values

    def gap(self, rows, alone, values):
        """The relative distance of our own ``rows`` from the ``values`` of the copy ``alone``."""
        same = np.abs(self.points[:, None] - alone.points).sum(axis=2).argmin(axis=1)
        squares = self.mesh.comm.allreduce(np.linalg.norm(rows - values[same]) ** 2)
        return np.sqrt(squares) / np.linalg.norm(values)
