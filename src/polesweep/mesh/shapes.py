"""Boxes and planes, as tests of which points lie in them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array

FORMS = (
    "a group's name or number, a box as in {'box': [[0, 0, 0], [1, 1, 1]]}, a plane as in "
    "{'x': 0} or {'point': [0, 0, 0], 'normal': [1, 1, 0]}, or a list of these"
)


def _coordinates(values: Any, shapes: list[tuple[int, ...]], what: str, needed: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(np.nan)
    if array.dtype.kind not in "iuf" or array.shape not in shapes or np.isnan(array).any():
        raise InputError(f"{what} must be {needed}, not {values!r}")
    return array.astype(float)


def inside(shape: Mapping[str, Any], points: Array, slack: float) -> Array:
    """Which ``points`` are within ``slack`` of a box or a plane. In 2D, a z entry is ignored."""
    dimension = points.shape[1]
    lengths = range(dimension, 4)
    if shape.keys() == {"box"}:
        needed = f"two corners of {dimension} coordinates each"
        corners = _coordinates(shape["box"], [(2, n) for n in lengths], "a box", needed)
        low, high = np.sort(corners[:, :dimension], axis=0)
        return np.asarray(((points >= low - slack) & (points <= high + slack)).all(axis=1))
    if shape.keys() == {"point", "normal"}:
        point, normal = (
            _coordinates(
                shape[key], [(n,) for n in lengths], f"a plane's {key}", f"{dimension} numbers"
            )[:dimension]
            for key in ("point", "normal")
        )
        if not (normal.any() and np.isfinite([point, normal]).all()):
            raise InputError(f"the plane {shape} needs a finite point, and a normal that is not 0")
        return abs((points - point) @ normal) <= slack * np.linalg.norm(normal)
    if not shape or not shape.keys() <= set("xyz"):
        raise InputError(f"{shape} is not a part of a mesh; give {FORMS}")
    near = np.ones(len(points), dtype=bool)
    for axis, value in shape.items():
        if axis not in "xyz"[:dimension]:
            raise InputError(f"the mesh is {dimension}D, and has no {axis} axis; leave {axis} out")
        place = _coordinates(value, [()], f"a plane's {axis}", "a number")
        near &= abs(points[:, "xyz".index(axis)] - place) <= slack
    return near
