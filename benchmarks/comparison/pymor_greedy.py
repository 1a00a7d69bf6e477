"""pyMOR's reduced basis, chosen greedily by its residual estimator."""

from contextlib import suppress
from math import ceil
from typing import Any

import numpy as np
from pymor.core.exceptions import ExtensionError
from pymor.reductors.coercive import CoerciveRBReductor

from polesweep.support.arrays import Array

from .factors import Factors
from .pymor_model import evaluator, full_model
from .trial import Outcome, Trial


def _worst(model: Any, training: list[Any], count: int) -> Array:
    """The places of the estimate's highest local maxima."""
    estimates = np.array([model.estimate_error(mu).item() for mu in training])
    padded = np.pad(estimates, 1)
    (maxima,) = np.nonzero((estimates >= padded[:-2]) & (estimates >= padded[2:]))
    return maxima[np.argsort(-estimates[maxima])[:count]]


def reduced_basis(trial: Trial) -> Outcome:
    """The loop of ``rb_greedy``, with the choices that make it fastest here.

    A snapshot gives two real vectors, which about halves the full solves. Norms are Euclidean:
    the energy's would need factors of its own, and a sparse product for every pair of vectors.
    pyMOR projects everything anew in each round, so a round takes several snapshots.
    """
    case, resonances = trial.case, trial.truth.resonances
    factors, full = Factors(case), full_model(case)
    reductor = CoerciveRBReductor(full, check_orthonormality=False)
    grid, batch = np.linspace(*case.band, max(3 * resonances, 60)), ceil(resonances / 8)
    training = [full.parameters.parse(mu) for mu in grid]
    chosen = np.linspace(*case.band, resonances // 2 + 3)[1:-1]  # no fewer can hold the modes
    while True:
        before = len(reductor.bases["RB"])
        for mu in chosen:
            factors.factor(case.operator(mu))
            snapshot = factors.solve(case.load)
            parts = np.column_stack([snapshot.real, snapshot.imag]) / np.linalg.norm(snapshot)
            with suppress(ExtensionError):
                reductor.extend_basis(full.solution_space.from_numpy(parts), copy_U=False)
        model, size = reductor.reduce(), len(reductor.bases["RB"])
        settings = f"{size} real vectors, {len(grid)} training points, batches of {batch}"
        seconds = trial.seconds
        trial.record(evaluator(case, reductor), factors.counts, settings)
        if outcome := trial.verdict(exhausted=size == before):
            factors.destroy()
            return outcome
        trial.rewind(seconds)
        chosen = grid[_worst(model, training, batch)]
