"""What the loads of each load case follow over frequency."""

from typing import Any, Literal

from polesweep.errors import InputError
from polesweep.problem.coefficients import Spectrum, Table
from polesweep.support.arrays import Array


def require_cover(frequencies: Array, band: tuple[float, float]) -> None:
    """Refuses a table whose rows do not reach over the band."""
    (first, last), (lo, hi) = frequencies[[0, -1]], band
    if first > lo * (1 + 1e-9) or last < hi * (1 - 1e-9):
        raise InputError(
            f"the table runs from {first:g} to {last:g} Hz, and the band from {lo:g} to "
            f"{hi:g}; extend the table, or narrow the band"
        )


class Spectra(dict[Any, Table | Literal["mixed"] | None]):
    """By load case: the table that all its loads follow, None if they follow none, or "mixed"."""

    def __init__(self, band: tuple[float, float] | None) -> None:
        super().__init__()
        self._band = band
        self.tables: dict[bytes, Table] = {}

    def table(self, data: tuple[Array, Array] | None) -> Table | None:
        """Equal data give the same object, so that their loads become one term."""
        if data is None:
            return None
        if self._band:
            require_cover(data[0], self._band)
        return self.tables.setdefault(data[0].tobytes() + data[1].tobytes(), Spectrum(*data))

    def note(self, case: Any, table: Table | None) -> None:
        self[case] = table if self.get(case, table) is table else "mixed"
