"""Levels in octave and third-octave bands (IEC 61260-1), and A-weighting (IEC 61672-1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.signals.squares import (
    Squares,
    checked_outputs,
    densities_of,
    is_ratio,
    nature_of,
    warn_of_excess,
)
from polesweep.support.arrays import Array
from polesweep.support.densities import Density
from polesweep.surrogate.curves import real_band
from polesweep.surrogate.parts import Core
from polesweep.surrogate.result import Surrogate, parts_of

PER_OCTAVE = 1, 3
_REFERENCE = 1000.0  # Hz, the centre of band 0, at which the weighting is 0 dB
_OCTAVE = 10**0.3  # the base-ten octave
_NOMINAL = 1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8  # the names of the third octaves of a decade
_A_POLES = 20.598997, 107.65265, 737.86223, 12194.217  # Hz
_PRESSURE, _POWER = 20e-6, 1e-12  # 0 dB, in Pa RMS and in W
_LOWEST = 1e-3  # where the bands of a sweep from 0 begin, as a share of its top


def a_weight(frequencies: Array) -> Array:
    """The factor on a mean square."""
    squared = np.append(frequencies, _REFERENCE) ** 2
    first, second, third, fourth = (squared + pole**2 for pole in _A_POLES)
    gains = squared**4 / (first**2 * second * third * fourth**2)
    return gains[:-1] / gains[-1]


@dataclass(frozen=True)
class Bands:
    """Adjacent bands of ``1 / per_octave`` octaves."""

    per_octave: int
    numbers: Array

    @classmethod
    def inside(cls, core: Core, per_octave: int) -> "Bands":
        """Those that the sweep covers from edge to edge."""
        lo, hi = real_band(core)
        ends = (
            per_octave * np.log(np.array([lo or _LOWEST * hi, hi]) / _REFERENCE) / np.log(_OCTAVE)
        )
        slack = 1e-9  # a sweep may end on an edge
        first, last = np.ceil(ends[0] + 0.5 - slack), np.floor(ends[1] - 0.5 + slack)
        return cls(per_octave, np.arange(int(first), int(last) + 1))

    @property
    def centres(self) -> Array:
        return _REFERENCE * 10 ** (3 // self.per_octave * self.numbers / 10)

    @property
    def edges(self) -> Array:
        half = _OCTAVE ** (0.5 / self.per_octave)
        return np.append(self.centres / half, self.centres[-1:] * half)

    @property
    def nominal(self) -> Array:
        decades, steps = np.divmod(3 // self.per_octave * self.numbers, 10)
        return np.array(
            [float(f"{_NOMINAL[s]}e{d + 3}") for d, s in zip(decades, steps, strict=True)]
        )


def is_sound(core: Core, name: str) -> bool:
    """Whether the output is known to be a sound pressure or a sound power, over Hz."""
    meaning, reading = core.labels.meaning(name), core.labels.reading(name)
    if core.labels.wavenumber or is_ratio(core, name):
        return False
    return bool(reading.decibels) or "pressure" in meaning.quantity or meaning.nature == "power"


def decibels(core: Core, name: str, squares: Array) -> Array:
    """The level of an output with these mean squares, or powers."""
    reference, sign = 1.0, -1 if core.labels.reading(name).is_loss else 1
    if nature_of(core, name) == "power":
        reference = _POWER
    elif is_sound(core, name) or not (is_ratio(core, name) or name in core.labels.meanings):
        reference = _PRESSURE**2
    with np.errstate(divide="ignore"):
        return sign * 10 * np.log10(np.abs(squares) / reference)


def levels_between(
    core: Core, output: int, load: int, density: Density | None, edges: Array, a_weighted: bool
) -> Array:
    """For each interval: the level of the integral of a density, or else that of the mean."""
    name, squares = core.output_names[output], Squares(core, output, load, density)
    weight = a_weight if a_weighted and not is_ratio(core, name) else np.ones_like
    values = squares.integrals(edges, weight) / (1 if squares.density else np.diff(edges))
    return values if nature_of(core, name) == "fraction" else decibels(core, name, values)


def band_levels(
    surrogate: Surrogate, *, per_octave: int = 3, psd: Any = None, a_weighted: bool = False
) -> tuple[Array, Array]:
    """The level of each output in the octave or third-octave bands that the sweep wholly covers.

    Under a random load it is that of the integral of `spectral_density` over the band. Otherwise it
    is that of the mean square, averaged over the band. A transmission loss is that of the mean
    transmitted power, and an absorption coefficient is given as its mean, not in dB.

    0 dB is 20 µPa for a sound pressure, which an output of unknown unit is taken for, 1 pW for a
    power or a quadratic output, and 1 in its SI unit for any other.

    Args:
        surrogate: The result of a sweep over Hz.
        per_octave: 1 for octaves, or 3 for third octaves.
        psd: As for `spectral_density`.
        a_weighted: Whether to apply the A-weighting, inside the integral. Ratios take none.

    Returns:
        The exact centre frequencies, and the levels in dB, with the shape that `Surrogate.outputs`
        has at those. A band with an undamped resonance has an infinite level.

    Raises:
        InputError: There are no outputs, or the sweep covers no band or is not over Hz.

    Example:
        A pressure of amplitude 1 Pa at every frequency:

        >>> import numpy as np, polesweep as ps
        >>> flat = ps.sweep(lambda hertz: np.ones(1), (700, 3000), outputs=np.eye(1))
        >>> centres, levels = ps.band_levels(flat, per_octave=1)
        >>> centres.round(), levels[:, 0].round(2)
        (array([1000., 1995.]), array([90.97, 90.97]))
    """
    core = parts_of(surrogate)[0]
    names = checked_outputs(core)
    if per_octave not in PER_OCTAVE:
        raise InputError(
            f"per_octave is {per_octave!r}; give 1 for octaves, or 3 for third octaves"
        )
    if core.labels.wavenumber:
        raise InputError('octave bands are over Hz, not a wavenumber; use physics = "acoustics"')
    bands, densities = Bands.inside(core, int(per_octave)), densities_of(core, psd)
    if not len(bands.numbers):
        raise InputError(f"the sweep, from {core.region}, covers no whole band; widen it")
    warn_of_excess(core, densities)
    levels = [
        [
            levels_between(core, output, load, density, bands.edges, a_weighted)
            for load, density in enumerate(densities)
        ]
        for output in range(len(names))
    ]
    return bands.centres, core.shaped(np.transpose(levels), bands.centres.shape)
