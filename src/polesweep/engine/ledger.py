"""The solves that need not be made again: an earlier run's, and those of other groups of ranks.

Every method is collective on the group.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from polesweep.engine.checkpoint import Checkpoint
from polesweep.parallel.job import unbroken
from polesweep.parallel.rows import Names
from polesweep.support.arrays import Array
from polesweep.support.clock import Clock

# A frequency, how many Taylor coefficients, and their step.
Sample = tuple[complex, int, float]
Span = tuple[float, float]

_ABOVE = 20.0  # modes that are higher than a band's top by more than this would drown its own


def sample(mu: complex, count: int = 1, step: float = 1.0) -> Sample:
    return complex(mu), int(count), float(step) if count > 1 else 1.0


def _sample_of(label: dict[str, Any]) -> Sample:
    return sample(complex(*label["at"]), label["count"], label["step"])


class Ledger:
    def __init__(self, clock: Clock, checkpoint: Checkpoint | None = None) -> None:
        self._clock, self._checkpoint = clock, checkpoint
        self._steps = checkpoint.steps if checkpoint else []
        self._stored = {_sample_of(s.label): s for s in self._steps if "count" in s.label}
        self.ahead: dict[Sample, Array] = {}  # solved in this run, and not yet asked for
        self.band: Span = (0.0, 0.0)  # that which this group sweeps
        self.resumed = False

    def has(self, wanted: Sample) -> bool:
        return wanted in self.ahead or wanted in self._stored

    def points(self) -> Array:
        """The frequencies of the plain solves that are at hand."""
        return np.array([mu for mu, count, _ in [*self._stored, *self.ahead] if count == 1])

    def keep(self, label: dict[str, Any], block: Array, names: Names) -> None:
        if self._checkpoint is not None:
            with self._clock.phase("checkpoint"), unbroken(self._checkpoint.comm):
                self._checkpoint.write(label, block, names)

    def keep_series(self, wanted: Sample, series: Array, names: Names) -> None:
        mu, count, step = wanted
        label = {"at": [mu.real, mu.imag], "count": count, "step": step}
        self.keep(label, series.reshape(count * series.shape[1], -1), names)

    def series(
        self, wanted: Sample, solve: Callable[[], Array], names: Callable[[], Names]
    ) -> Array:
        """The Taylor coefficients of the solution, of shape (count, cases, rows)."""
        if wanted in self.ahead:
            return self.ahead.pop(wanted)
        if self._checkpoint is not None and wanted in self._stored:
            with self._clock.phase("checkpoint"):
                block = self._checkpoint.read(self._stored[wanted], names())
            if block is not None:
                self.resumed = True
                return block.reshape(wanted[1], len(block) // wanted[1], block.shape[1])
        found = solve()
        self.keep_series(wanted, found, names())
        return found

    def keep_vectors(
        self,
        part: Span,
        balanced: bool,
        shift: complex,
        block: Array,
        names: Names,
        lanczos: dict[str, Any] | None = None,
    ) -> None:
        """``lanczos`` is the state of a Lanczos process after this step, if it is one of those."""
        label = {"band": self.band, "part": part, "balanced": balanced}
        label |= {"at": [shift.real, shift.imag]} | ({"lanczos": lanczos} if lanczos else {})
        self.keep(label, block, names)

    def keep_cuts(
        self, part: Span, mu: float, cuts: list[float], none: Array, names: Names
    ) -> None:
        """A step with no vectors, which saves a resumed sweep the counts that found the cuts."""
        label = {"band": self.band, "part": part, "balanced": False, "at": [mu, 0], "cuts": cuts}
        self.keep(label, none, names)

    def cuts(self, part: Span) -> list[float] | None:
        """Where an earlier run of this band cut the part into slices, if it did."""
        for label in (step.label for step in self._steps if "cuts" in step.label):
            if (label["band"], label["part"]) == (list(self.band), list(part)):
                return list(label["cuts"])
        return None

    def vectors(
        self, part: Span, balanced: bool, names: Names
    ) -> Iterator[tuple[Array, complex, bool, dict[str, Any] | None]]:
        """What can start the basis of a part of the band, step by step.

        Each block comes with the frequency that was factored, with whether it is a step of this
        very part, and with the state of its Lanczos process, if any. The other parts of this band
        are left out: they were tried and given up.
        """
        for step in self._steps:
            label, shift = step.label, complex(*step.label["at"])
            lo, hi = label.get("part", (shift.real, shift.real))
            own = label.get("band") == list(self.band)
            if own:
                useful = (lo, hi) == part and label["balanced"] == balanced
            else:
                useful = lo <= part[1] and hi >= part[0] and abs(hi) <= _ABOVE * np.abs(part).max()
            if useful and "cuts" not in label and self._checkpoint is not None:
                with self._clock.phase("checkpoint"):
                    block = self._checkpoint.read(step, names)
                if block is not None:
                    self.resumed = True
                    yield block, shift, own, label.get("lanczos")
