"""Telling the poles that are resonances from those that are not."""

import numpy as np

from polesweep.rational.barycentric import Piecewise
from polesweep.rational.regions import Region, Segment
from polesweep.reduced.estimator import Survey
from polesweep.reduced.poles import Modes, residues
from polesweep.reduced.surveyors import Surveyor
from polesweep.support.arrays import Array, ratio

# A mode's terms cancel to about the tolerance, and those of any other vector hardly at all.
_NULL = 1e-2


def resonating(poles: Array, region: Region) -> Array:
    """Which are in the region. Beyond a damping ratio of 0.707 a pole makes no peak."""
    if not isinstance(region, Segment) or region.lo < 0:  # the variable is no frequency
        return region.owns(poles)
    return region.owns(poles) & (np.abs(poles.imag) < poles.real)


def excited(
    surveyor: Surveyor, modes: Modes, region: Region, found: Survey, errors: Array, tol: float
) -> tuple[Array, Array]:
    """The indices of the modes whose peaks matter at the tolerance, and their residues.

    ``errors`` are those of each load case at the points of ``found``, which include the peaks.
    """
    inside = np.flatnonzero(resonating(modes.poles, region))
    poles = modes.poles[inside]
    parts = residues(surveyor.solve, poles, modes.poles)
    tops = np.abs(found.points - poles[:, None]).argmin(axis=1)
    heights = surveyor.norms(parts) / np.abs(found.points[tops] - poles)[:, None]
    shares = ratio(heights, surveyor.norms(found.solutions[tops]))
    # Rounding errors in the matrices excite every mode a little.
    doubt = np.maximum(2 * errors[tops] * (errors[tops] > tol), 1e3 * found.sensitivity[tops, :, 0])
    seen = (shares > np.clip(doubt, min(tol, 1e-3), 0.1)).any(axis=1)
    # A sharp peak in a response that is right is a true one, whatever a stiff residual says.
    sharp = (np.abs(poles.imag) < 1e-2 * np.abs(poles)) & (shares > 100 * errors[tops]).any(axis=1)
    keep = seen & ((modes.defects[inside] < _NULL) & modes.persistent[inside] | sharp)
    return inside[keep], surveyor.expanded(parts[keep])


def by_persistence(function: Piecewise, region: Region, errors: Array, earlier: Array) -> Array:
    """For a black box: the poles that rise above the error, and were among the ``earlier`` ones.

    A pole that a zero all but cancels can lie anywhere, even beside a true one.
    """
    poles = function.poles[resonating(function.poles, region)]
    peaks = region.nearest(poles) + region.blind_radii(poles)
    with np.errstate(all="ignore"):
        heights = np.linalg.norm(function.residues(poles), axis=-1) / np.abs(peaks - poles)[:, None]
        shares = ratio(heights, np.linalg.norm(function(peaks), axis=-1))
    poles = poles[shares.max(axis=1) > np.clip(5 * errors.max(), 1e-12, 0.1)]
    moved = np.abs(poles[:, None] - earlier).min(axis=1, initial=np.inf)
    gaps = np.abs(poles[:, None] - function.poles)
    spacing = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=region.radius / 10)
    poles, moved = poles[moved < _NULL * spacing], moved[moved < _NULL * spacing]
    # An undamped pole must not pass for an unstable one, by an amount that is not known.
    return np.where(
        (poles.imag < 0) & (-poles.imag <= 10 * moved + 1e-12 * np.abs(poles)), poles.real, poles
    )
