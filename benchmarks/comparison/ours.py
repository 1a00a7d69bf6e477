"""polesweep's three methods. They stop by their own estimates, and are charged for them."""

import warnings
from math import ceil
from typing import Any

import polesweep as ps
from polesweep.support.arrays import relative_distance

from .trial import TOLERANCE, Outcome, Point, Trial

_CHEAP = 12.0  # seconds; after a run no longer than this, looser ones fill in the history


def _sweep(trial: Trial, problem: ps.Problem, settings: str, **options: Any) -> tuple[Point, Any]:
    sweep = ps.sweep  # its first use imports it
    trial.restart()
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        surrogate = sweep(problem, trial.case.band, **options)
    stats = surrogate.stats
    counts = stats["factorizations"], stats["back_substitutions"]
    return trial.record(surrogate, counts, settings), surrogate.converged


def _affordable(trial: Trial) -> int | None:
    """How many full solves fit in the limit, if that is few enough to matter."""
    solves = trial.limit / trial.unit
    return max(int(solves), 2) if solves < 1000 else None


def _adaptive(trial: Trial, method: str, cap: int | None) -> Outcome:
    problem = trial.case.problem()

    def run(tol: float) -> tuple[Point, Any]:
        return _sweep(trial, problem, f"tol {tol:.0e}", method=method, tol=tol, samples=cap)

    point, converged = run(TOLERANCE)
    if converged and point.seconds < _CHEAP:
        run(1e-4)
        run(1e-2)
    return Outcome(point, not converged and cap is not None and point.factorizations >= cap)


def recycled(trial: Trial) -> Outcome:
    """It always runs to its end, since the time of its steps is not known beforehand."""
    return _adaptive(trial, "recycled", None)


def greedy(trial: Trial) -> Outcome:
    return _adaptive(trial, "greedy", _affordable(trial))


def _fewest_nodes(trial: Trial, problem: ps.Problem, cap: int | None) -> int:
    """To within 3 %, or else the best count. A tight sweep stands in for the trials' solves."""
    band, resonances = trial.case.band, trial.truth.resonances
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        coordinates = ps.sweep(problem, band, tol=TOLERANCE / 1000)._core.approximation.function
        exact, errors, count = coordinates(trial.truth.points), {}, resonances + 1
        while count < 4 * resonances + 40:
            if cap and count > cap:
                return count
            nodes = ps.sample_points(band, count)
            found = ps.interpolate(nodes, coordinates(nodes)[:, 0], band=band)(trial.truth.points)
            errors[count] = relative_distance(found[:, None], exact).max()
            if errors[count] <= TOLERANCE:
                break
            count = ceil(1.03 * count)
    return min(errors, key=lambda count: errors[count])


def fixed(trial: Trial) -> Outcome:
    """At the fewest Chebyshev nodes that reach the tolerance. The search for them is free."""
    problem, cap, least = trial.case.problem(), _affordable(trial), trial.truth.resonances + 1
    needed = least if cap and cap < least else _fewest_nodes(trial, problem, cap)
    count = min(needed, cap or needed)

    def run(nodes: int) -> Point:
        return _sweep(trial, problem, f"{nodes} Chebyshev nodes", method="fixed", samples=nodes)[0]

    point = run(count)
    for more in (1.06, 1.12, 1.2, 1.35, 1.5):  # the stand-in is a little easier than the problem
        if (point.error or 0) > TOLERANCE and count == needed and 2 * point.seconds < trial.limit:
            point = run(ceil(more * count))
    if count == needed and point.seconds < _CHEAP:
        run(ceil(0.75 * count))
        run(ceil(0.5 * count))
    return Outcome(point, cut_short=count < needed)
