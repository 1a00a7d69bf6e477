"""What a problem's numbers stand for. It travels from the problem to the surrogate's file."""

from dataclasses import asdict, dataclass, field, replace
from math import prod
from typing import Any, Literal

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array

PLUS, MINUS = "exp(+iwt)", "exp(-iwt)"  # the two conventions for the time dependence


@dataclass(frozen=True)
class Reading:
    """An output is ``mu ** power * table(mu)`` times a fixed functional of the solution."""

    power: int = 0
    table: list[list[float]] | None = None  # frequencies, real parts, imaginary parts
    decibels: list[float] | None = None  # ``a`` and ``b`` of a level ``a log10(|output| / b)``

    def factor(self, points: Array) -> Array:
        if self.table is None:
            with np.errstate(divide="ignore"):
                return (1.0 * points) ** self.power
        frequencies, real, imaginary = np.array(self.table)
        return points**self.power * np.interp(points.real, frequencies, real + 1j * imaginary)

    def derivative(self, points: Array, order: int) -> Array:
        """That of the factor. On a row of a table, the slope is the one above it, if any."""

        def of_power(k: int) -> Array:
            falling = prod(range(self.power, self.power - k, -1))
            return falling * (1.0 * points) ** (self.power - k if falling else 0)

        if self.table is None:
            return of_power(order)
        frequencies, real, imaginary = np.array(self.table)
        slopes = np.diff(real + 1j * imaginary) / np.diff(frequencies)
        inside = (frequencies[0] <= points.real) & (points.real <= frequencies[-1])
        slope = inside * slopes[np.searchsorted(frequencies[1:-1], points.real, "right")]
        value = Reading(table=self.table).factor(points)
        return value * of_power(order) + order * slope * of_power(max(order - 1, 0))

    @property
    def is_loss(self) -> bool:
        """Whether the level rises as the magnitude falls."""
        return self.decibels is not None and self.decibels[0] < 0

    def level(self, values: Array) -> Array:
        factor, reference = self.decibels or (20, 1)
        with np.errstate(divide="ignore"):
            return factor * np.log10(np.abs(values) / reference)


# What an output's value is:
#   amplitude  a complex amplitude, in proportion to the load;
#   transfer   a complex ratio of two amplitudes, which the load's size does not change;
#   peak       the largest value over a cycle, real, in proportion to the load;
#   power      a mean over a cycle, real, in proportion to the square of the load;
#   fraction   a real ratio of two powers.
Nature = Literal["amplitude", "transfer", "peak", "power", "fraction"]


@dataclass(frozen=True)
class Meaning:
    """What an output stands for. It changes no number."""

    quantity: str = ""  # in words, such as "von Mises stress"
    unit: str | None = None  # "" for a pure number, and None where it is not known
    nature: Nature = "amplitude"

    @property
    def has_phase(self) -> bool:
        return self.nature in ("amplitude", "transfer")


@dataclass(frozen=True)
class Labels:
    readings: dict[str, Reading] = field(default_factory=dict)  # by output; plain if absent
    loads: list[str] = field(default_factory=list)  # the load cases' names, if they have any
    wavenumber: bool = False  # whether mu is one, and not a frequency in Hz
    conjugate: bool = False  # whether the time dependence is exp(-i omega t)
    # The rest changes no solution, so a sweep with other values resumes from the same steps.
    meanings: dict[str, Meaning] = field(default_factory=dict, compare=False)  # by output
    # For each load case, its power spectral density as rows of frequency and value, or None.
    densities: list[list[list[float]] | None] = field(default_factory=list, compare=False)

    @classmethod
    def of_convention(cls, convention: Any) -> "Labels":
        if convention not in (PLUS, MINUS):
            raise InputError(f"the convention is {convention!r}; give {PLUS!r} or {MINUS!r}")
        return cls(conjugate=convention == MINUS)

    def as_json(self) -> dict[str, Any]:
        always = "readings", "loads", "wavenumber"
        return {key: value for key, value in asdict(self).items() if value or key in always}

    def identity(self) -> dict[str, Any]:
        """What a checkpoint compares, as text. It must stay as every release has written it."""
        return replace(self, meanings={}, densities=[]).as_json()

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Labels":
        readings = {name: Reading(**parts) for name, parts in data.get("readings", {}).items()}
        return cls(
            readings,
            data.get("loads", []),
            data.get("wavenumber", False),
            data.get("conjugate", False),
            {name: Meaning(**parts) for name, parts in data.get("meanings", {}).items()},
            data.get("densities", []),
        )

    def meaning(self, name: str) -> Meaning:
        return self.meanings.get(name, Meaning())

    def reading(self, name: str) -> Reading:
        return self.readings.get(name, Reading())

    @property
    def sign(self) -> int:
        """That of the exponent in the time dependence, and of a damped pole's imaginary part."""
        return -1 if self.conjugate else 1

    @property
    def variable(self) -> str:
        return "wavenumber" if self.wavenumber else "frequency"

    @property
    def unit(self) -> str:
        return "1/m" if self.wavenumber else "Hz"
