"""The scattering matrix of a dielectric slab in an X-band waveguide, with Nedelec elements.

Each port lets the TE10 mode pass without reflection, and each load case feeds one port. As a script
it writes slab.s2p, in the Touchstone format.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, mesh
from ufl import cross, curl, dx, inner

import polesweep as ps

band = (8, 12)  # GHz
WIDTH, HEIGHT, LENGTH, SLAB = 22.86, 10.16, 30.0, 10.0  # mm
PERMITTIVITY, LIGHT = 2.2, 299.792458  # mm/ns


def problem(comm):
    guide = mesh.create_box(
        comm, [(0, 0, 0), (WIDTH, HEIGHT, LENGTH)], (4, 1, 12), mesh.CellType.hexahedron
    )
    space = fem.functionspace(guide, ("N1curl", 2))
    e, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, n = ufl.SpatialCoordinate(guide), ufl.FacetNormal(guide)
    k = 2 * np.pi / LIGHT * (f := fem.Constant(guide, default_scalar_type(10)))
    beta = ufl.sqrt(k**2 - (np.pi / WIDTH) ** 2)
    eps = fem.Function(fem.functionspace(guide, ("DG", 0)))
    eps.interpolate(lambda x: np.where(abs(2 * x[2] - LENGTH) < SLAB, PERMITTIVITY, 1))

    guide.topology.create_connectivity(2, 3)
    facets = mesh.exterior_facet_indices(guide.topology)
    z = mesh.compute_midpoints(guide, 2, facets)[:, 2]
    ports = (np.isclose(z, 0) + 2 * np.isclose(z, LENGTH)).astype(np.int32)
    ds = ufl.ds(domain=guide, subdomain_data=mesh.meshtags(guide, 2, facets, ports))
    walls = fem.locate_dofs_topological(space, 2, facets[ports == 0])

    a = (inner(curl(e), curl(v)) - k**2 * eps * inner(e, v)) * dx
    a += 1j * beta * inner(cross(n, e), cross(n, v)) * ds((1, 2))
    mode = inner(np.sqrt(2 / (WIDTH * HEIGHT)) * ufl.sin(np.pi * x[0] / WIDTH), v[1])
    return ps.Problem.from_forms(
        a,
        [2j * beta * mode * ds(port) for port in (1, 2)],
        frequency=f,
        bcs=[fem.dirichletbc(fem.Function(space), walls)],
        outputs={f"port{port}": mode * ds(port) for port in (1, 2)},
    )


def write_touchstone(path, surrogate):
    f = np.linspace(*band, 201)
    s = surrogate.outputs(f) - np.eye(2)  # less the wave that comes in
    columns = s.swapaxes(1, 2).reshape(-1, 4).copy().view(float)  # S11, S21, S12, S22
    np.savetxt(path, np.column_stack([f, columns]), header="GHz S RI R 1")


if __name__ == "__main__":
    surrogate = ps.sweep(problem(MPI.COMM_WORLD), band)
    if MPI.COMM_WORLD.rank == 0:
        write_touchstone("slab.s2p", surrogate)
