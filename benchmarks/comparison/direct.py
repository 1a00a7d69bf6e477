"""The direct sweep: a full solve at every frequency."""

from statistics import median

import numpy as np

from .factors import Factors
from .trial import SWEEP_POINTS, Outcome, Point, Trial


def direct(trial: Trial) -> Outcome:
    """The first solve, with its analysis, is timed, and the rest extrapolated from a few more."""
    case, factors, ends = trial.case, Factors(trial.case), []
    for mu in np.linspace(*case.band, 8)[[1, 4, 3, 5, 2, 6]]:
        factors.factor(case.operator(mu))
        case.outputs @ factors.solve(case.load)
        ends.append(trial.seconds)
        if len(ends) > 1 and ends[-1] > min(trial.limit, 5):
            break
    seconds = ends[0] + (SWEEP_POINTS - 1) * median(np.diff(ends).tolist())
    settings = f"{SWEEP_POINTS} points, {len(ends)} of them timed"
    point = Point(seconds, None, SWEEP_POINTS, SWEEP_POINTS, trial.peak_bytes(), settings)
    factors.destroy()
    return Outcome(point, extrapolated=True)
