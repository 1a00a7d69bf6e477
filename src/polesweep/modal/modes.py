"""`modes`: from a problem and a band to its modes."""

import warnings
from typing import TYPE_CHECKING, Any

from polesweep.errors import AccuracyWarning, InputError
from polesweep.modal.counted import counted_modes
from polesweep.modal.excited import excited_modes
from polesweep.modal.loads import randomly_loaded
from polesweep.modal.result import Modes
from polesweep.parallel.job import end_job_on_error
from polesweep.parallel.ranks import is_root
from polesweep.parallel.threads import limited_threads
from polesweep.rational.regions import Segment, as_region
from polesweep.sweeps.doubts import admitted

if TYPE_CHECKING:
    from polesweep.problem.problem import Problem


def modes(problem: "Problem", band: Any) -> Modes:
    """Every mode whose frequency is in a band. The problem needs no load. Collective.

    If the operator is made of two real symmetric matrices, as that of a structure with no damping,
    Rayleigh damping or one loss factor is, the modes are counted by inertia and the result is
    ``complete``. Otherwise they are the poles of the response to random loads. A mode with a
    damping ratio above 0.707 is not listed.

    Args:
        problem: The model. Its loads are not used, and its boundary values are taken as zero.
        band: ``(lo, hi)``. Start it at 0 for the rigid-body modes.

    Returns:
        The modes, with their poles and shapes.

    Raises:
        InputError: The problem is no `Problem`, or the band is not a rising pair of numbers.
        SolveError: The operator cannot be factored.

    Warns:
        AccuracyWarning: Modes are known to be left out, or may be inaccurate.

    Example:
        >>> import numpy as np, polesweep as ps
        >>> stiffness, mass = np.diag([1.0, 4.0, 4.0, 9.0]), np.eye(4)
        >>> found = ps.modes(ps.Problem.polynomial([stiffness, None, -mass]), (0, 2.5))
        >>> found.poles().real.round(9)
        array([1., 2., 2.])
    """
    end_job_on_error()
    region = as_region(band)
    if not isinstance(region, Segment):
        raise InputError("modes takes a band (lo, hi); for the poles in a disk, use sweep")
    system = admitted(problem, region, needs_load=False)
    with limited_threads(system.comm):
        found = counted_modes(randomly_loaded(system, region, 1), region)
        found = found or excited_modes(system, region)
    if is_root(system.comm):
        for remark in found.remarks:
            warnings.warn(remark, AccuracyWarning, stacklevel=2)
    return Modes(found, (region.lo, region.hi), system.layout, mass_of(problem))


def mass_of(problem: "Problem") -> Any:
    """The form of a structure's mass, which only a case file knows; otherwise None."""
    case = problem._case
    return case.model.mass() if case and case.keys.physics == "elasticity" else None
