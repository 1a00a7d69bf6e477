"""Moment matching with pyMOR: Arnoldi's method on one factorization, and a Galerkin projection."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymor.algorithms.chol_qr import shifted_chol_qr
from pymor.reductors.basic import StationaryRBReductor
from pymor.vectorarrays.numpy import NumpyVectorSpace
from scipy.linalg import qr

from polesweep.support.arrays import Array

from .case import Case
from .factors import Factors, RealFactors
from .pymor_model import evaluator, full_model
from .trial import Outcome, Trial

Recurrence = tuple[Array, Callable[[Array], Array]]  # the first vector, and the step


def _first_order(case: Case, factors: RealFactors) -> Recurrence:
    """Proportional damping leaves the Krylov space as it is, and so real."""
    return factors.solve(case.load), lambda last: factors.solve(case.mass @ last)


def _second_order(case: Case, factors: Factors) -> Recurrence:
    """On the companion form ``[u, t u]``, with ``mu = s + t radius``. A step is still one solve."""
    s, radius = case.middle, (case.band[1] - case.band[0]) / 2
    factors.factor(case.operator(s))
    slope = radius * (1j * case.damping() - 2 * s * case.mass)

    def step(last: Array) -> Array:
        upper, lower = np.split(last, 2)
        return np.append(factors.solve(radius**2 * (case.mass @ lower) - slope @ upper), upper)

    return np.pad(factors.solve(case.load), (0, case.unknowns)), step


def _real_basis(case: Case, krylov: Any) -> Any:
    if case.proportional:
        return krylov
    upper = krylov.to_numpy()[: case.unknowns]
    columns = qr(np.hstack([upper.real, upper.imag]), mode="economic", overwrite_a=True)[0]
    return NumpyVectorSpace(case.unknowns).from_numpy(columns)


def moment_matching(trial: Trial) -> Outcome:
    """The loop of ``pymor.algorithms.krylov.arnoldi``, written out so that it has checkpoints.

    It orthogonalizes by pyMOR's Cholesky QR, which is faster than its Gram-Schmidt. There is no
    error estimate: a user would have to guess the number of moments.
    """
    case, resonances = trial.case, trial.truth.resonances
    factors, full = (RealFactors if case.proportional else Factors)(case), full_model(case)
    if isinstance(factors, RealFactors):
        vector, step = _first_order(case, factors)
    else:
        vector, step = _second_order(case, factors)
    most, checkpoint = 10 * resonances + 40, resonances
    space = NumpyVectorSpace(len(vector))
    krylov = space.empty()
    while True:
        krylov.append(space.from_numpy(vector[:, None] / np.linalg.norm(vector)))
        shifted_chol_qr(krylov, offset=len(krylov) - 1, maxiter=2, copy=False, check_finite=False)
        if len(krylov) >= checkpoint or trial.seconds > trial.limit:
            seconds, checkpoint = trial.seconds, len(krylov) + max(len(krylov) // 12, 2)
            reductor = StationaryRBReductor(
                full, _real_basis(case, krylov), check_orthonormality=False
            )
            settings = f"{len(krylov)} moments at one shift"
            trial.record(evaluator(case, reductor), factors.counts, settings)
            del reductor
            if outcome := trial.verdict(exhausted=len(krylov) >= most):
                factors.destroy()
                return outcome
            trial.rewind(seconds)
        vector = step(krylov[-1].to_numpy()[:, 0])
