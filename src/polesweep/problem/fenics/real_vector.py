"""A vector of a real PETSc that a complex number can multiply."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from polesweep.problem.own_rows import OwnRows


class RealVector(PETSc.Vec):  # type: ignore[misc]
    """Whatever PETSc could not hold comes out as `OwnRows`, which a `Problem` takes as well."""

    __array_ufunc__ = None  # so that a NumPy scalar leaves a product to `__rmul__`

    def _widened(self) -> OwnRows:
        return OwnRows(self.array_r.astype(complex))

    def __mul__(self, other: Any) -> Any:
        return self._widened() * other if _is_complex(other) else super().__mul__(other)

    def __truediv__(self, other: Any) -> Any:
        return self._widened() / other if _is_complex(other) else super().__truediv__(other)

    def __add__(self, other: Any) -> Any:
        return self._widened() + other if _is_complex(other) else super().__add__(other)

    def __sub__(self, other: Any) -> Any:
        return self._widened() - other if _is_complex(other) else super().__sub__(other)

    def __imul__(self, other: Any) -> Any:
        return self * other if _is_complex(other) else super().__imul__(other)

    def __iadd__(self, other: Any) -> Any:
        return self + other if _is_complex(other) else super().__iadd__(other)

    def __isub__(self, other: Any) -> Any:
        return self - other if _is_complex(other) else super().__isub__(other)

    __rmul__ = __mul__


def _is_complex(operand: Any) -> bool:
    return isinstance(operand, OwnRows | complex | np.complexfloating)
