"""Taking snapshots, and keeping the record of them."""

from typing import Any

import numpy as np

from polesweep.errors import InputError, SampleFailure
from polesweep.problem.coefficients import plain
from polesweep.rational.barycentric import Piecewise
from polesweep.rational.regions import Region
from polesweep.support.arrays import Array, stack_wide
from polesweep.support.progress import log
from polesweep.surrogate.parts import Approximation


def aside(mu: complex, region: Region, error: SampleFailure) -> complex:
    """A point beside one at which the operator is singular."""
    log.info("%s; moving the sample", str(error).split(":")[0].split(";")[0])
    inward = np.sign(region.center.real - mu.real) or 1.0
    return mu + inward * 1.37e-4 * min(abs(mu) or np.inf, region.radius)


class Sampler:
    def __init__(self, engine: Any, region: Region) -> None:
        self._engine, self._region = engine, region
        self.points: list[complex] = []
        self.snapshots: list[Array] = []
        self._singular: list[complex] = []

    def at(self, mu: complex, count: int = 1) -> None:
        """Solve at exactly ``mu``, with ``count - 1`` derivatives."""
        self.snapshots += list(self._engine.snapshots(mu, count, self._region.radius))
        self.points += [mu] * count

    def spare(self, mu: complex, region: Region) -> tuple[complex, bool] | None:
        """The nearest point that is solved but not in use, and whether it can stand for ``mu``."""
        stored, tried = self._engine.ledger.points(), self.tried
        gaps = np.abs(stored[:, None] - tried).min(axis=1, initial=np.inf)
        stored = stored[region.contains(stored) & (gaps > 1e-12 * region.radius)]
        if not len(stored):
            return None
        nearest = stored[np.abs(stored - mu).argmin()]
        return plain(nearest), bool(abs(nearest - mu) < np.abs(tried - mu).min(initial=np.inf) / 2)

    def near(self, mu: complex) -> complex:
        """Solve at ``mu`` or, if the operator is singular there, a little to one side."""
        try:
            self.at(mu)
            if not self.snapshots[-1].size:
                raise InputError(
                    f"the solution is zero at {mu:g}, the first sample; check the load"
                )
        except SampleFailure as error:
            self._singular.append(mu)
            self.at(aside(mu, self._region, error))
        return self.points[-1]

    @property
    def tried(self) -> Array:
        """Every point at which a solve was made or attempted."""
        return np.array(self.points + self._singular)

    def conclude(
        self, function: Piecewise, checked: Array, estimates: Array, resonances: Array
    ) -> Approximation:
        samples, snapshots = np.array(self.points), stack_wide(self.snapshots)
        return Approximation(function, checked, estimates, resonances, samples, snapshots)
