"""The snapshot engine of an affine problem: full solves in, coordinates out.

Every method is collective, and takes and returns only what is small.
"""

import numpy as np

from polesweep.engine.basis import Basis
from polesweep.engine.ledger import Ledger, Sample, Span, sample
from polesweep.engine.projection import Projection, sketch
from polesweep.errors import InputError, SolveError
from polesweep.parallel.job import unbroken
from polesweep.parallel.ranks import from_each, total
from polesweep.problem.coefficients import exponents, plain, taylor
from polesweep.problem.system import System
from polesweep.reduced.model import Reduced
from polesweep.solvers.solver import Solver
from polesweep.support.arrays import Array, stack_wide
from polesweep.support.clock import Clock


def _scout(system: System, typical: complex, spread: float, real: bool) -> Array:
    """A random load that excites every mode about equally: the root of the mass, row by row."""
    change = np.abs(system.weights(typical + spread) - system.weights(typical))
    masses = change @ [operator.sizes for operator in system.operators] / system.scales
    masses[system.layout.fixed] = 0
    if all(operator.symmetric for operator in system.operators):
        # No sharp mode lives where the terms are far out of phase, as in an absorbing layer.
        weights, sizes = system.weights(typical), [operator.sizes for operator in system.operators]
        aligned = np.abs((np.abs(weights) * np.exp(2j * np.angle(weights))) @ sizes)
        lossy = aligned < 0.6 * (np.abs(weights) @ sizes)
        if total(system.comm, np.array([lossy.sum()]))[0] < 0.9 * system.layout.size:
            masses[lossy] *= 1e-6
    noise = system.layout.names.noise(0)  # so that a run on other ranks goes on with the same
    noise = noise + np.copysign(1, noise) if real else np.exp(np.pi * 1j * noise)
    return np.sqrt(masses) * system.layout.names.adopted(noise[None], None)[0]


def _has_real_modes(system: System, typical: complex) -> bool:
    """Whether the operator is a real symmetric pencil, met near its real axis by real loads."""
    if len(system.operators) != 2 or not all(term.symmetric for term in system.operators):
        return False
    turn = np.angle(system.weights(typical)) @ [1, -1]
    squares = total(system.comm, np.array([system.loads**2, np.abs(system.loads) ** 2]).sum(axis=3))
    in_phase = np.allclose(np.abs(squares[0]), squares[1].real, rtol=1e-12, atol=0)
    real = system.energy is None or system.energy.real
    return from_each(system.comm, bool(real and in_phase and abs(np.sin(turn)) < 0.5))[0]


class AffineEngine:
    basis: Basis  # that of the part of the band in hand
    bases = 1  # how many of them `keep` has put side by side

    def __init__(
        self,
        system: System,
        clock: Clock,
        recycling: complex | None = None,
        ledger: Ledger | None = None,
        preset: str = "direct",
    ) -> None:
        """``recycling`` is a frequency of the band, if factors are to serve many steps.

        Where the modes are real, so then are the factors and the basis.
        """
        self._system, self.clock, self.steps = system, clock, 0
        self.replayed = 0  # those of the steps that an earlier run made
        self.ledger, self.names = ledger or Ledger(clock), system.layout.names
        self.solver = Solver(system.operators, clock, system.layout.fixed, preset)
        self.real = recycling is not None and _has_real_modes(system, recycling)
        self._bases: list[Basis] = []

    def begin(self, typical: complex, spread: float, balanced: bool = False) -> int:
        """An empty basis, for frequencies around ``typical``. Returns its number."""
        system, energy = self._system, self._system.energy
        with self.clock.phase("projection"):
            product, weights = energy and energy.symmetrized, system.row_weights(typical)
            self.basis = Basis(system.comm, system.layout.count, product, energy, self.real)
            self._scout = _scout(system, typical, spread, self.real)
            self._sketch = sketch(system, weights)
            self._projection = Projection(
                system, self.basis, self._sketch, self._scout, weights, balanced
            )
        self._bases.append(self.basis)
        self._balanced = balanced
        return len(self._bases) - 1

    def keep(self, chosen: list[int]) -> list[int]:
        """Put these of the bases that were begun side by side. Returns their sizes."""
        kept, self._bases, self.bases = [self._bases[index] for index in chosen], [], len(chosen)
        self.basis = kept[0]
        if len(kept) > 1:
            self.basis = Basis.of(self._system.comm, np.concatenate([b.vectors for b in kept]))
        return [basis.size for basis in kept]

    def recall(self, part: Span) -> Array:
        """Start the basis in hand with what earlier runs found for this part of the band.

        Returns the frequencies at which they factored.
        """
        self._part, shifts, waiting = part, list[complex](), list[Array]()

        def take_in() -> None:
            with self.clock.phase("basis"):
                self.basis.extend(np.concatenate(waiting))
            waiting.clear()

        for block, shift, own in self.ledger.vectors(part, self._balanced, self.names):
            self.steps, shifts = self.steps + own, [*shifts, plain(shift)]
            self.replayed += own
            split = self.real and np.iscomplexobj(block)
            waiting += [block.real, block.imag] if split else [block]
            if sum(map(len, waiting)) >= 16:
                take_in()
        if sum(map(len, waiting)):
            take_in()
        return np.array(list(dict.fromkeys(shifts)))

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
        return np.abs(weights) * [1, -1 if (weights[0] * weights[1].conj()).real < 0 else 1]

    def factor(self, mu: complex) -> None:
        """For `enrich`."""
        self._shift = complex(mu)
        try:
            self.solver.factor(self.factored_weights(mu))
        except SolveError as error:
            raise type(error)(f"at {plain(mu):.9g}, {error}") from error

    @property
    def width(self) -> int:
        """How many vectors a step can find in little more than the time of one."""
        return self.solver.width * (2 if self.real else 1)

    def _seeds(self, count: int) -> Array:
        """Random loads of unit length. A pencil's residuals span no more than its first block."""
        seeds = self._scout * np.sign([self.names.noise(9 + index) for index in range(count)])
        return seeds / np.linalg.norm(self._sketch(self._scout[None])).clip(min=1e-300)

    def enrich(self, loads: Array, coordinates: Array) -> None:
        """Add the latest factors' answers to some residuals, or to their real parts.

        Residual ``r`` is the sum of the load's terms, weighted by ``loads[r]``, less that of
        ``G_i W coordinates[r, i]``.
        """
        system, keep = self._system, np.real if self.real else np.asarray
        with self.clock.phase("basis"):
            forces = np.tensordot(loads[:, :-1, :-1], system.loads, 2)
            block = keep(forces + loads[:, -1, -1:] * self._scout)
            flat = keep(coordinates).reshape(
                len(loads) * len(system.operators), coordinates.shape[2]
            )
            parts = self.basis.combine(flat).reshape(len(loads), len(system.operators), -1)
            for index, operator in enumerate(system.operators):
                block = block - operator(parts[:, index])
            if self.real and not self.basis.size and len(block) < self.width:
                block = np.concatenate([block, self._seeds(self.width - len(block))])
        self.steps += 1
        with unbroken(system.comm):
            answers, old = self.solver.substitute(block), self.basis.size
            with self.clock.phase("basis"):
                self.basis.extend(answers)
            found = self.basis.vectors[old:]
            self.ledger.keep_vectors(self._part, self._balanced, self._shift, found, self.names)

    def reduced(self) -> Reduced:
        with self.clock.phase("projection"):
            return self._projection.update()

    def output_map(self) -> Array:
        """The outputs of each basis vector."""
        outputs = self._system.outputs
        touched = np.unique(outputs.indices)
        own = outputs[:, touched] @ self.basis.vectors[:, touched].T
        return total(self._system.comm, np.array(own.T, dtype=complex, order="C"))

    def price(self) -> float:
        """A factorization's cost in steps, which grow dearer with the basis."""
        width, size, price = self.solver.width, self.basis.size, self.solver.price()
        # Counted in the entries that a back-substitution reads: the passes over the basis, and the
        # solves of the projected problem.
        dense = 2 * width * size * (self._system.layout.size / 5 + 50 * size)
        return price.solves / (2 + 0.8 * (width - 1) + (price.entries and dense / price.entries))

    def release(self) -> None:
        """Free the factors."""
        self.solver.destroy()
