"""Sweeping a problem whose loads follow tables, at the cost of one whose loads do not.

If all loads of a case follow one table ``g``, its solution is ``g(mu)`` times that without it, and
has the same relative error. So the tables are left out of the sweep, and multiply its result.
Otherwise the band is cut at every row of a table, and each piece needs a fit of its own.
"""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from polesweep.parallel.ranks import total
from polesweep.problem.coefficients import factored, spectrum_kinks
from polesweep.rational.gains import Gains
from polesweep.rational.regions import Region, Segment
from polesweep.surrogate.parts import Approximation

if TYPE_CHECKING:
    from polesweep.problem.system import System


def without_spectra(system: "System", band: Region) -> tuple["System", Gains | None]:
    """Collective. The system to sweep, and the factors on its solution.

    If a case mixes tables, the factors are 1, and only record where the response has corners.
    """
    rests, spectra = zip(*map(factored, system.load_thetas), strict=True)
    if not any(spectra) or not isinstance(band, Segment):
        return system, None
    rows = np.array([band.lo, *spectrum_kinks(system.load_thetas, band.lo, band.hi), band.hi])
    live = total(system.comm, np.count_nonzero(system.loads, axis=2)) > 0
    shared = [{spectra[term] for term in np.flatnonzero(terms)} for terms in live.T]
    if any(len(each) > 1 for each in shared):
        return system, Gains(rows, np.ones((len(rows), len(shared))))
    plain = copy(system)
    plain.load_thetas, plain.loads = system.merged_loads(
        list(zip(rests, system.loads, strict=True))
    )
    values = [
        np.interp(rows, table.frequencies, table.values) if table else np.ones(len(rows))
        for (table,) in shared
    ]
    return plain, Gains(rows, np.column_stack(values))


def with_gains(found: Approximation, gains: Gains | None) -> Approximation:
    """A resonance at which every load is zero is no longer listed."""
    if gains is None:
        return found
    assert found.residues is not None
    assert found.defects is not None
    # A line is continued to a pole only if it holds across the whole peak.
    poles = found.resonances
    ends = np.searchsorted(gains.frequencies[1:-1], poles.real + np.outer([-1, 1], poles.imag))
    residues = found.residues * gains(np.where(ends[0] == ends[1], poles, poles.real))
    loaded = residues.any(axis=(1, 2))
    return replace(
        found,
        function=replace(found.function, gains=gains),
        snapshots=found.snapshots * gains(found.samples),
        resonances=found.resonances[loaded],
        residues=residues[loaded],
        defects=found.defects[loaded],
    )
