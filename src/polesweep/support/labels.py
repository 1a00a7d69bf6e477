"""What a problem's numbers stand for. It travels from the problem to the surrogate's file."""

from dataclasses import asdict, dataclass, field
from typing import Any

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

    def level(self, values: Array) -> Array:
        factor, reference = self.decibels or (20, 1)
        with np.errstate(divide="ignore"):
            return factor * np.log10(np.abs(values) / reference)


@dataclass(frozen=True)
class Labels:
    readings: dict[str, Reading] = field(default_factory=dict)  # by output; plain if absent
    loads: list[str] = field(default_factory=list)  # the load cases' names, if they have any
    wavenumber: bool = False  # whether mu is one, and not a frequency in Hz
    conjugate: bool = False  # whether the time dependence is exp(-i omega t)

    @classmethod
    def of_convention(cls, convention: Any) -> "Labels":
        if convention not in (PLUS, MINUS):
            raise InputError(f"the convention is {convention!r}; give {PLUS!r} or {MINUS!r}")
        return cls(conjugate=convention == MINUS)

    def as_json(self) -> dict[str, Any]:
        """A checkpoint compares this text, so the usual convention adds nothing to it."""
        return {k: v for k, v in asdict(self).items() if k != "conjugate" or self.conjugate}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Labels":
        readings = {name: Reading(**parts) for name, parts in data.get("readings", {}).items()}
        return cls(
            readings,
            data.get("loads", []),
            data.get("wavenumber", False),
            data.get("conjugate", False),
        )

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
