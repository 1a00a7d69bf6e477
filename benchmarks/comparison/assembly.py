"""The benchmark's problems, assembled with DOLFINx on one rank."""

import sys
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh
from scipy.sparse import csr_array
from ufl import Measure, TestFunction, TrialFunction, dx, grad, inner

import polesweep as ps
from polesweep.support.arrays import Array

from .case import Case

sys.path.append(str(Path(__file__).parents[2] / "problems"))
import tuning_fork


def _matrix(form: Any, bcs: Any = None, diagonal: float = 0.0) -> csr_array:
    assembled = fem.assemble_matrix(fem.form(form), bcs=bcs, diag=diagonal)
    matrix = csr_array(assembled.to_scipy().real.tocsr(), copy=True)
    matrix.eliminate_zeros()
    return matrix


def _probe(space: Any, point: Any, component: int | None = None) -> Array:
    return ps.probe(space, point, component).array.real.copy()


def fork(size: float | None) -> Case:
    """``tuning_fork.problem``, in Hz, with elements of this size in mm."""
    stiffness, mass, load, clamp = tuning_fork.weak_form(MPI.COMM_SELF, size)
    space = load.arguments()[0].ufl_function_space()
    force = fem.assemble_vector(fem.form(load)).array.real.copy()
    force[clamp.dof_indices()[0]] = 0
    tips = [_probe(space, tip, axis) for tip in tuning_fork.TIPS.values() for axis in range(3)]
    return Case(
        _matrix(stiffness, [clamp], 1.0),
        4 * np.pi**2 * _matrix(mass, [clamp]),
        csr_array((len(force), len(force))),
        csr_array(np.array(tips)),
        force,
        tuning_fork.band,
        viscosity=500 / (2 * np.pi),
    )


def room(cells: tuple[int, int, int], band: tuple[float, float]) -> Case:
    """A point source in a rigid room of air, in Hz. Half of one wall absorbs."""
    corner, admittance, wavenumber = np.array([5.1, 3.9, 2.9]), 0.3, 2 * np.pi / 343
    box = mesh.create_box(MPI.COMM_SELF, [np.zeros(3), corner], cells)
    patch = mesh.locate_entities_boundary(
        box, 2, lambda x: np.isclose(x[0], 0) & (x[1] < corner[1] / 2 + 1e-9)
    )
    ds = Measure("ds", box, subdomain_data=mesh.meshtags(box, 2, np.sort(patch), 1))
    space = fem.functionspace(box, ("Lagrange", 2))
    u, v = TrialFunction(space), TestFunction(space)
    return Case(
        _matrix(inner(grad(u), grad(v)) * dx),
        wavenumber**2 * _matrix(inner(u, v) * dx),
        wavenumber * admittance * _matrix(inner(u, v) * ds(1)),
        csr_array(_probe(space, corner)[None]),
        _probe(space, (0.3, 0.4, 0.2)),
        band,
        energy_shift=float(np.mean(band)) ** 2,
    )


def membrane(cells: tuple[int, int], band: tuple[float, float]) -> Case:
    """A point force on a free rectangle, by wavenumber. The damping ratios are about 0.1 %."""
    corner = np.array([1.0, 0.73])
    rectangle = mesh.create_rectangle(MPI.COMM_SELF, [np.zeros(2), corner], cells)
    space = fem.functionspace(rectangle, ("Lagrange", 2))
    u, v = TrialFunction(space), TestFunction(space)
    force = _probe(space, (0.013, 0.021))
    return Case(
        _matrix(inner(grad(u), grad(v)) * dx),
        _matrix(inner(u, v) * dx),
        csr_array((len(force), len(force))),
        csr_array(_probe(space, corner)[None]),
        force,
        band,
        viscosity=0.06,
        energy_shift=float(np.mean(band)) ** 2,
    )
