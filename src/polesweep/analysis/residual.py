"""The paper's residual indicators."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from polesweep.analysis.galerkin import Galerkin, require_same_rows
from polesweep.engine.basis import Basis, Product
from polesweep.engine.projection import Projection
from polesweep.errors import InputError
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import from_root, rank_of
from polesweep.problem.coefficients import evaluate, slopes
from polesweep.problem.problem import Problem, system_of
from polesweep.rational.regions import real_ends
from polesweep.solvers.solver import Solver
from polesweep.support.arrays import Array, numbers, ratio, stack_wide, widen
from polesweep.support.clock import Clock
from polesweep.surrogate.result import Surrogate, parts_of

_LANCZOS_STEPS = 200


@contextmanager
def _inverse(matrix: Matrix | None) -> Iterator[Product]:
    if matrix is None:
        yield lambda block: block
        return
    solver = Solver([matrix], Clock())
    solver.factor(np.ones(1))
    yield solver.solve
    solver.destroy()  # not after an error, which may be one rank's alone


class Residual:
    """The norm of ``f - F(mu) u`` for an approximant ``u``, over that of ``f``.

    Building it is collective, and so is the first call of `bound`. After that the cost does not
    depend on the number of unknowns.

    Args:
        problem: The problem that the approximant stands for.
        approximant: A `Surrogate`, or for `exact` alone a `Galerkin` model.
        norm: ``"euclidean"``; ``"dual"``, for the dual of the energy norm; or a matrix or form
            ``N``, for ``sqrt(r^H N^-1 r)``. The mass matrix gives the paper's L2 norm.

    Raises:
        InputError: The approximant is not of this problem, or the norm is unknown.
    """

    def __init__(
        self, problem: Problem, approximant: Surrogate | Galerkin, norm: Any = "euclidean"
    ) -> None:
        self._solve: Callable[[Array], Array]
        if isinstance(approximant, Galerkin):
            self._core, fields = approximant._core, approximant._fields
            self._solve, self._rational = approximant._solver.solve, False
        else:
            self._core, fields = parts_of(approximant)
            self._solve, self._rational = self._core.approximation.function, True
        self._system = system = system_of(problem, band=real_ends(self._core.region))
        require_same_rows(system, fields)
        if not isinstance(norm, str):
            self._norm: Matrix | None = system.norm(norm, "the matrix of the norm")
        elif norm in ("euclidean", "dual"):
            self._norm = system.energy if norm == "dual" else None
        else:
            raise InputError(
                f"there is no norm {norm!r}; use 'euclidean' or 'dual', or give the "
                "mass matrix for the L2 norm"
            )
        self._basis = Basis.of(system.comm, fields.basis)
        representers = Basis(system.comm, system.layout.count, self._norm)
        with _inverse(self._norm) as inverse:
            projection = Projection(system, self._basis, lambda r: representers.add(inverse(r)))
            self._model = projection.update()

    def _relative(self, mu: Any, size: Callable[[Array], Array]) -> Array:
        points = numbers(mu, "the frequency").ravel()
        loads = np.tensordot(evaluate(self._model.load_thetas, points), self._model.load_images, 1)
        return self._core.shaped(ratio(size(points), np.linalg.norm(loads, axis=-1)), np.shape(mu))

    def _exact(self, points: Array) -> Array:
        return self._model.residuals(points, self._solve(points))

    def _indicator(self, points: Array) -> Array:
        if not self._rational:
            raise InputError("a Galerkin model has no denominator; only its exact residual exists")
        return widen(self._core.approximation.function.indicator(points), self._model.size)

    @cached_property
    def _slopes(self) -> Array:
        region = self._core.region
        return slopes(self._system.thetas, region.center, region.radius) @ self._system.mixing

    def exact(self, mu: Any) -> Array:
        """From the affine form of the residual.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            The relative residual, with the shape of ``mu``.

        Raises:
            InputError: ``mu`` is not made of finite numbers.
        """
        return self._relative(mu, self._exact)

    def linear(self, mu: Any) -> Array:
        """``|F1 a| |omega / Q|``, with ``a`` the leading coefficient of the numerator.

        It is exact for an interpolant of ``(F0 + mu F1) u = f``. For any other problem ``F1`` is
        the operator's derivative at the center of the band, and the formula is a guess.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            The relative residual, with the shape of ``mu``.

        Raises:
            InputError: The approximant is a `Galerkin` model.
        """
        images = np.tensordot(self._slopes, self._model.images, 1)
        return self._relative(mu, lambda at: np.linalg.norm(self._indicator(at) @ images, axis=-1))

    def bound(self, mu: Any) -> Array:
        """``|F1| j(Q) |omega / Q|``, which is at least `linear`.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            The relative residual, with the shape of ``mu``.

        Raises:
            InputError: The approximant is a `Galerkin` model.
        """
        gain = self._operator_norm
        return self._relative(mu, lambda at: gain * np.linalg.norm(self._indicator(at), axis=-1))

    def calibrated(self, mu: Any, at: complex) -> Array:
        """``C |omega / Q|``, with ``C`` such that it is exact ``at`` one point, not a sample.

        Args:
            mu: One frequency, or an array of them.
            at: The frequency of the one exact residual.

        Returns:
            The relative residual, with the shape of ``mu``.

        Raises:
            InputError: ``at`` is a sample, or the approximant is a `Galerkin` model.
        """
        point = numbers(at, "at").ravel()
        there = np.linalg.norm(self._indicator(point), axis=-1)
        if len(point) != 1 or not (np.isfinite(there) & (there > 0)).all():
            raise InputError(f"cannot calibrate at {at}; choose one point between the samples")
        gain = self._exact(point) / there
        return self._relative(mu, lambda z: gain * np.linalg.norm(self._indicator(z), axis=-1))

    @cached_property
    def _operator_norm(self) -> float:
        """Of ``F1``, from the energy norm to the residual's, by Lanczos's method."""
        system, count = self._system, self._system.layout.count
        inputs, outputs = (
            Basis(system.comm, count, system.energy),
            Basis(system.comm, count, self._norm),
        )
        vector = np.random.default_rng(rank_of(system.comm)).standard_normal((1, count))
        columns: list[Array] = []
        norms = [0.0]
        with _inverse(system.energy) as from_energy, _inverse(self._norm) as from_norm:
            while len(columns) < _LANCZOS_STEPS:
                inputs.add(vector)
                if inputs.size == len(columns):
                    break
                image = from_norm(system.apply(self._slopes, inputs.vectors[-1:]))
                columns.append(outputs.add(image)[0])
                norms.append(
                    from_root(system.comm, float(np.linalg.norm(stack_wide(columns, 1), 2)))
                )
                if len(norms) > 5 and norms[-1] <= norms[-5] * (1 + 1e-8):
                    break
                terms = zip(self._slopes.conj(), system.operators, strict=True)
                vector = from_energy(np.sum([w * term.adjoint(image) for w, term in terms], axis=0))
        # It approaches from below, so the surrogate's own basis may know better.
        known = np.linalg.norm(np.tensordot(self._slopes, self._model.images, 1), 2)
        return max(norms[-1], float(known))
