"""The paper's steel tuning fork, clamped at the handle and struck on one prong."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from ufl import (
    FacetNormal,
    Identity,
    SpatialCoordinate,
    TestFunction,
    TrialFunction,
    as_vector,
    dot,
    dx,
    exp,
    grad,
    inner,
    sym,
    tr,
)

import polesweep as ps

band = (10e3, 40e3)  # Hz
output_units = "m"

GEOMETRY = Path(__file__).parents[1] / "meshes" / "tuning-fork.geo"
YOUNG, POISSON, DENSITY = 200e9, 0.3, 7850.0
TIPS = {"struck_tip": (0.008, 0.068, 0.0), "far_tip": (-0.008, 0.068, 0.0)}
# The pressure peaks on the rim of the tip, off both planes of symmetry, and so excites every mode.
PRESSURE, SPOT, WIDTH = 1e5, (0.0104, 0.066, 0.0018), 0.003


def stress(u: Any) -> Any:
    shear = YOUNG / (2 * (1 + POISSON))
    lame = 2 * shear * POISSON / (1 - 2 * POISSON)
    return 2 * shear * sym(grad(u)) + lame * tr(grad(u)) * Identity(3)


def weak_form(
    comm: MPI.Comm, size: float | None = None, degree: int = 1
) -> tuple[Any, Any, Any, Any]:
    """Stiffness, mass and load as forms on tetrahedra, and the clamp."""
    fork = ps.read_mesh(GEOMETRY, comm, size=size, unit="mm")
    space = fem.functionspace(fork.mesh, ("Lagrange", degree, (3,)))
    u, v = TrialFunction(space), TestFunction(space)

    dofs = fem.locate_dofs_topological(space, *fork.entities("clamp"))
    clamp = fem.dirichletbc(np.zeros(3, dtype=complex), dofs, space)

    offset = SpatialCoordinate(fork.mesh) - as_vector(SPOT)
    pressure = PRESSURE * exp(-dot(offset, offset) / (2 * WIDTH**2))
    load = inner(-pressure * FacetNormal(fork.mesh), v) * fork.ds("patch")
    return inner(stress(u), sym(grad(v))) * dx, DENSITY * inner(u, v) * dx, load, clamp


def problem(
    comm: MPI.Comm, eta: float = 500.0, size: float | None = None, degree: int = 1
) -> ps.Problem:
    """``(K + i omega eta M - omega^2 M) u = f``, with ``omega`` 2 pi times the frequency.

    Args:
        eta: Mass-proportional damping, in 1/s.
        size: Of the elements, in mm; by default, that which gives the paper's count of unknowns.
        degree: Of the elements. The paper's are linear, and so a few per cent too stiff.
    """
    stiffness, mass, load, clamp = weak_form(comm, size, degree)
    space = load.arguments()[0].ufl_function_space()
    return ps.Problem.polynomial(
        [stiffness, 2j * np.pi * eta * mass, -4 * np.pi**2 * mass],
        load,
        energy=stiffness,
        bcs=[clamp],
        outputs={
            f"{name}_{axis}": ps.probe(space, tip, component)
            for name, tip in TIPS.items()
            for component, axis in enumerate("xyz")
        },
    )
