"""The local maxima of a response curve."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from polesweep.errors import InputError
from polesweep.support.arrays import Array
from polesweep.surrogate.curves import Curve, dense_grid
from polesweep.surrogate.parts import Core
from polesweep.surrogate.result import Surrogate, parts_of

_REFINEMENTS = 4  # each shrinks the bracket eightfold, and the parabola's error far more
# A flat curve, such as the loss of a plain pipe, has ripples from the errors of the sweep and the
# mesh. So a peak must rise above its surroundings by this share.
_LEAST_RISE = 1e-3
_ON_THE_POLE = 1e-4  # a maximum this near to an undamped resonance, relatively, is that resonance


@dataclass(frozen=True)
class Peak:
    """A local maximum of one output under one load case. It comes from `peaks`.

    Attributes:
        output: The output's name.
        load: The index of the load case.
        frequency: Where the peak is.
        magnitude: The output's magnitude there; infinite on an undamped resonance.
        level: The same in dB, for an output that is a level; otherwise None. The peaks of a
            transmission loss are those of its level.
        place: For an output that is the largest over a region, where it is, in metres.
        at_end: Whether it is an end of the band, towards which the curve rises.
        unit: That of the magnitude; "" for a pure number, and None where it is not known.
    """

    output: str
    load: int
    frequency: float
    magnitude: float
    level: float | None = None
    place: tuple[float, ...] | None = None
    at_end: bool = False
    unit: str | None = None


def _vertices(points: Array, heights: Array) -> Array:
    """The lowest points of the parabolas through each three columns, where they lie between."""
    (left, right), (rise, fall) = points[::2] - points[1], heights[::2] - heights[1]
    shift = (rise * right**2 - fall * left**2) / (2 * (rise * right - fall * left))
    return points[1] + np.where((left < shift) & (shift < right), shift, 0)


def turning_points(
    points: Array, sizes: Array, turns: Array, evaluate: Callable[[Array], Array]
) -> Array:
    """Where a curve is largest or least, next to each of the grid's ``turns``.

    Near a pole ``size ** -2`` is a parabola, and near a zero ``size ** 2`` is.
    """
    around = turns + np.arange(-1, 2)[:, None]
    places, heights = points[around], sizes[around]
    powers = np.where(heights[1] > heights[0], -2, 2)
    with np.errstate(all="ignore"):
        best = _vertices(places, (heights / heights[1]) ** powers)
        reach = np.minimum(best - places[0], places[2] - best)
        for _ in range(_REFINEMENTS):
            places = best + reach * np.array([[-1], [0], [1]])
            heights = np.abs(evaluate(places.ravel())).reshape(3, -1)
            best, reach = _vertices(places, (heights / heights[1]) ** powers), reach / 8
    return best


def peaks_of(core: Core, output: int, load: int, points: Array | None = None) -> list[Peak]:
    """By ascending frequency. An end of the band counts only if the curve is highest there.

    ``points`` is the `dense_grid`, for a caller that has it already.
    """
    points = dense_grid(core) if points is None else points
    curve, name = Curve(core, output, load), core.output_names[output]
    reading = core.labels.reading(name)
    sizes = np.abs(curve(points))
    heights = -sizes if reading.is_loss else sizes
    turns = prominent(heights, max(core.tol or 0, _LEAST_RISE) * sizes)
    tops = turning_points(points, sizes, turns, curve)
    # A peak on a corner of a load's spectrum is no parabola, and is a point of the grid.
    tops = np.where(np.abs(curve(tops)) < heights[turns], points[turns], tops)
    magnitudes = np.abs(curve(tops))
    poles = core.approximation.resonances
    if len(poles) and not reading.is_loss:
        nearest = poles[np.abs(points[turns, None] - poles).argmin(axis=1)]
        undamped = core.region.blind_radii(nearest) > 0
        undamped &= np.abs(points[turns] - nearest) < _ON_THE_POLE * np.abs(nearest)
        tops, magnitudes = np.where(undamped, [nearest.real, np.inf + 0 * tops], [tops, magnitudes])
        once = np.unique(tops, return_index=True)[1]
        turns, tops, magnitudes = turns[once], tops[once], magnitudes[once]
    end = 0 if heights[0] > heights[-1] else len(points) - 1
    ends = [end] if heights[end] > heights[turns].max(initial=-np.inf) else []
    found = zip(
        [*tops, *points[ends]],
        [*magnitudes, *sizes[ends]],
        [*np.where(np.isinf(magnitudes), points[turns], tops), *points[ends]],
        strict=True,
    )
    return sorted(
        (
            Peak(
                name,
                load,
                float(frequency),
                float(magnitude),
                float(reading.level(magnitude)) if reading.decibels else None,
                curve.place(beside),
                index >= len(tops),
                core.labels.meaning(name).unit,
            )
            for index, (frequency, magnitude, beside) in enumerate(found)
        ),
        key=lambda peak: peak.frequency,
    )


def prominent(heights: Array, noise: Array) -> Array:
    """The local maxima that rise above the minima on both sides by more than the ``noise``."""
    slopes = np.diff(heights) > 0
    turns = np.concatenate([[0], np.flatnonzero(slopes[:-1] != slopes[1:]) + 1, [len(heights) - 1]])
    kept, low, top = [], heights[0], None
    for turn in turns[1:]:
        if top is None and heights[turn] <= low + noise[turn]:
            low = min(low, heights[turn])
        elif top is None or heights[turn] > heights[top]:
            top = turn
        elif heights[turn] < heights[top] - noise[top]:
            kept.append(top)
            low, top = heights[turn], None
    return np.array(kept, dtype=int)


def by_height(peaks: Iterable[Peak]) -> list[Peak]:
    """The highest first: by their level, if the output is one, and otherwise by magnitude."""
    return sorted(peaks, key=lambda peak: -(peak.magnitude if peak.level is None else peak.level))


def all_peaks(core: Core) -> list[Peak]:
    """By output, then by load case, then by frequency."""
    points, loads = dense_grid(core), range(core.approximation.snapshots.shape[1])
    return [
        peak
        for output in range(len(core.output_names))
        for load in loads
        for peak in peaks_of(core, output, load, points)
    ]


def peaks(surrogate: Surrogate) -> list[Peak]:
    """The local maxima of each output, however sharp, and an end of the band where it is highest.

    Args:
        surrogate: A sweep over a real band.

    Returns:
        Each `Peak`: by output, then by load case, then by frequency.

    Raises:
        InputError: The problem has no outputs, or the band is a disk.

    Example:
        >>> import numpy as np, polesweep as ps
        >>> terms = [np.eye(1), 0.02j * np.eye(1), -np.eye(1)]
        >>> problem = ps.Problem.polynomial(terms, np.ones(1), outputs={"u": np.ones(1)})
        >>> (peak,) = ps.peaks(ps.sweep(problem, (0.5, 2)))
        >>> round(peak.frequency, 4), round(peak.magnitude, 2)
        (0.9999, 50.0)
    """
    if not parts_of(surrogate)[0].output_names:
        raise InputError("the problem has no outputs; give it some with outputs=")
    return all_peaks(parts_of(surrogate)[0])
