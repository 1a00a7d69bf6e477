"""What a method is given, and the record of its progress. Memory is read from Linux's /proc."""

import ctypes
import gc
import re
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from .truth import Truth

TOLERANCE = 1e-6
SWEEP_POINTS = 1000


@dataclass(frozen=True)
class Point:
    """An answer that a method could have stopped at, and all that it would have cost."""

    seconds: float
    error: float | None
    factorizations: int
    back_substitutions: int
    peak_bytes: int
    settings: str


@dataclass(frozen=True)
class Outcome:
    point: Point
    cut_short: bool = False
    extrapolated: bool = False


class Trial:
    def __init__(self, truth: Truth, unit: float, limit: float) -> None:
        """``unit`` is the time of a full solve, and ``limit`` that allowed, both in seconds."""
        self.truth, self.case, self.unit, self.limit = truth, truth.case, unit, limit
        self.history: list[Point] = []
        self.restart()

    def restart(self) -> None:
        """Leave the time and memory spent so far out of the record."""
        self._peak = 0
        gc.collect()
        _forget_peak()
        self._start = perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._start

    def rewind(self, seconds: float) -> None:
        """Set the clock back, over work that the next answer does not need."""
        self._start = perf_counter() - seconds

    def peak_bytes(self) -> int:
        (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        return max(self._peak, 1024 * int(kilobytes))

    def record(self, model: Any, counts: tuple[int, int], settings: str) -> Point:
        """Finish the job with the outputs over the band, then measure the error off the clock."""
        model.outputs(np.linspace(*self.case.band, SWEEP_POINTS))
        seconds, self._peak = self.seconds, self.peak_bytes()
        self.history.append(Point(seconds, self.truth.error(model), *counts, self._peak, settings))
        _forget_peak()
        self.rewind(seconds)
        return self.history[-1]

    def best(self) -> Point:
        return min(self.history, key=lambda point: point.error or 0)

    def verdict(self, exhausted: bool = False) -> Outcome | None:
        """A peer's result, if it is time to stop. The true error tells it so, at no charge."""
        best = self.best()
        if (best.error or 0) <= TOLERANCE or exhausted:
            return Outcome(best)
        return Outcome(best, cut_short=True) if self.history[-1].seconds > self.limit else None


def _forget_peak() -> None:
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # sets the high-water mark to the present size
