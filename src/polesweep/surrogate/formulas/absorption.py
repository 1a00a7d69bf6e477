"""The absorption coefficient at a port, in the coordinates of the basis."""

from dataclasses import dataclass

from polesweep.support.arrays import Array
from polesweep.surrogate.formulas.sound_power import SoundPower


@dataclass(frozen=True)
class Absorption(SoundPower):
    """One minus the reflected power over the incident power."""

    supplied: Array  # the incident power of each load case

    def __call__(self, points: Array, coordinates: Array) -> Array:
        return 1 - super().__call__(points, coordinates) / self.supplied

    def changes(self, points: Array, coordinates: Array, errors: Array) -> Array:
        return super().changes(points, coordinates, errors) / self.supplied
