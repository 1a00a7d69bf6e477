"""``F(mu) u = f(mu)``, with operator and load as sums of fixed terms times scalar functions."""

from collections.abc import Sequence
from typing import Any, Self

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm
from polesweep.problem import fingerprint
from polesweep.problem.coefficients import Power, Theta
from polesweep.problem.system import System, Terms


class Problem:
    """A linear problem that depends on frequency. Build one with `polynomial` or `affine`.

    Attributes:
        unknowns: How many there are, over all ranks.
        comm: The communicator that they are spread over.
    """

    @classmethod
    def polynomial(
        cls,
        operators: Sequence[Any],
        load: Any = None,
        *,
        energy: Any = None,
        outputs: Any = None,
        bcs: Any = None,
        comm: Comm = None,
    ) -> Self:
        """``(F0 + mu F1 + mu^2 F2 + ...) u = f``. Collective.

        Args:
            operators: ``[F0, F1, ...]``, with None for an absent term. Each is a SciPy or NumPy
                matrix (the whole of it, on every rank), a PETSc matrix or a bilinear UFL form.
            load: An array, a PETSc vector or a linear UFL form. A list of them, or an array with
                a column for each, is several load cases, which add a last axis to the results.
                With None, the problem has `modes` but no response.
            energy: The Hermitian, positive definite matrix or form of the norm in which the error
                is measured. The identity by default.
            outputs: A matrix with a row for each output, or a dict from names to arrays, PETSc
                vectors, linear forms or `probe` results. An output is ``sum_i c_i u_i``.
            bcs: Dirichlet conditions, for UFL forms. Their values hold at every frequency and in
                every load case; where they drive the problem, the load may be None.
            comm: The ranks over which SciPy and NumPy matrices are spread; all by default. Forms
                and PETSc matrices bring their own.

        Returns:
            The problem.

        Raises:
            InputError: An operand has the wrong shape or kind, a load is zero, or the energy is not
                Hermitian.

        Example:
            >>> import numpy as np, polesweep as ps
            >>> stiffness, mass = np.diag([1.0, 4.0, 9.0]), np.eye(3)
            >>> ps.Problem.polynomial([stiffness, None, -mass], np.ones(3), energy=stiffness)
            <Problem of 3 unknowns>
        """
        if not isinstance(operators, list | tuple):
            raise InputError("the operators must be a list, [F0, F1, ...]")
        terms: Terms = [(Power(power), operator) for power, operator in enumerate(operators)]
        return cls(System(terms, [(Power(0), load)], energy, outputs, bcs, comm))

    @classmethod
    def affine(
        cls,
        operators: Sequence[tuple[Theta, Any]],
        loads: Sequence[tuple[Theta, Any]] | None = None,
        *,
        energy: Any = None,
        outputs: Any = None,
        bcs: Any = None,
        comm: Comm = None,
    ) -> Self:
        """``sum_i theta_i(mu) F_i u = sum_j theta_j(mu) f_j``. Collective.

        Args:
            operators: Pairs ``(theta, F)``; ``theta`` takes one frequency and gives one number. The
                operands are those of `polynomial`.
            loads: Pairs ``(theta, f)``. With none, the problem has `modes` but no response.
            energy, outputs, bcs, comm: As for `polynomial`.

        Returns:
            The problem.

        Raises:
            InputError: An operand has the wrong shape or kind, a load is zero, or the energy is not
                Hermitian.

        Example:
            >>> import numpy as np, polesweep as ps
            >>> stiffness, mass = np.diag([1.0, 4.0, 9.0]), np.eye(3)
            >>> terms = [(lambda mu: 1 + 0.1j * mu**0.5, stiffness), (lambda mu: -mu * mu, mass)]
            >>> ps.Problem.affine(terms, [(lambda mu: mu**2, np.ones(3))])
            <Problem of 3 unknowns>
        """
        absent = loads is None or (isinstance(loads, list | tuple) and not loads)
        forces: Terms = [(Power(0), None)] if absent else _pairs(loads, "loads")
        return cls(System(_pairs(operators, "operators"), forces, energy, outputs, bcs, comm))

    def __init__(self, system: System) -> None:
        self._system = system
        self.comm, self.unknowns = system.comm, system.layout.size

    @property
    def space(self) -> Any:
        """The DOLFINx function space of a problem made of forms; otherwise None."""
        return self._system.layout.space

    def _matches(self, known: fingerprint.Fingerprint) -> bool:
        """Collective. Whether this is the model of which ``known`` was taken."""
        ours = fingerprint.of_system(self._system, fingerprint.points_of(known))
        return fingerprint.agree(known, ours)

    def __repr__(self) -> str:
        return f"<Problem of {self.unknowns} unknowns>"


def system_of(problem: object, needs_load: bool = True) -> System:
    if not isinstance(problem, Problem):
        raise InputError(
            "a Problem is needed, from Problem.polynomial or Problem.affine, and "
            f"not {type(problem).__name__}"
        )
    if needs_load and not problem._system.loaded:
        raise InputError(
            "nothing drives the problem; give it a load, or ask for its modes, which need none"
        )
    return problem._system


def _pairs(terms: Any, name: str) -> Terms:
    def is_pair(term: Any) -> bool:
        return isinstance(term, list | tuple) and len(term) == 2 and callable(term[0])

    if not isinstance(terms, list | tuple) or not terms or not all(map(is_pair, terms)):
        raise InputError(
            f"the {name} must be a list of pairs (theta, term), where theta is a "
            "function of frequency, such as lambda mu: 1"
        )
    return [(theta, operand) for theta, operand in terms]
