"""The one-sided power spectral density of a random load."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array, numbers


@dataclass(frozen=True, eq=False)
class Density:
    """Straight between its breakpoints on log-log axes, and zero outside them.

    A segment that has a zero frequency or value at an end is straight on linear axes. A density of
    one row has that value at every frequency.
    """

    frequencies: Array
    values: Array

    @classmethod
    def of(cls, psd: Any) -> "Density":
        """From a user's number, or rows of frequency and value."""
        rows = numbers(psd, "the psd")
        if rows.ndim == 0:
            rows = np.array([[0, rows]])
        elif rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2:
            raise InputError(
                "a psd is a number, or two or more pairs of a frequency and a value, like "
                "[[20, 0.01], [80, 0.04], [2000, 0.04]]"
            )
        if rows.imag.any() or (rows.real < 0).any():
            raise InputError("the psd has a negative or complex entry; give real ones, 0 or more")
        frequencies, values = rows.real.T
        if (falling := frequencies[1:][np.diff(frequencies) <= 0]).size:
            raise InputError(
                f"the psd's frequencies must rise, and do not at {falling[0]:g}; for a step, give "
                "two that are close"
            )
        if not values.any():
            raise InputError("the psd is zero, so the response is too; give it a value")
        return cls(frequencies, values)

    @classmethod
    def from_rows(cls, rows: list[list[float]]) -> "Density":
        return cls(*np.array(rows).T)

    def rows(self) -> list[list[float]]:
        """As `Labels.densities` holds it."""
        return list(np.column_stack([self.frequencies, self.values]).tolist())

    def __call__(self, points: Array) -> Array:
        if len(self.values) == 1:
            return np.full(len(points), self.values[0])
        left = np.searchsorted(self.frequencies[1:-1], points)
        (f0, f1), (s0, s1) = (each[[left, left + 1]] for each in (self.frequencies, self.values))
        with np.errstate(all="ignore"):
            power_law = s0 * (s1 / s0) ** (np.log(points / f0) / np.log(f1 / f0))
        logarithmic = (f0 > 0) & (f0 <= points) & (points <= f1) & (s0 > 0) & (s1 > 0)
        linear = np.interp(points, self.frequencies, self.values, left=0, right=0)
        return np.where(logarithmic, power_law, linear)

    def support(self) -> tuple[float, float] | None:
        """The frequencies outside which it is zero; None if it is the same everywhere."""
        if len(self.values) == 1:
            return None
        live = np.flatnonzero(self.values)
        first, last = self.frequencies[
            np.clip([live[0] - 1, live[-1] + 1], 0, len(self.values) - 1)
        ]
        return float(first), float(last)
