"""A simply supported aluminium plate that closes a rigid box of air, in one mixed space."""

from typing import Any

from mpi4py import MPI

import numpy as np
from basix.ufl import element, mixed_element
from dolfinx import fem
from dolfinx.mesh import CellType, create_box
from ufl import FacetNormal, TestFunctions, TrialFunctions, ds, dx, grad, inner

import polesweep as ps

band = (20, 400)  # Hz
output_units = {"deflection": "m", "sound": "Pa"}

BOX = (0.5, 0.35, 0.3)  # the plate is its top
RIGIDITY = 70e9 * 0.003**3 / (12 * (1 - 0.33**2))
AREAL_MASS, LOSS_FACTOR = 2700 * 0.003, 0.01
DENSITY, SPEED = 1.2, 343.0
STRUCK, MICROPHONE = (0.11, 0.08, BOX[2]), (0.45, 0.3, 0.05)


def off_the_plate(x: Any) -> Any:
    """Its rim is off it too."""
    within = [np.abs(x[i] - BOX[i] / 2) < BOX[i] / 2 - 1e-9 for i in range(2)]
    return ~(np.isclose(x[2], BOX[2]) & within[0] & within[1])


def along(a: Any, b: Any, mesh: Any) -> Any:
    """Over the top alone: the side walls would see the slope at the rim."""
    slopes = inner(a.dx(0), b.dx(0)) + inner(a.dx(1), b.dx(1))
    return FacetNormal(mesh)[2] * slopes * ds


def problem(comm: MPI.Comm, degree: int = 2) -> ps.Problem:
    """The unknowns are the deflection ``w``, its moment ``m = -D lap w`` and the pressure ``p``.

    The first two exist everywhere, and are held at zero off the plate.
    """
    mesh = create_box(comm, [np.zeros(3), np.array(BOX)], [10, 7, 3], CellType.hexahedron)
    space = fem.functionspace(mesh, mixed_element([element("Lagrange", "hexahedron", degree)] * 3))
    (w, m, p), (z, n, q) = TrialFunctions(space), TestFunctions(space)
    bcs = []
    for part in (space.sub(0), space.sub(1)):
        dofs = fem.locate_dofs_geometrical((part, part.collapse()[0]), off_the_plate)[0]
        bcs.append(fem.dirichletbc(0j, dofs, part))

    plate = (
        along(m, z, mesh)
        + along(w, n, mesh)
        - inner(m, n) / (RIGIDITY * (1 + 1j * LOSS_FACTOR)) * ds
    )
    air = inner(grad(p), grad(q)) / DENSITY * dx
    plate_mass, air_mass = AREAL_MASS * inner(w, z) * ds, inner(p, q) / (DENSITY * SPEED**2) * dx
    omega = 2 * np.pi * 150  # each part of the norm is an energy, at about this frequency
    return ps.Problem.polynomial(
        [
            plate + air - inner(p, z) * ds,
            None,
            -4 * np.pi**2 * (plate_mass + air_mass + inner(w, q) * ds),
        ],
        ps.probe(space, STRUCK, 0),  # 1 N
        energy=omega**2 * plate_mass + inner(m, n) / RIGIDITY * ds + omega**-2 * air + air_mass,
        bcs=bcs,
        outputs={"deflection": ps.probe(space, STRUCK, 0), "sound": ps.probe(space, MICROPHONE, 2)},
    )
