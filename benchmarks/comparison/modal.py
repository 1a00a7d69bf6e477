"""Modal superposition with SLEPc, with a static correction."""

from math import ceil

import numpy as np
from scipy.linalg import qr

from polesweep.support.arrays import Array

from .case import Case
from .modes import Modes
from .projected import Projected
from .trial import Outcome, Trial

_MODES_PER_RESONANCE = (1.5, 3, 6)
_MOST_MODES = 400


def _with_wall_corrections(case: Case, modes: Modes, squares: Array, basis: Array) -> Array:
    """The wall's forces on the modes up to the band's end need static corrections too."""
    moving = basis[:, np.append(squares <= 1.2 * case.band[1] ** 2, True)]
    corrections = [modes.factors.solve(force).real for force in (case.wall @ moving).T]
    return qr(np.column_stack([basis, *corrections]), mode="economic", overwrite_a=True)[0]


def modal(trial: Trial) -> Outcome:
    """Each count of modes is a fresh eigensolve, and is charged for the one factorization.

    The static correction joins the modes as one more vector, which is more accurate than adding
    it afterwards. Damping that is not proportional is projected on them all, and kept in full.
    """
    case, modes = trial.case, Modes(trial.case)
    shared, solves = trial.seconds, modes.factors.back_substitutions
    wanted = (ceil(share * trial.truth.resonances) for share in _MODES_PER_RESONANCE)
    counts = sorted({min(count, _MOST_MODES) for count in wanted})
    for count in counts:
        trial.rewind(shared)
        modes.factors.back_substitutions = solves
        squares, basis = modes.basis(count)
        if not case.proportional:
            basis = _with_wall_corrections(case, modes, squares, basis)
        settings = f"{len(squares)} modes, {basis.shape[1] - len(squares)} static correction(s)"
        point = trial.record(Projected(case, basis), modes.factors.counts, settings)
        del basis
        if outcome := trial.verdict(exhausted=count == counts[-1]):
            break
        # An eigensolve has no answer until it ends, so one that would overrun is not begun.
        if shared + 2.5 * (point.seconds - shared) > trial.limit:
            break
    modes.destroy()
    return outcome or Outcome(trial.best(), cut_short=True)
