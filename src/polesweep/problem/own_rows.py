"""A distributed operand that needs no PETSc, and so is complex whichever scalars PETSc has."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class OwnRows:
    """This rank's rows of a vector, as an array, or of a matrix, with global column numbers.

    Vectors can be scaled and added, to each other and to PETSc's.
    """

    rows: Any
    __array_ufunc__ = None  # so that a NumPy scalar leaves a product to `__rmul__`

    def __mul__(self, factor: complex) -> "OwnRows":
        return OwnRows(self.rows * complex(factor))

    def __truediv__(self, divisor: complex) -> "OwnRows":
        return self * (1 / divisor)

    def __neg__(self) -> "OwnRows":
        return self * -1

    def __add__(self, other: Any) -> "OwnRows":
        rows = other.rows if isinstance(other, OwnRows) else getattr(other, "array_r", other)
        return OwnRows(self.rows + rows)

    def __sub__(self, other: Any) -> "OwnRows":
        return -(-self + other)

    def __rsub__(self, other: Any) -> "OwnRows":
        return -self + other

    __rmul__, __radd__ = __mul__, __add__
