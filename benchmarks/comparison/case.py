"""A benchmark's problem, as plain matrices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, load_npz, save_npz

import polesweep as ps
from polesweep.support.arrays import Array
from polesweep.support.files import replacing

_MATRICES = ("stiffness", "mass", "wall", "outputs")


@dataclass(frozen=True)
class Case:
    """``(K + i mu (viscosity M + wall) - mu^2 M) u = f``, with real, symmetric matrices.

    The energy is ``K + energy_shift M``. The matrices are SciPy's, since a complex PETSc would
    double their size in every method's memory; `as_petsc` converts one.
    """

    stiffness: csr_array
    mass: csr_array
    wall: csr_array
    outputs: csr_array
    load: Array
    band: tuple[float, float]
    viscosity: float = 0.0
    energy_shift: float = 0.0

    @property
    def unknowns(self) -> int:
        return len(self.load)

    @property
    def proportional(self) -> bool:
        """Whether the undamped modes diagonalize the damping."""
        return not self.wall.nnz

    @property
    def middle(self) -> float:
        """Of the band, in the square of the frequency."""
        return float(np.sqrt(np.mean(np.square(self.band))))

    def energy(self) -> csr_array:
        shift = self.energy_shift
        return self.stiffness + shift * self.mass if shift else self.stiffness

    def damping(self) -> csr_array:
        return self.viscosity * self.mass + self.wall

    def operator(self, mu: float, damped: bool = True) -> csr_array:
        if not damped:
            return self.stiffness - mu**2 * self.mass
        rest = (1j * mu * self.viscosity - mu**2) * self.mass + 1j * mu * self.wall
        return self.stiffness + rest

    def problem(self, comm: MPI.Comm = MPI.COMM_SELF, load: Any = None) -> ps.Problem:
        """For polesweep; with another ``load``, if one is given."""
        return ps.Problem.polynomial(
            [self.stiffness, 1j * self.damping(), -self.mass],
            self.load if load is None else load,
            energy=self.energy(),
            outputs=self.outputs,
            comm=comm,
        )

    def save(self, folder: Path) -> None:
        for name in _MATRICES:
            save_npz(folder / f"{name}.npz", getattr(self, name), compressed=False)
        with replacing(folder / "case.npz") as draft:  # last, so that it marks a whole case
            scalars = self.viscosity, self.energy_shift
            np.savez(draft, load=self.load, band=self.band, scalars=scalars)

    @classmethod
    def read(cls, folder: Path) -> Self:
        stiffness, mass, wall, outputs = (load_npz(folder / f"{n}.npz") for n in _MATRICES)
        with np.load(folder / "case.npz") as rest:
            band, scalars = tuple(rest["band"].tolist()), rest["scalars"].tolist()
            return cls(stiffness, mass, wall, outputs, rest["load"], band, *scalars)


def as_petsc(matrix: csr_array) -> PETSc.Mat:
    """A copy on this rank alone."""
    csr = matrix.indptr, matrix.indices, matrix.data.astype(complex)
    return PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=MPI.COMM_SELF)
