"""Where to evaluate a response so that its peaks show, and what to call its curves."""

from dataclasses import replace

import numpy as np

from polesweep.errors import InputError
from polesweep.rational.barycentric import Piecewise
from polesweep.rational.dips import zeros
from polesweep.rational.regions import Segment, blindness
from polesweep.support.arrays import Array
from polesweep.surrogate.parts import Core

_EVEN, _LOGARITHMIC = 1200, 400  # points that show the smooth part of a curve on either axis
_NOTCH = 1e-4  # the relative width that is given to a zero on the real axis, which has none
_BLOCK = 512  # points at which the whole solution's coordinates are held at once


def one_load(function: Piecewise, load: int) -> Piecewise:
    pieces = [replace(p, numerators=p.numerators[:, load : load + 1]) for p in function.pieces]
    gains = function.gains and replace(function.gains, values=function.gains.values[:, [load]])
    return replace(function, pieces=tuple(pieces), gains=gains)


class Curve:
    """One output under one load case, as a function of an array of frequencies."""

    def __init__(self, core: Core, output: int, load: int) -> None:
        name = core.output_names[output]
        self._reading, self._formula = core.labels.reading(name), core.formulas.get(name)
        self._function, self._load = core.approximation.function, load
        if self._formula is None:
            self._function = one_load(self._function, load).mapped(core.output_map[:, [output]])

    def __call__(self, points: Array) -> Array:
        if self._formula is None:
            return self._function(points)[:, 0, 0] * self._reading.factor(points)
        blocks = np.array_split(points, len(points) // _BLOCK + 1)
        values = [self._formula(block, self._function(block))[:, self._load] for block in blocks]
        return np.concatenate(values)

    def place(self, point: float) -> tuple[float, ...] | None:
        """Where an output that is the largest over a region is so, in metres."""
        points = np.array([point])
        found = self._formula.place(points, self._function(points)) if self._formula else None
        return None if found is None else tuple(found[0, self._load].tolist())


def real_band(core: Core) -> tuple[float, float]:
    """The band, from where its tolerance begins."""
    if not isinstance(core.region, Segment):
        raise InputError(
            "this surrogate covers complex frequencies, and a real band is needed; sweep "
            "with band=(low, high)"
        )
    return float(core.approximation.start or core.region.lo), core.region.hi


def with_peaks(core: Core, grid: Array) -> Array:
    """The ascending ``grid``, and more points across each peak that it would step over.

    A transmission loss has its peaks at the zeros of its output.
    """
    resonances = core.approximation.resonances
    losses = [core.labels.reading(name).is_loss for name in core.output_names]
    poles = resonances
    if any(losses):
        function = core.approximation.function.mapped(core.output_map[:, losses])
        poles = np.append(poles, zeros(function, core.region))
    steps = np.diff(grid)[np.searchsorted(grid[1:-1], poles.real), None]
    widths = np.maximum(np.abs(poles.imag), 1.01 * core.region.blind_radii(poles))
    widths[len(resonances) :] = np.maximum(np.abs(poles.imag), _NOTCH * np.abs(poles))[
        len(resonances) :
    ]
    widths = widths[:, None]
    offsets = widths * np.append(np.linspace(0, 1, 5), np.geomspace(1.5, 1e6, 34))
    coarse = (np.diff(offsets, axis=1, prepend=-offsets[:, 1:2]) < steps) & (widths < 4 * steps)
    peaks = np.concatenate([(poles.real[:, None] + sign * offsets)[coarse] for sign in (-1, 1)])
    peaks = np.append(peaks, core.approximation.function.corners)  # a tone may be narrow
    inside = (grid[0] < peaks) & (peaks < grid[-1])
    return np.union1d(grid, peaks[inside & (blindness(core.region, resonances, peaks) <= 1)])


def dense_grid(core: Core) -> Array:
    """Frequencies that resolve every curve, on a linear or a logarithmic axis."""
    lo, hi = real_band(core)
    grid = np.union1d(np.linspace(lo, hi, _EVEN), np.geomspace(lo or hi / 1e4, hi, _LOGARITHMIC))
    grid = grid[np.diff(grid, append=np.inf) > 1e-9 * hi]
    return clear_of_poles(core, with_peaks(core, grid))


def clear_of_poles(core: Core, points: Array) -> Array:
    """Those that are not on an undamped resonance, where the response has no value."""
    return points[blindness(core.region, core.approximation.resonances, points) <= 1]


def load_names(core: Core) -> list[str]:
    count = core.approximation.snapshots.shape[1]
    return core.labels.loads or [f"load{i + 1}" for i in range(count)]


def radians(core: Core, angular: bool = False) -> float:
    """The angular frequency at ``mu = 1``. A wavenumber is that of a wave at 1 m/s."""
    return 1.0 if angular or core.labels.wavenumber else 2 * np.pi
