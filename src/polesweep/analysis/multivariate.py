"""`interpolate` for points in two or three variables, and its result."""

import warnings
from typing import Any

import numpy as np

from polesweep.engine.basis import Basis
from polesweep.engine.black_box import energy_product
from polesweep.errors import AccuracyWarning, InputError
from polesweep.rational.interpolate import BROKEN
from polesweep.rational.multivariate import Interpolation, Quotient
from polesweep.rational.total_degree import MOST_VARIABLES, dimension, highest_degree
from polesweep.support.arrays import Array, numbers, whole_number


class MultivariateSurrogate:
    """A rational function of two or three variables, from `interpolate`."""

    def __init__(self, quotient: Quotient, vectors: Array, several_loads: bool) -> None:
        self._quotient, self._vectors, self._several_loads = quotient, vectors, several_loads
        self._variables = len(quotient.box.center)

    def __repr__(self) -> str:
        degrees = f"[{self._quotient.top}/{self._quotient.degree}]"
        return f"<MultivariateSurrogate of type {degrees} in {self._variables} variables>"

    def __call__(self, points: Any) -> Array:
        """The solution. Several loads add a last axis.

        Args:
            points: One point, or one in each row.

        Returns:
            An array of shape (n,) at one point, and (m, n) at m of them.

        Raises:
            InputError: A point has the wrong number of coordinates.
        """
        points = numbers(points, "points")
        if points.shape[-1:] != (self._variables,):
            raise InputError(
                f"a point has {self._variables} coordinates, along the last axis; these have the "
                f"shape {points.shape}"
            )
        rows = points.reshape(-1, self._variables)
        self._warn_outside(rows)
        fields = np.tensordot(self._quotient(rows), self._vectors, 1).transpose(0, 2, 1)
        fields = fields.reshape(*points.shape[:-1], *fields.shape[1:])
        return fields if self._several_loads else fields[..., 0]

    def poles(self, *others: complex) -> Array:
        """The denominator's roots in the first variable, at these values of the others.

        They are all given, by ascending real part. Those far from the points mean little.

        Args:
            others: A value for each variable after the first.

        Returns:
            The roots.

        Raises:
            InputError: There are too many values, or too few.
        """
        values = numbers(others, "the other variables")
        if values.shape != (self._variables - 1,):
            raise InputError(
                f"poles needs {self._variables - 1} number(s), one for each variable after the "
                f"first, not {others!r}"
            )
        quotient = self._quotient
        point = np.append(quotient.box.center[0], values)
        self._warn_outside(point)
        return quotient.box.roots(quotient.denominator, quotient.degree, point)

    def _warn_outside(self, points: Array) -> None:
        # Quasi-random points stop a little short of the box that they were drawn from.
        if (np.abs(self._quotient.box.scaled(points)) > 1.25).any():
            warnings.warn(
                "a point lies well outside the box of the samples, where nothing is known",
                AccuracyWarning,
                stacklevel=3,
            )


def _degrees(points: Array, degree: Any, numerator_degree: Any) -> tuple[int, int | None]:
    count, variables = points.shape
    top = max(highest_degree(variables, count), 1)
    if numerator_degree is not None:
        top = whole_number(numerator_degree, "numerator_degree", 1)
    degree = None if degree is None else whole_number(degree, "degree", 0)
    highest = max(top, degree or 0)
    if count < (needed := dimension(variables, highest)):
        raise InputError(
            f"a total degree of {highest} in {variables} variables needs {needed} points or more, "
            f"and there are {count}"
        )
    if highest > top:
        raise InputError(
            f"degree {degree} is above numerator_degree {top}; it may at most equal it"
        )
    return top, degree


def _check(points: Array) -> None:
    if points.shape[1] > MOST_VARIABLES:
        raise InputError(
            f"points of shape {points.shape} have {points.shape[1]} variables, and interpolate "
            f"takes {MOST_VARIABLES} at most; give one point a row"
        )
    if (constant := (points == points[0]).all(axis=0)).any():
        raise InputError(
            f"column {constant.argmax()} of the points holds one value only; vary it, or leave "
            "it out"
        )
    if len(np.unique(points, axis=0)) < len(points):
        raise InputError(
            "a point is repeated, and derivatives are for one variable only; make them distinct"
        )


def interpolate_several(
    points: Array, snapshots: Array, degree: Any, numerator_degree: Any, energy: Any
) -> MultivariateSurrogate:
    """``points`` and ``snapshots`` have equally many rows."""
    _check(points)
    top, degree = _degrees(points, degree, numerator_degree)
    interpolation = Interpolation(points, top)
    rows = snapshots.reshape(*snapshots.shape, *[1] * (3 - snapshots.ndim)).transpose(0, 2, 1)
    vectors = Basis(None, rows.shape[-1], energy_product(energy, rows.shape[-1]))
    coordinates = vectors.add(rows.reshape(-1, rows.shape[-1])).reshape(*rows.shape[:2], -1)
    if not vectors.size:
        raise InputError("every snapshot is zero, so there is nothing to interpolate")
    quotient = interpolation.minimal(coordinates, degree)
    if (error := interpolation.rounding_error(coordinates, quotient)) > BROKEN:
        warnings.warn(
            f"the construction is ill-conditioned: rounding errors in the snapshots change it by "
            f"{error:.0e} in part of the points' box. Take the points from sample_points, or "
            "lower the degrees",
            AccuracyWarning,
            stacklevel=3,
        )
    return MultivariateSurrogate(quotient, vectors.vectors.copy(), snapshots.ndim == 3)
