"""The snapshot engine of an affine problem: full solves in, coordinates out.

Every method is collective, and takes and returns only what is small.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from polesweep.engine import starts
from polesweep.engine.basis import Basis
from polesweep.engine.definiteness import DefinitenessCheck
from polesweep.engine.ledger import Ledger, Sample, Span, sample
from polesweep.engine.projection import Projection, sketch
from polesweep.errors import InputError, SolveError
from polesweep.parallel.job import unbroken
from polesweep.parallel.ranks import from_each, from_root, is_root, total
from polesweep.problem.coefficients import exponents, plain, taylor
from polesweep.problem.pencil import pencil_of
from polesweep.problem.scaling import equilibrated
from polesweep.problem.system import System
from polesweep.reduced.model import Reduced
from polesweep.solvers.solver import Solver
from polesweep.support.arrays import Array, ratio, stack_wide
from polesweep.support.clock import Clock
from polesweep.support.progress import advance

# With more matrices than this, the products with them outweigh a step's pass over the factors.
# Steps of several vectors are faster on a room with 10 matrices, and slower on a membrane with 14.
_FEW_TERMS = 12


class AffineEngine:
    basis: Basis  # that of the part of the band in hand
    _part: Span = (0.0, 0.0)  # its ends, which label its steps in a checkpoint
    bases = 1  # how many of them `keep` has put side by side

    def __init__(
        self,
        system: System,
        clock: Clock,
        recycling: complex | None = None,
        ledger: Ledger | None = None,
        preset: str = "direct",
        typical: complex | None = None,
        proving: bool = False,
    ) -> None:
        """``recycling`` is a frequency of the band, if factors are to serve many steps.

        Where the modes are real, so then are the factors and the basis. With a ``typical``
        frequency, the basis may be built in the operator's norm there; see `equilibrated`.
        ``proving`` allows a factorization whose only use is to make the error bound apply.
        """
        check = DefinitenessCheck(clock, system.layout.fixed, preset)
        self.pencil = None if recycling is None else pencil_of(system, check if proving else None)
        self._given = system
        matched = self.pencil and self.pencil.gain == 1 and system.energy and not system.driven
        if typical is not None and not matched:
            system = equilibrated(system, typical)
        self._system, self.clock, self.steps = system, clock, 0
        self.replayed = 0  # those of the steps that an earlier run made
        self.ledger, self.names = ledger or Ledger(clock), system.layout.names
        self.solver = Solver(system.operators, clock, system.layout.fixed, preset)
        self.solver.factorizations = check.factorizations
        self.real = recycling is not None and starts.has_real_modes(system, recycling)
        self._bases: list[Basis] = []
        if self.pencil is not None and not self.solver.is_exact(np.ones(2)):
            self.pencil = None
        self.real |= self.pencil is not None
        self.free = system.layout.size - sum(from_each(system.comm, len(system.layout.fixed)))
        self.signs = starts.diagonal_signs(system)
        self._counts: dict[tuple[float, ...], int | None] = {}

    @property
    def size(self) -> int:
        return self.basis.size

    def begin(self, typical: complex, spread: float, balanced: bool = False) -> int:
        """An empty basis, for frequencies around ``typical``. Returns its number."""
        system, energy = self._system, self._system.energy
        with self.clock.phase("projection"):
            product, weights = energy and energy.symmetrized, system.row_weights(typical)
            self.basis = Basis(system.comm, system.layout.count, product, energy, self.real)
            self._masses = starts.row_masses(system, typical, spread)
            self._random_load = starts.random_load(system, self._masses, self.real)
            self._sketch = sketch(system, weights)
            self._projection = Projection(
                system, self.basis, self._sketch, self._random_load, weights, balanced
            )
            if len(values := starts.boundary_values(system, self.real)):
                self.basis.add(values)
        self._held = self.basis.size
        self._measured, self._metric = self.basis, list[Array]()
        if system is not self._given:
            energy = self._given.energy
            self._measured = Basis(
                system.comm, system.layout.count, energy and energy.symmetrized, energy, self.real
            )
        self._bases.append(self._measured)
        self._balanced = balanced
        return len(self._bases) - 1

    def make_products_exact(self) -> None:
        """For later bases, no product may lose digits, whatever the tolerance seemed to allow."""
        if self._system is self._given:
            self._system = self._given = self._given.tolerating(1)

    def keep(self, chosen: list[int]) -> list[int]:
        """Put these of the bases that were begun side by side. Returns their sizes."""
        kept, self._bases, self.bases = [self._bases[index] for index in chosen], [], len(chosen)
        self.basis = kept[0]
        if len(kept) > 1:
            self.basis = Basis.of(self._system.comm, np.concatenate([b.vectors for b in kept]))
        return [basis.size for basis in kept]

    def recall(self, part: Span) -> tuple[Array, dict[str, Any] | None]:
        """Start the basis in hand with what earlier runs found for this part of the band.

        Returns the frequencies at which they factored. If all their steps are those of one Lanczos
        process, it also returns the last state of that.
        """
        self._part, shifts, waiting = part, list[complex](), list[Array]()
        states: list[dict[str, Any] | None] = []

        def take_in() -> None:
            with self.clock.phase("basis"):
                if sum(map(len, waiting)):
                    self.basis.extend(np.concatenate(waiting))
            waiting.clear()

        for block, shift, own, state in self.ledger.vectors(part, self._balanced, self.names):
            counts = own and (state is None or state["remainder"] is None)
            self.steps, self.replayed = self.steps + counts, self.replayed + counts
            shifts, states = [*shifts, plain(shift)], [*states, state]
            split = self.real and np.iscomplexobj(block)
            waiting += [block.real, block.imag] if split else [block]
            if sum(map(len, waiting)) >= 16:
                take_in()
        take_in()
        last = states[-1] if states else None
        whole = last and all(state and state["weights"] == last["weights"] for state in states)
        whole = whole and last is not None and last["size"] == self.basis.size
        return np.array(list(dict.fromkeys(shifts))), last if whole else None

    def series(self, wanted: Sample) -> Array:
        """This rank's rows of what `snapshots` gives the coordinates of."""
        with unbroken(self._system.comm):
            return self.ledger.series(wanted, lambda: self._solved(*wanted), lambda: self.names)

    def snapshots(self, mu: complex, count: int = 1, step: float = 1.0) -> Array:
        """Factor at ``mu``. Returns the first Taylor coefficients of ``t -> u(mu + step t)``.

        Their shape is (count, cases, size); the first is the solution itself.
        """
        return stack_wide(list(map(self._add, self.series(sample(mu, count, step)))))

    def _solved(self, mu: complex, count: int, step: float) -> Array:
        system, self.steps, mu = self._system, self.steps + count, plain(mu)
        weights = [self._taylor_weights(mu, order, step) for order in range(1, count)]
        slopes = [operators for operators, _ in weights]
        norms = Basis(system.comm, 0, system.energy).norms
        try:
            self.solver.factor(system.weights(mu))
            series = [self.solver.solve(system.load(mu))]
            for _, load_weights in weights:
                load = np.tensordot(load_weights, system.loads, 1)
                load -= sum(map(system.apply, slopes, series[::-1]))
                series.append(self.solver.solve(load))
                if not (norms(series[-1] / 1e100) < 1e40).all():
                    raise SolveError(
                        f"derivative {len(series) - 1} overflows; use fewer at one point"
                    )
        except SolveError as error:
            raise type(error)(f"at {mu:.9g}, {error}") from error
        return np.array(series)

    def _taylor_weights(self, mu: complex, order: int, step: float) -> tuple[Array, Array]:
        """Those of the operators, and those of the loads."""
        system = self._system
        powers, load_powers = exponents(system.thetas), exponents(system.load_thetas)
        if powers is None or load_powers is None:
            raise InputError(
                "a repeated sample point needs derivatives, which only a problem from "
                "Problem.polynomial has; make the points distinct"
            )
        return taylor(powers, mu, order, step) @ system.mixing, taylor(load_powers, mu, order, step)

    def _add(self, block: Array) -> Array:
        with self.clock.phase("basis"):
            return self.basis.add(block)

    def factored_weights(self, mu: complex) -> Array:
        """Those that `factor` takes at ``mu``. Real factors leave out the damping."""
        weights = self._system.weights(mu)
        if not self.real:
            return weights
        if len(weights) != 2:
            return weights.real
        return np.abs(weights) * [1, -1 if (weights[0] * weights[1].conj()).real < 0 else 1]

    def factor(self, mu: complex) -> None:
        """For `enrich`."""
        self.shift = complex(mu)
        try:
            self.solver.factor(self.factored_weights(mu))
        except SolveError as error:
            raise type(error)(f"at {plain(mu):.9g}, {error}") from error

    @property
    def has_many_terms(self) -> bool:
        return len(self._system.operators) > _FEW_TERMS

    @property
    def _complex_width(self) -> int:
        return 1 if self.has_many_terms else self.solver.width

    @property
    def width(self) -> int:
        """How many vectors a step can find in little more than the time of one."""
        return self._complex_width * (2 if self.real else 1)

    def _seeds(self, count: int) -> Array:
        """Random loads of unit length. A pencil's residuals span no more than its first block."""
        draws = 9 + self.basis.size + np.arange(count)  # so that later ones are new
        signs = np.sign([self.names.noise(int(draw)) for draw in draws])
        seeds = self._random_load * signs.reshape(count, len(self._random_load))
        return seeds / np.linalg.norm(self._sketch(self._random_load[None])).clip(min=1e-300)

    def _residuals(self, loads: Array, coordinates: Array) -> Array:
        """As `enrich` describes them."""
        system, keep = self._system, np.real if self.real else np.asarray
        forces = np.tensordot(loads[:, :-1, :-1], system.loads, 2)
        block = keep(forces + loads[:, -1, -1:] * self._random_load)
        flat = keep(coordinates).reshape(len(loads) * len(system.operators), coordinates.shape[2])
        parts = self.basis.combine(flat).reshape(len(loads), len(system.operators), -1)
        for index, operator in enumerate(system.operators):
            block = block - (operator.symmetrized if operator.is_exact else operator)(
                parts[:, index]
            )
        return block

    def _take_in(self, block: Array, lanczos: dict[str, Any] | None = None, first: int = 0) -> None:
        """One step: add the latest factors' answers to these loads, and store what is new."""
        self.steps += 1
        with unbroken(self._system.comm):
            old = self.basis.size
            if len(block):
                answers = self.solver.substitute(block)
                with self.clock.phase("basis"):
                    self.basis.extend(answers, first)
            self._store(self.basis.vectors[old:], lanczos)

    def _store(self, block: Array, lanczos: dict[str, Any] | None) -> None:
        lanczos = lanczos and lanczos | {"size": self.basis.size}
        self.ledger.keep_vectors(self._part, self._balanced, self.shift, block, self.names, lanczos)

    def enrich(self, loads: Array, coordinates: Array) -> None:
        """Add the latest factors' answers to some residuals, or to their real parts.

        Residual ``r`` is the sum of the load's terms, weighted by ``loads[r]``, less that of
        ``G_i W coordinates[r, i]``.
        """
        with self.clock.phase("basis"):
            block = self.basis.vectors[:0]
            if len(loads):
                block = self._residuals(loads, coordinates)
            if self.real and self.basis.size == self._held and len(block) < self.width:
                block = np.concatenate([block, self._seeds(self.width - len(block))])
        self._take_in(block)

    def factor_real(self, weights: Array, mu: float) -> None:
        """For `expand`, unless these factors are in hand. ``mu`` labels the steps."""
        self.shift = complex(mu)
        if self.solver.has_factors_of(weights):
            return
        try:
            self.solver.factor(weights)
        except SolveError as error:
            raise type(error)(f"at {mu:.9g}, {error}") from error
        # Either matrix spans the same Krylov space. The smaller one, the mass, cancels nothing.
        system = self._system
        sizes = [np.delete(term.sizes, system.layout.fixed).sum() for term in system.operators]
        shares = np.abs(weights) * total(system.comm, np.array(sizes))
        self._mass = system.operators[from_root(system.comm, shares.argmin())]
        if is_root(system.comm):
            advance(f"factorization {self.solver.factorizations} at {mu:.6g}")
        self._counts[tuple(weights)] = self.solver.inertia()

    def count(self, weights: Array, mu: float) -> int | None:
        """The inertia, if the solver tells it. A count that is known takes no factorization."""
        if tuple(weights) not in self._counts:
            self.factor_real(weights, mu)
        return self._counts[tuple(weights)]

    def expand(self, first: int | None, seeds: int, state: dict[str, Any]) -> None:
        """A Lanczos step on the vectors from ``first`` on, and on so many random ones.

        With ``first`` None it is the first step, on the loads. ``state`` is stored with it.
        """
        system = self._system
        with self.clock.phase("basis"):
            if first is None:
                block = np.concatenate([*system.loads, self._random_load[None]])
            else:
                block = self._mass(self.basis.vectors[first:])
            block[:, system.layout.fixed] = 0
            block = starts.nonzero_parts(system, block, real=first is None)
            if len(block):
                # Complex factors take the rows in pairs, which must be alike in size.
                largest = np.abs(block).max(axis=1, initial=0)
                block /= np.max(from_each(system.comm, largest), axis=0)[:, None]
            seeds = max(self.width - len(block), 0) if first is None else seeds
            random = self._seeds(seeds)
            random /= max(from_each(system.comm, np.abs(random).max(initial=0))) or 1
        # By the three-term recurrence, the answers lean on the last two blocks alone.
        recent = 0 if first is None or seeds else max(2 * first - self.basis.size, 0)
        self._take_in(np.concatenate([block, random]), state, recent)

    def keep_cuts(self, mu: float, cuts: list[float]) -> None:
        """Store where the part in hand is cut into slices."""
        self.ledger.keep_cuts(self._part, mu, cuts, self.basis.vectors[:0], self.names)

    def keep_state(self, state: dict[str, Any]) -> None:
        """Store the state of the Lanczos process, with no vectors."""
        self._store(self.basis.vectors[:0], state)

    def outside_basis(self, loads: Array, coordinates: Array) -> Array:
        """For residuals as in `enrich`, how far the factors' answers are from the basis."""
        with self.clock.phase("basis"):
            block = self._residuals(loads, coordinates)
        answers = self.solver.substitute(block)
        with self.clock.phase("basis"):
            return self.basis.distances(answers)

    def reduced(self) -> Reduced:
        with self.clock.phase("projection"):
            model = self._projection.update()
            if self._measured is self.basis:
                return model
            if len(new := self.basis.vectors[len(self._metric) :]):
                self._metric += list(self._measured.add(new))
            rank = self._measured.size
            return replace(model, metric=stack_wide(self._metric, rank).reshape(model.size, rank))

    def shares_in_layer(self, basis: int, residues: Array) -> Array:
        """For each pole, the share of its residues' kinetic energy in an absorbing layer."""
        system, shares = self._system, np.zeros((2, len(residues)))
        if any(from_each(system.comm, system.absorbing.any())):
            for index, rows in enumerate(residues):
                energies = self._masses * (np.abs(self._bases[basis].combine(rows)) ** 2).sum(
                    axis=0
                )
                shares[:, index] = energies[system.absorbing].sum(), energies.sum()
        return ratio(*total(system.comm, shares))

    def output_map(self) -> Array:
        """The linear outputs of each basis vector."""
        return self._system.outputs.linear_map(self._system.comm, self.basis.vectors)

    def price(self) -> float:
        """A factorization's cost in steps, which grow dearer with the basis."""
        width, size, price = self._complex_width, self.basis.size, self.solver.price()
        terms = max(len(self._system.operators) / _FEW_TERMS, 1)
        # Counted in the entries that a back-substitution reads: the passes over the basis, and the
        # solves of the projected problem.
        dense = 2 * width * size * (self._system.layout.size / 5 + 50 * size)
        step = 2 + 0.8 * (width - 1) + (price.entries and dense / price.entries)
        return price.solves / (terms * step)

    def release(self) -> None:
        """Free the factors."""
        self.solver.destroy()
