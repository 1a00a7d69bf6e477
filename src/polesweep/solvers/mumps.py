"""MUMPS as `Factors`: its ordering, its workspace, and what its statistics say.

This holds for both ways of calling it, through PETSc and through the library itself.
"""

from typing import Protocol

from polesweep.parallel.ranks import Comm
from polesweep.solvers import options
from polesweep.solvers.failures import (
    OVER_BUDGET,
    SHORT_OF_WORKSPACE,
    SINGULAR_CODES,
    mumps_error,
)
from polesweep.solvers.operator import Operator
from polesweep.solvers.presets import (
    BUDGET,
    EXTRA_WORKSPACE,
    LOW_RANK,
    PRESETS,
    SEQUENTIAL_ROOT,
    Settings,
    by_blocks,
    first_try,
)
from polesweep.solvers.protocol import DIRECT_WIDTH, Forecast, Price
from polesweep.support.arrays import Array

# Each attempt about triples the extra workspace, so the last has hundreds of times the estimate.
_ATTEMPTS = 7
# A factorization does about 15 operations in the time that a solve reads one entry, and spends 8
# solves' time on moving entries about.
_OPERATIONS_PER_ENTRY, _OVERHEAD = 15, 8
_PERTURBED_PIVOTS = (25, 28)  # the INFOG that count static and null pivots


class Instance(Protocol):
    """One instance of MUMPS. The ``settings`` take the place of the user's options."""

    real: bool
    ldlt: bool  # whether it factors a symmetric matrix as such
    blocked: bool  # whether `solve` takes a block in one pass

    @property
    def stopped_short(self) -> bool: ...
    def analyse(self, weights: Array, settings: Settings) -> None: ...
    def factor(self, weights: Array, settings: Settings) -> None: ...
    def solve(self, block: Array) -> Array: ...
    def icntl(self, index: int) -> int: ...
    def infog(self, index: int) -> int: ...
    def rinfog(self, index: int) -> float: ...
    def restart(self) -> None: ...
    def destroy(self) -> None: ...


class Mumps:
    name = "MUMPS"

    def __init__(self, instance: Instance, operator: Operator, preset: str) -> None:
        self._mumps, self.real = instance, instance.real
        self._comm: Comm = operator.comm
        self.width = DIRECT_WIDTH if instance.blocked else 1
        ours = PRESETS[preset] | by_blocks(operator)
        if instance.real and instance.ldlt:
            ours[SEQUENTIAL_ROOT] = 1  # ScaLAPACK does not count the root's negative pivots
        self._settings = {name: ours[name] for name in ours if not options.sets_mumps(name)}
        self.exact = instance.blocked and not (ours | options.mumps_controls()).get(LOW_RANK)
        self._trial = first_try(operator.terms[0].shape[1], self._comm.size, self.real)
        if any(map(options.sets_mumps, self._trial)):
            self._trial = {}

    @property
    def stopped_short(self) -> bool:
        return self._mumps.stopped_short

    def factor(self, weights: Array) -> None:
        mumps = self._mumps
        for _ in range(_ATTEMPTS):
            mumps.factor(weights, self._trial | self._settings)
            code, detail = mumps.infog(1), mumps.infog(2)
            if code >= 0:
                return
            again = True
            if BUDGET in self._trial and code in (OVER_BUDGET, *SHORT_OF_WORKSPACE):
                self._trial = {}
            elif again := code in SHORT_OF_WORKSPACE:
                self._settings[EXTRA_WORKSPACE] = 3 * mumps.icntl(14) + 50
            mumps.restart()
            if not again:
                break
        raise mumps_error(code, detail)

    def solve(self, block: Array) -> Array:
        solutions = self._mumps.solve(block)
        if (code := self._mumps.infog(1)) < 0:
            raise mumps_error(code, self._mumps.infog(2), "back-substitution")
        return solutions

    def inertia(self) -> int | None:
        """By Sylvester's law, ``L D L^T`` has as many negative eigenvalues as ``D`` has."""
        mumps = self._mumps
        exact = not (mumps.icntl(35) or any(map(mumps.infog, _PERTURBED_PIVOTS)))
        whole = self._comm.size == 1 or mumps.icntl(13) > 0
        return mumps.infog(12) if mumps.real and mumps.ldlt and exact and whole else None

    def _count(self, index: int) -> float:
        """MUMPS gives a count that is too large for its integers as minus the millions."""
        count = self._mumps.infog(index)
        return count if count >= 0 else -1e6 * count

    def price(self) -> Price:
        entries = self._count(29)  # before any compression
        operations = self._mumps.rinfog(3) / max(entries, 1)
        return Price(_OVERHEAD + operations / _OPERATIONS_PER_ENTRY, entries)

    def forecast(self, weights: Array) -> Forecast | None:
        mumps = self._mumps
        mumps.analyse(weights, self._trial | self._settings)
        # These come from the numerical factorization, which PETSc cannot be kept from starting.
        later = (OVER_BUDGET, *SHORT_OF_WORKSPACE, SINGULAR_CODES[1])
        if (code := mumps.infog(1)) < 0 and code not in later:
            raise mumps_error(code, mumps.infog(2), "analysis")
        out_of_core = mumps.icntl(22) > 0
        busiest, every = map(mumps.infog, (26, 27) if out_of_core else (16, 17))
        disk = out_of_core * self._count(3) * (8 if self.real else 16)
        found = Forecast(1e6 * busiest, 1e6 * every, disk, mumps.rinfog(1), mumps.icntl(35) > 0)
        mumps.restart()
        if busiest > self._trial.get(BUDGET, busiest):
            self._trial = {}
            return self.forecast(weights)
        return found

    def destroy(self) -> None:
        self._mumps.destroy()
