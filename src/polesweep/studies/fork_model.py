"""The ready tuning fork, whole on one rank: in the study the ranks share out the frequencies."""

import hashlib
from functools import cache
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import mesh as meshes
from scipy import sparse

from polesweep.engine.direct import DirectSolves
from polesweep.inputs.cases import ready_cases
from polesweep.inputs.modules import Module
from polesweep.problem.problem import Problem, system_of
from polesweep.support.arrays import Array


class Fork:
    def __init__(self, size: float | None) -> None:
        case = Module("tuning-fork", ready_cases()["tuning-fork"], "").names
        self.band: tuple[float, float] = case["band"]
        stiffness, mass, self._load_form, clamp = case["weak_form"](MPI.COMM_SELF, size)
        system = system_of(Problem.polynomial([stiffness, mass], self._load_form, bcs=[clamp]))
        self.stiffness, self._mass = (operator.rows().real for operator in system.operators)
        self._load, self._fixed = system.loads[0, 0].real, system.layout.fixed
        self.problem, self._solves = cache(self._problem), cache(self._direct)

    @property
    def fingerprint(self) -> str:
        """It changes with the model, and with the order of its unknowns."""
        parts = (self.stiffness.data, self.stiffness.indices, self._mass.data, self._load)
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:12]

    @property
    def l2(self) -> Any:
        """The matrix of the L2 product, up to the density."""
        diagonal = self._mass.diagonal()
        return self._mass + sparse.diags(np.where(diagonal == 0, diagonal.max(), 0))

    def _with(self, *terms: Any) -> Problem:
        operators = [self.stiffness, *terms]
        return Problem.polynomial(operators, self._load, energy=self.stiffness, comm=MPI.COMM_SELF)

    def _problem(self, eta: float) -> Problem:
        return self._with(
            2j * np.pi * eta * self._mass if eta else None, -4 * np.pi**2 * self._mass
        )

    def linear_problem(self) -> Problem:
        """The same in the variable of `linear_variable`."""
        return self._with(-4 * np.pi**2 * self._mass)

    def _direct(self, eta: float) -> DirectSolves:
        return DirectSolves(system_of(self.problem(eta)))

    def solve(self, eta: float, frequency: float) -> Array:
        solution = self._solves(eta)(frequency)[0]
        return solution if eta else solution.real

    def errors(self, approximate: Array, exact: Array) -> Array:
        """Relative, in the energy norm, row by row."""
        gaps, sizes = (
            np.einsum("ij,ji->i", u.conj(), self.stiffness @ u.T)
            for u in (approximate - exact, exact)
        )
        return np.sqrt(np.abs(gaps / sizes))

    def surface(self) -> dict[str, Array]:
        """The nodes, the boundary's triangles, and each one's part: 0 free, 1 clamped, 2 struck."""
        space = self._load_form.arguments()[0].ufl_function_space()
        topology, integral = space.mesh.topology, self._load_form.integrals()[0]
        topology.create_connectivity(2, 3)
        facets = meshes.exterior_facet_indices(topology)
        node_of = np.empty(topology.index_map(0).size_local, dtype=int)
        node_of[topology.connectivity(3, 0).array] = space.dofmap.list.ravel()
        triangles = node_of[topology.connectivity(2, 0).array.reshape(-1, 3)[facets]]
        cells, sides = dict(integral.subdomain_data())[integral.subdomain_id()].reshape(-1, 2).T
        struck = np.isin(facets, topology.connectivity(3, 2).array.reshape(-1, 4)[cells, sides])
        clamped = np.isin(3 * triangles, np.array(self._fixed)).all(axis=1)
        nodes = space.tabulate_dof_coordinates()
        return {"nodes": nodes, "triangles": triangles, "parts": clamped + 2 * struck}


def linear_variable(frequency: Any, eta: float) -> Array:
    """The function of frequency in which the operator is linear."""
    return frequency**2 - (1j * eta * frequency / (2 * np.pi) if eta else 0)
