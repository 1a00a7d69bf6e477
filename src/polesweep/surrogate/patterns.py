"""The polar patterns that outputs of directivity keep."""

from dataclasses import dataclass

import numpy as np

from polesweep.support.arrays import Array
from polesweep.surrogate.formulas.directivity import Directivity
from polesweep.surrogate.parts import Core

# Lobes are about 180 / (k R) degrees apart, so this gives each three points up to k R = 60.
ANGLES = np.arange(-180.0, 181.0)
_GRAZING = 1e-6  # the sine of an angle that is taken as along a baffle, and not behind it


@dataclass(frozen=True)
class Pattern:
    """The far field in a plane. It comes from `directivity`.

    Attributes:
        angles: In degrees, from the output's direction.
        pressures: The complex far-field pressure at 1 m, of shape (frequencies, load cases,
            angles). It is NaN behind a baffle.
        caption: What the angle is measured from, in words.
        factors: The directivity factor, in the shape of ``pressures``.
    """

    angles: Array
    pressures: Array
    caption: str
    factors: Array


def _text(direction: Array) -> str:
    return f"({', '.join(f'{entry:.3g}' for entry in direction.round(9) + 0.0)})"


def _pattern(form: Directivity, points: Array, coordinates: Array, angles: Array) -> Pattern:
    radians = np.radians(angles)
    directions = np.column_stack([np.cos(radians), np.sin(radians)]) @ form.axes
    pressures = form.pressures(points, coordinates, radians)
    pressures[..., (directions @ form.baffles.T > _GRAZING).any(axis=1)] = complex(np.nan, np.nan)
    first, second = map(_text, form.axes)
    caption = f"The angle is measured from the direction {first} towards {second}."
    for normal in form.baffles:
        caption += f" The plane that faces {_text(-normal)} is taken as a baffle."
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = np.abs(pressures) ** 2 / form.mean_squares(points, coordinates)[..., None]
    return Pattern(angles, pressures, caption, factors)


def patterns(core: Core, points: Array, angles: Array = ANGLES) -> dict[str, Pattern]:
    """For each output of directivity, by its name. Most surrogates have none."""
    points = np.asarray(points)
    return {
        name: _pattern(form, points, core.approximation.function(points), np.array(angles))
        for name in core.output_names
        if isinstance(form := core.formulas.get(name), Directivity)
    }
