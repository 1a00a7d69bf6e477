"""The directivity factor, in the coordinates of the basis."""

from dataclasses import dataclass

import numpy as np

from polesweep.support.arrays import Array, ratio
from polesweep.surrogate.formulas.far_field import FarField
from polesweep.surrogate.formulas.sound_power import SoundPower


@dataclass(frozen=True)
class Directivity(FarField, SoundPower):
    """The far-field intensity, over that of a source that sends the same power evenly all round."""

    even_power: Array  # that of such a source, if its pressure at the ``distance`` is 1
    axes: Array  # (2, dimension): the directions at the angles 0 and 90 degrees
    baffles: Array  # (planes, dimension): the normal of each, which points out of the fluid

    def factors(self, points: Array, coordinates: Array, pressures: Array) -> Array:
        """For ``pressures`` of shape (points, loads, directions)."""
        power = SoundPower.__call__(self, points, coordinates)
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.even_power * np.abs(pressures) ** 2 / power[..., None]

    def __call__(self, points: Array, coordinates: Array) -> Array:
        pressure = FarField.__call__(self, points, coordinates)
        return self.factors(points, coordinates, pressure[..., None])[..., 0]

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        pressure = np.abs(FarField.__call__(self, points, coordinates))
        power = np.abs(SoundPower.__call__(self, points, coordinates))
        highest = pressure + FarField.changes(self, points, coordinates, errors)
        least = (power - SoundPower.changes(self, points, coordinates, errors)).clip(min=0)
        return self.even_power * (ratio(highest**2, least) - ratio(pressure**2, power))
