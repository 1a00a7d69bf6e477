"""The functions of the frequency alone that multiply the terms of a form."""

from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import classes
from ufl.algorithms import extract_type

from polesweep.problem.coefficients import Power, Theta

# With one of these, an expression is not analytic, or takes no complex argument.
_REAL_ONLY = (
    classes.Condition,
    classes.MinValue,
    classes.MaxValue,
    classes.Abs,
    classes.Real,
    classes.Imag,
    classes.Conj,
    classes.BesselFunction,
)


@dataclass(frozen=True)
class Factor:
    """``mu ** power`` times other scalar expressions of constants."""

    power: int = 0
    others: tuple[Any, ...] = ()

    def __mul__(self, other: "Factor") -> "Factor":
        return Factor(
            self.power + other.power, tuple(ufl.sorting.sorted_expr(self.others + other.others))
        )

    def inverse(self) -> "Factor":
        return Factor(-self.power, tuple(1 / each for each in self.others))

    def conjugate(self) -> "Factor":
        """On the real axis."""
        return Factor(self.power, tuple(map(ufl.conj, self.others)))

    def theta(self, frequency: Any) -> Theta:
        """It keeps the values that the other constants have now."""
        if not self.others:
            return Power(self.power)
        return _compiled(reduce(mul, self.others) * frequency**self.power, frequency)


ONE = Factor()


def _compiled(expression: Any, frequency: Any) -> Theta:
    """FFCx evaluates it, so that a root has the branch which it has in the user's form."""
    constants = sorted(extract_type(expression, classes.Constant), key=lambda each: each.count())
    on_axis = any(extract_type(expression, kind) for kind in _REAL_ONLY)
    is_real = not extract_type(expression, classes.ComplexValue) and all(
        np.isrealobj(each.value) for each in constants
    )
    kind = np.float64 if on_axis and is_real else np.complex128  # C compares real numbers only
    cell, first = mesh.create_unit_interval(MPI.COMM_SELF, 1), np.zeros(1, dtype=np.int32)
    copies = {each: fem.Constant(cell, np.array(each.value, dtype=kind)) for each in constants}
    compiled = fem.Expression(
        ufl.replace(expression, copies), np.array([[0.5]]), MPI.COMM_SELF, dtype=kind
    )

    def theta(mu: complex) -> complex:
        if on_axis and np.iscomplexobj(mu):
            raise TypeError("the coefficient takes real frequencies only")
        copies[frequency].value = np.array(mu, dtype=kind)
        return complex(compiled.eval(cell, first).item())

    return theta
