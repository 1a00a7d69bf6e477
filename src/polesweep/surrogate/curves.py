"""Where to evaluate a response so that its peaks show, and what to call its curves."""

import numpy as np

from polesweep.errors import InputError
from polesweep.rational.regions import Segment, blindness
from polesweep.support.arrays import Array
from polesweep.surrogate.parts import Core


def real_band(core: Core) -> tuple[float, float]:
    """The band, from where its tolerance begins."""
    if not isinstance(core.region, Segment):
        raise InputError(
            "this surrogate covers complex frequencies, and a real band is needed; sweep "
            "with band=(low, high)"
        )
    return float(core.approximation.start or core.region.lo), core.region.hi


def with_peaks(core: Core, grid: Array) -> Array:
    """The ascending ``grid``, and more points across each peak that it would step over."""
    poles = core.approximation.resonances
    steps = np.diff(grid)[np.searchsorted(grid[1:-1], poles.real), None]
    widths = np.maximum(np.abs(poles.imag), 1.01 * core.region.blind_radii(poles))[:, None]
    offsets = widths * np.append(np.linspace(0, 1, 5), np.geomspace(1.5, 1e6, 34))
    coarse = (np.diff(offsets, axis=1, prepend=-offsets[:, 1:2]) < steps) & (widths < 4 * steps)
    peaks = np.concatenate([(poles.real[:, None] + sign * offsets)[coarse] for sign in (-1, 1)])
    inside = (grid[0] < peaks) & (peaks < grid[-1])
    return np.union1d(grid, peaks[inside & (blindness(core.region, poles, peaks) <= 1)])


def clear_of_poles(core: Core, points: Array) -> Array:
    """Those that are not on an undamped resonance, where the response has no value."""
    return points[blindness(core.region, core.approximation.resonances, points) <= 1]


def load_names(core: Core) -> list[str]:
    count = core.approximation.snapshots.shape[1]
    return core.labels.loads or [f"load{i + 1}" for i in range(count)]


def radians(core: Core, angular: bool = False) -> float:
    """The angular frequency at ``mu = 1``. A wavenumber is that of a wave at 1 m/s."""
    return 1.0 if angular or core.labels.wavenumber else 2 * np.pi
