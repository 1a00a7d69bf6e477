"""A layer of rubber that drives a closed column of water, each on a submesh of its own.

A pressure of 1 Pa acts on the rubber at x = 0. It meets the water at x = 0.05 m, and the column
ends at x = 0.25 m. The sides are smooth and rigid.
"""

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, mesh
from ufl import div, grad, inner, sym

import polesweep as ps

band = (200, 6000)  # Hz
JOINT, LENGTH, WIDTH = 0.05, 0.25, 0.02
LAME, SHEAR, RUBBER, LOSS = 2e8, 1e8, 1200, 0.02  # Pa, Pa, kg/m^3
SPEED, WATER = 1480, 1000


def problem(comm):
    whole = mesh.create_rectangle(comm, [(0, 0), (LENGTH, WIDTH)], (20, 1))
    whole.topology.create_connectivity(1, 2)
    in_solid = mesh.locate_entities(whole, 2, lambda x: x[0] < JOINT + 1e-9)
    in_fluid = mesh.locate_entities(whole, 2, lambda x: x[0] > JOINT - 1e-9)
    (solid, to_solid, *_), (fluid, to_fluid, *_) = (
        mesh.create_submesh(whole, 2, cells) for cells in (in_solid, in_fluid)
    )
    motions, pressures = (
        fem.functionspace(solid, ("P", 2, (2,))),
        fem.functionspace(fluid, ("P", 2)),
    )
    spaces = ufl.MixedFunctionSpace(motions, pressures)
    (u, p), (v, q) = ufl.TrialFunctions(spaces), ufl.TestFunctions(spaces)

    # The facets of the joint, each with the solid's cell on its "+" side.
    facets = mesh.locate_entities(whole, 1, lambda x: np.isclose(x[0], JOINT))
    sides = fem.compute_integration_domains(fem.IntegralType.interior_facet, whole.topology, facets)
    sides = sides.reshape(-1, 2, 2)
    sides = np.where(np.isin(sides[:, :1, :1], in_solid), sides, sides[:, ::-1])
    joint = ufl.dS(1, domain=whole, subdomain_data=[(1, sides.ravel())])

    omega = 2 * np.pi * (f := fem.Constant(whole, default_scalar_type(1)))
    dx = ufl.dx(
        domain=whole, subdomain_data=[(1, owned(whole, in_solid)), (2, owned(whole, in_fluid))]
    )
    stiffness = LAME * inner(div(u), div(v)) + 2 * SHEAR * inner(sym(grad(u)), sym(grad(v)))
    a = ((1 + 1j * LOSS) * stiffness - omega**2 * RUBBER * inner(u, v)) * dx(1)
    a += (inner(grad(p), grad(q)) - (omega / SPEED) ** 2 * inner(p, q)) / WATER * dx(2)
    a += (inner(p("-"), v[0]("+")) + omega**2 * inner(u[0]("+"), q("-"))) * joint

    loaded = mesh.locate_entities_boundary(solid, 1, lambda x: np.isclose(x[0], 0))
    load = inner(1, v[0]) * ufl.ds(
        1, domain=solid, subdomain_data=mesh.meshtags(solid, 1, loaded, 1)
    )
    walls = mesh.locate_entities_boundary(
        solid, 1, lambda x: np.isclose(abs(2 * x[1] - WIDTH), WIDTH)
    )
    dofs = fem.locate_dofs_topological(motions.sub(1), 1, walls)
    return ps.Problem.from_forms(
        a,
        load,
        frequency=f,
        bcs=[fem.dirichletbc(default_scalar_type(0), dofs, motions.sub(1))],
        entity_maps=[to_solid, to_fluid],
        outputs={"pressure": ps.probe(pressures, (LENGTH, 0))},
    )


def owned(domain, cells):
    return cells[cells < domain.topology.index_map(2).size_local]
