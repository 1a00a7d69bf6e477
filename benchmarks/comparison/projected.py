"""Evaluating a peer's reduced model, by one eigendecomposition for all frequencies."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from polesweep.support.arrays import Array, mixed_product

from .case import Case


class Projected:
    """A case's Galerkin projection on the real columns of ``basis``, as a sum over its poles."""

    def __init__(self, case: Case, basis: Array, matrices: Sequence[Array] = ()) -> None:
        """``matrices`` are the projected stiffness, mass and any wall, if they are known."""
        self._case, self._basis = case, basis
        terms = [case.stiffness, case.mass, case.wall][: 2 if case.proportional else 3]
        stiffness, mass, *wall = matrices or [basis.T @ (term @ basis) for term in terms]
        load, s = case.load @ basis, case.middle
        if case.proportional:
            self._values, self._shapes = eigh(mass, stiffness + s**2 * mass)
            self._weights = load @ self._shapes
            return
        # With mu = s (1 + t), the operator is F(s) (1 + t D1 + t^2 D2), and linear on [u, t u].
        damping, size = 1j * s * (case.viscosity * mass + wall[0]), len(load)
        parts = np.column_stack([damping - 2 * s**2 * mass, -(s**2) * mass, load])
        parts = np.linalg.solve(stiffness + damping - s**2 * mass, parts)
        self._values, vectors = np.linalg.eig(np.vstack([parts[:, :-1], -np.eye(size, 2 * size)]))
        self._weights = np.linalg.solve(vectors, np.pad(parts[:, -1], (0, size)))
        self._shapes = vectors[:size]

    def _amplitudes(self, mu: Array) -> Array:
        case, s = self._case, self._case.middle
        t = 1j * mu * case.viscosity - mu**2 - s**2 if case.proportional else mu / s - 1
        return self._weights / (1 + np.outer(t, self._values))

    def __call__(self, mu: Array) -> Array:
        return mixed_product(self._amplitudes(mu) @ self._shapes.T, self._basis.T)

    def outputs(self, mu: Array) -> Array:
        rows = self._case.outputs
        used = np.unique(rows.indices)
        return self._amplitudes(mu) @ (rows[:, used] @ self._basis[used] @ self._shapes).T

    def peaks(self) -> Array:
        """The real parts of the poles in the band, ascending."""
        case, s, values = self._case, self._case.middle, self._values[self._values != 0]
        if case.proportional:
            peaks = np.sqrt(np.maximum(1 / values - s**2 - case.viscosity**2 / 4, 0))
        else:
            peaks = (s * (1 - 1 / values)).real
        return np.sort(peaks[(case.band[0] <= peaks) & (peaks <= case.band[1])])
