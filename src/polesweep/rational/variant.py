"""The choices that define one of the paper's approximants."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.rational.barycentric import Rational
from polesweep.rational.minimal import Basis, least_squares_approximant, minimal_interpolant
from polesweep.rational.polynomials import FAMILIES
from polesweep.rational.regions import Region
from polesweep.support.arrays import Array, numbers, whole_number

_NAMES = ("barycentric", *FAMILIES)


@dataclass(frozen=True)
class Variant:
    """The type [top/degree], and the norm of the denominator."""

    top: int
    degree: int
    basis: Basis

    def lowered(self, by: int) -> "Variant":
        """The nearest variant for ``by`` samples fewer."""
        top = max(self.top - by, 0)
        return replace(self, top=top, degree=min(self.degree, top))

    def build(self, nodes: Array, snapshots: Array, region: Region) -> Rational:
        if self.top == len(nodes) - 1:
            return minimal_interpolant(nodes, snapshots, self.degree, self.basis, region)
        return least_squares_approximant(
            nodes, snapshots, self.degree, self.top, self.basis, region
        )


def as_variant(count: int, degree: Any, numerator_degree: Any, basis: Any) -> Variant:
    """The variant that a user's arguments stand for, with ``count`` samples."""
    top = count - 1
    if numerator_degree is not None:
        top = whole_number(numerator_degree, "numerator_degree", 0)
    degree = top if degree is None else whole_number(degree, "degree", 0)
    if max(top, degree) >= count:
        raise InputError(
            f"a degree of {max(top, degree)} needs {max(top, degree) + 1} samples or "
            f"more, and there are {count}; lower it, or add samples"
        )
    if degree > top:
        raise InputError(
            f"degree {degree} is above numerator_degree {top}; it may at most equal it"
        )
    if basis is None or isinstance(basis, str):
        if basis not in (None, *_NAMES):
            raise InputError(
                f"there is no basis {basis!r}; use one of {', '.join(_NAMES)}, or "
                "the vertices of a closed curve"
            )
        return Variant(top, degree, basis or _NAMES[0])
    vertices = numbers(basis, "the curve")
    if vertices.ndim != 1 or len(np.unique(vertices)) < 2:
        raise InputError(
            "a curve is a list of its vertices in order, as complex numbers, and "
            "needs two or more that differ"
        )
    return Variant(top, degree, vertices)
