"""The paper's baselines: projection on the snapshots, or on their dominant directions."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eigvals

from polesweep.engine.basis import Basis
from polesweep.engine.projection import Projection
from polesweep.errors import InputError
from polesweep.parallel.ranks import from_root, together
from polesweep.problem.coefficients import exponents
from polesweep.problem.problem import Problem, system_of
from polesweep.problem.system import System
from polesweep.rational.regions import real_ends
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array, numbers, stack_wide, whole_number
from polesweep.surrogate.parts import Fields
from polesweep.surrogate.result import Surrogate, parts_of


def require_same_rows(system: System, fields: Fields) -> None:
    """Collective."""
    keys = system.layout.names.keys
    with together(system.comm):
        # Snapshots from outside are numbered in order, and only their length can be checked.
        numbered = len(keys) == len(fields.keys) and (np.diff(fields.keys) == 1).all()
        if not (numbered or np.array_equal(keys, fields.keys)):
            raise InputError(
                "the surrogate's rows are not the problem's; build both from the same "
                "model, on the same ranks"
            )


class Galerkin:
    """The problem projected on a surrogate's basis: the reduced-basis method, or POD.

    Building it is collective, and using it is not.

    Args:
        problem: The problem that the surrogate stands for.
        surrogate: Gives the snapshots.
        size: Keep only this many dominant directions of the snapshots (POD).

    Raises:
        InputError: The surrogate is not of this problem, or ``size`` exceeds its basis.
    """

    def __init__(self, problem: Problem, surrogate: Surrogate, size: int | None = None) -> None:
        self._core, fields = parts_of(surrogate)
        system = system_of(problem, band=real_ends(self._core.region))
        require_same_rows(system, fields)
        snapshots = self._core.approximation.snapshots
        if self._core.stats.get("bases", 1) > 1:  # they overlap, and a projection needs one
            merged = Basis(system.comm, system.layout.count, system.energy)
            blocks = np.array_split(fields.basis, len(fields.basis) // 16 + 1)
            snapshots = snapshots @ stack_wide([row for b in blocks for row in merged.add(b)])
            fields = replace(fields, basis=merged.vectors)
        if size is not None:
            directions = np.linalg.svd(snapshots.reshape(-1, snapshots.shape[-1]), False)[2]
            if whole_number(size, "size", 1) > len(directions):
                raise InputError(
                    f"the snapshots span {len(directions)} directions; ask for no more"
                )
            directions = from_root(system.comm, directions)  # singular vectors are not unique
            fields = replace(fields, basis=fields.expand(directions[:size]))
        self._fields = fields
        residuals = Basis(system.comm, system.layout.count)
        self._model = Projection(
            system, Basis.of(system.comm, fields.basis), residuals.add
        ).update()
        self._solver = ReducedSolver(self._model)

    def __call__(self, mu: Any) -> Array:
        """The solution, in the shape that a `Surrogate` gives it.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            This rank's rows.

        Raises:
            InputError: ``mu`` is not made of finite numbers.
        """
        coordinates = self._solver.solve(numbers(mu, "the frequency").ravel())
        return self._core.shaped(self._fields.expand(coordinates), np.shape(mu))

    def poles(self) -> Array:
        """The finite eigenvalues of the projected problem, which must be polynomial.

        Returns:
            Complex frequencies, by ascending real part.

        Raises:
            InputError: The problem is not from `Problem.polynomial`.
        """
        powers = exponents(self._model.thetas)
        if powers is None:
            raise InputError("only a problem from Problem.polynomial has its poles computed")
        size, degree, region = self._model.size, max(powers), self._core.region
        if degree == 0:
            return np.zeros(0, dtype=complex)
        scale = abs(region.center) + region.radius
        terms = np.zeros((degree + 1, size, size), dtype=complex)
        for power, operator in zip(
            powers, np.tensordot(self._model.mixing, self._model.operators, 1), strict=True
        ):
            terms[power] += scale**power * operator
        terms /= np.abs(terms).max()
        companion, weight = (np.eye(degree * size, k=k, dtype=complex) for k in (size, 0))
        companion[-size:], weight[-size:, -size:] = -np.hstack(list(terms[:-1])), terms[-1]
        found = eigvals(companion, weight)
        return np.sort(scale * found[np.isfinite(found)])
