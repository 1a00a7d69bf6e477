"""``F(mu) u = f(mu)``, with operator and load as sums of fixed terms times scalar functions."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from polesweep.errors import InputError, ModelWarning
from polesweep.parallel.job import end_job_on_error
from polesweep.parallel.ranks import Comm, is_root
from polesweep.problem import fingerprint, kinds
from polesweep.problem.assembling import sampled_by
from polesweep.problem.coefficients import Power, Theta
from polesweep.problem.functionals import functionals_of
from polesweep.problem.layout import layout_of
from polesweep.problem.recipe import MATRIX, Recipe, conditions_of
from polesweep.problem.sampling import first_sample
from polesweep.problem.system import System, Terms
from polesweep.problem.watch import Watch
from polesweep.support.arrays import numbers
from polesweep.support.labels import PLUS, Labels

Band = tuple[float, float]
_ANY_FREQUENCY = 1.0  # at which a function for the Dirichlet conditions shows what they fix


class Problem:
    """A linear problem that depends on frequency.

    Build one with `from_forms` or `from_assembly`, which split it into fixed terms, or from such
    terms with `polynomial` or `affine`.

    Attributes:
        unknowns: How many there are, over all ranks.
        comm: The communicator that they are spread over.
    """

    @classmethod
    def from_forms(
        cls,
        a: Any,
        L: Any = None,
        *,
        frequency: Any,
        bcs: Any = None,
        energy: Any = None,
        outputs: Any = None,
        constraints: Any = None,
        entity_maps: Any = None,
        convention: str = PLUS,
    ) -> Self:
        """The problem ``a(u, v) = L(v)`` of a loop that sets a ``fem.Constant``. Collective.

        What separates is split symbolically and exactly. The rest, such as a graded absorbing
        layer, is split from samples once the band is known. The Constant keeps its value, and all
        other data count with the values that they have now.

        Args:
            a: A bilinear form, or nested lists with one or None for each block.
            L: The load, as for `polynomial`.
            frequency: The Constant. It may be in ``a``, ``L``, ``bcs`` and ``outputs``, and the
                band is in its unit. In ``energy`` it counts with the value that it has now.
            bcs, energy, outputs, constraints, entity_maps, convention: As for `polynomial`.

        Returns:
            The problem.

        Raises:
            InputError: The Constant is in none of the forms and conditions, or an operand has the
                wrong shape or kind.

        Example:
            >>> import polesweep as ps
            >>> from mpi4py import MPI
            >>> from dolfinx import fem, mesh
            >>> from ufl import TestFunction, TrialFunction, dx, grad, inner
            >>> space = fem.functionspace(mesh.create_unit_interval(MPI.COMM_SELF, 20), ("P", 3))
            >>> u, v, k = TrialFunction(space), TestFunction(space), fem.Constant(space.mesh, 1.0)
            >>> a = inner(grad(u), grad(v)) * dx - k**2 * inner(u, v) * dx
            >>> problem = ps.Problem.from_forms(a, ps.probe(space, [0]), frequency=k)
            >>> ps.sweep(problem, (1, 7)).poles().real.round(5)
            array([3.14159, 6.28319])
        """
        if not kinds.has_forms(a):
            raise InputError(
                f"a must be a bilinear form, and not {type(a).__name__}; for a function that "
                "assembles matrices, use Problem.from_assembly"
            )
        from polesweep.problem.fenics import loops

        end_job_on_error()
        loops.require_constant(frequency)
        now = float(np.real(frequency.value)) or _ANY_FREQUENCY
        first = loops.conditions_at(frequency, bcs, now) if callable(bcs) else conditions_of(bcs)
        layout = layout_of([a], None, first, constraints, None, entity_maps, [L, energy, outputs])
        labels = Labels.of_convention(convention)
        return cls(loops.recipe_of(layout, a, L, frequency, bcs, energy, outputs, labels))

    @classmethod
    def from_assembly(
        cls,
        assemble: Callable[[float], tuple[Any, Any]],
        band: Any,
        *,
        energy: Any = None,
        outputs: Any = None,
        space: Any = None,
        bcs: Any = None,
        constraints: Any = None,
        entity_maps: Any = None,
        convention: str = PLUS,
        comm: Comm = None,
    ) -> Self:
        """The problem ``A u = b`` of any function that assembles it. Collective.

        The function is called at some twenty frequencies or more, and no system is solved. Its
        results are split into fixed terms, the split is checked at fresh frequencies, and its error
        counts in that of a sweep.

        Args:
            assemble: From a frequency to ``(A, b)``, each of a kind that `polynomial` takes. Under
                MPI, a SciPy matrix and its array may also hold this rank's rows alone.
            band: ``(lo, hi)``. The problem holds there only.
            space: The DOLFINx function space of the unknowns, or a list with that of each block.
                It gives the results their ``field``.
            bcs, constraints: As for `polynomial`, if ``assemble`` has not applied them. They need
                the ``space``.
            energy, outputs, entity_maps, convention, comm: As for `polynomial`.

        Returns:
            The problem.

        Raises:
            InputError: The function cannot be split, as one that jumps or is noisy cannot, or an
                operand has the wrong shape or kind.

        Example:
            >>> import numpy as np, polesweep as ps
            >>> def assemble(mu):
            ...     return np.diag([1.0, 4.0]) - mu**2 * np.eye(2), np.exp([0, -1j * mu])
            >>> problem = ps.Problem.from_assembly(assemble, (0.5, 3))
            >>> ps.sweep(problem, (0.5, 3)).poles().real.round(6)
            array([1., 2.])
        """
        end_job_on_error()
        ends = numbers(band, "the band")
        if ends.shape != (2,) or ends.dtype.kind == "c" or not ends[0] < ends[1]:
            raise InputError(f"the band is {band!r}; give two rising real frequencies, (lo, hi)")
        (lo, hi), labels = ends.astype(float).tolist(), Labels.of_convention(convention)
        sampled, first = sampled_by(assemble, comm), first_sample((lo, hi))
        conditions = conditions_of(bcs(first) if callable(bcs) else bcs)
        others = [each(first) for each in sampled.values()], energy, outputs
        operators = [sampled[MATRIX](first)]
        layout = layout_of(operators, comm, conditions, constraints, space, entity_maps, others)
        del operators, others
        recipe = Recipe(
            layout, [], [], energy, functionals_of(layout, outputs), labels, [], sampled
        )
        if conditions:  # they are read after each assembly, which may have set their values
            recipe = recipe.moved_by(bcs if callable(bcs) else lambda _: conditions)
        return cls(
            Watch(outputs).around(layout.comm, recipe.system, "assemble", "the outputs")((lo, hi))
        )

    @classmethod
    def polynomial(
        cls,
        operators: Sequence[Any],
        load: Any = None,
        *,
        energy: Any = None,
        outputs: Any = None,
        bcs: Any = None,
        constraints: Any = None,
        entity_maps: Any = None,
        convention: str = PLUS,
        comm: Comm = None,
    ) -> Self:
        """``(F0 + mu F1 + mu^2 F2 + ...) u = f``. Collective.

        Args:
            operators: ``[F0, F1, ...]``, with None for an absent term. Each is a SciPy or NumPy
                matrix (the whole of it, on every rank), a PETSc matrix, a ``MatrixCSR``, or a
                bilinear form, compiled or not. Nested lists of forms are blocks.
            load: An array, a PETSc or DOLFINx vector, a linear form, or a list with one for each
                block. Any other list of them, or an array with a column for each, is several load
                cases, which add a last axis to the results. With None, the problem has `modes`
                but no response.
            energy: The Hermitian, positive definite matrix or form of the norm in which the error
                is measured. The identity by default.
            outputs: A matrix with a row for each output, or a dict from names to outputs. A vector
                ``c``, a linear form or a `probe` gives ``sum_i c_i u_i``. A square matrix ``Q`` or
                a bilinear form gives ``u^H Q u``.
            bcs: Dirichlet conditions, whose values hold in every load case; where they drive the
                problem, the load may be None. For values that depend on the frequency, give a
                function from it to the conditions.
            constraints: A ``dolfinx_mpc.MultiPointConstraint``, or a list with one or None for
                each block. The operands are given without it.
            entity_maps: For forms over submeshes, the maps that ``create_submesh`` returned.
            convention: The time dependence, ``"exp(+iwt)"`` or ``"exp(-iwt)"``. It gives damping
                ratios and exported models their sign, and changes no solution.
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
        terms = [(Power(power), operator) for power, operator in enumerate(operators)]
        return cls.affine(
            terms or [(Power(0), None)],
            [(Power(0), load)],
            energy=energy,
            outputs=outputs,
            bcs=bcs,
            constraints=constraints,
            entity_maps=entity_maps,
            convention=convention,
            comm=comm,
        )

    @classmethod
    def affine(
        cls,
        operators: Sequence[tuple[Theta, Any]],
        loads: Sequence[tuple[Theta, Any]] | None = None,
        *,
        energy: Any = None,
        outputs: Any = None,
        bcs: Any = None,
        constraints: Any = None,
        entity_maps: Any = None,
        convention: str = PLUS,
        comm: Comm = None,
    ) -> Self:
        """``sum_i theta_i(mu) F_i u = sum_j theta_j(mu) f_j``. Collective.

        Args:
            operators: Pairs ``(theta, F)``; ``theta`` takes one frequency and gives one number. The
                operands are those of `polynomial`.
            loads: Pairs ``(theta, f)``. With none, the problem has `modes` but no response. If
                every ``f`` is None, ``theta`` multiplies the values of ``bcs``.
            energy, outputs, bcs, constraints, entity_maps, convention, comm: As for `polynomial`.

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
        end_job_on_error()
        absent = loads is None or (isinstance(loads, list | tuple) and not loads)
        terms, forces = _pairs(operators, "operators"), [] if absent else _pairs(loads, "loads")
        matrices, vectors = ([operand for _, operand in pairs] for pairs in (terms, forces))
        first = conditions_of(bcs(_ANY_FREQUENCY) if callable(bcs) else bcs)
        others = vectors, energy, outputs
        layout = layout_of(matrices, comm, first, constraints, None, entity_maps, others)
        labels = Labels.of_convention(convention)
        recipe = Recipe(layout, terms, forces, energy, functionals_of(layout, outputs), labels)
        watch = Watch([matrices, vectors])
        bcs = watch.around(layout.comm, bcs, "bcs", "the forms") if callable(bcs) else bcs
        return cls(recipe.moved_by(bcs, _of_boundary(layout.comm, forces, bool(first))), watch)

    def __init__(self, source: System | Recipe, watch: Watch | None = None) -> None:
        self._layout, self._watch = source.layout, watch or Watch([])
        self.comm, self.unknowns = source.layout.comm, source.layout.size
        self._recipe: Recipe | None = None  # of a problem that is split anew for each band
        self._system: System | None = None
        self._case: Any = None  # for a case file on a mesh, its ``inputs.case.on_mesh.Built``
        if isinstance(source, Recipe) and source.sampled:
            self._recipe = source.assembled()
        else:
            self._system = source.system() if isinstance(source, Recipe) else source

    @property
    def space(self) -> Any:
        """The DOLFINx function space, or a tuple with that of each block; with none, None."""
        return self._layout.space

    def _for(self, band: Band | None) -> System:
        """Collective. The terms, split from samples if need be and if a band is given."""
        held = self._system and self._system.band
        if self._recipe and band and not (held and held[0] <= band[0] and band[1] <= held[1]):
            self._system = None  # so that its memory is free
            self._system = self._recipe.system(band)
        if self._system is None:
            raise InputError(
                "part of the problem is split from samples of a real band; give a band (lo, hi)"
            )
        return self._system

    def _matches(self, known: fingerprint.Fingerprint) -> bool:
        """Collective. Whether this is the model of which ``known`` was taken."""
        points = fingerprint.points_of(known)
        system = self._for((points.real.min(), points.real.max()))
        return fingerprint.agree(known, fingerprint.of_system(system, points))

    def __repr__(self) -> str:
        return f"<Problem of {self.unknowns} unknowns>"


def system_of(problem: object, needs_load: bool = True, band: Band | None = None) -> System:
    """Collective. With no ``band``, a problem that is split from samples keeps its last one."""
    if not isinstance(problem, Problem):
        mend = "; give the form to Problem.from_forms" * kinds.has_forms(problem)
        raise InputError(
            f"a Problem is needed, from one of its constructors, and not "
            f"{type(problem).__name__}{mend}"
        )
    system = problem._for(band)
    if needs_load and not system.loaded:
        raise InputError(
            "nothing drives the problem; give it a load, or ask for its modes, which need none"
        )
    return system


def _of_boundary(comm: Comm, loads: Terms, has_conditions: bool) -> Theta:
    """The function of frequency that multiplies the Dirichlet values."""
    idle = [theta for theta, load in loads if load is None]
    if not idle or not has_conditions:
        return Power(0)
    if len(idle) == len(loads):
        return idle[0] if len(idle) == 1 else lambda mu: sum(theta(mu) for theta in idle)
    if is_root(comm):
        message = (
            "a load term is None, so its function is left out, and the Dirichlet values do not "
            "depend on the frequency; if they should, give bcs as a function of it"
        )
        warnings.warn(message, ModelWarning, stacklevel=3)
    return Power(0)


def _pairs(terms: Any, name: str) -> Terms:
    def is_pair(term: Any) -> bool:
        return isinstance(term, list | tuple) and len(term) == 2 and callable(term[0])

    if not isinstance(terms, list | tuple) or not terms or not all(map(is_pair, terms)):
        raise InputError(
            f"the {name} must be a list of pairs (theta, term), where theta is a "
            "function of frequency, such as lambda mu: 1"
        )
    return [(theta, operand) for theta, operand in terms]
