"""The two ways to evaluate a reduced model that is finished, with all the terms of its error."""

from abc import ABC, abstractmethod

import numpy as np

from polesweep.problem.coefficients import Known
from polesweep.rational.regions import Region, interior
from polesweep.reduced.bound import Bound
from polesweep.reduced.estimator import Survey, fit_errors, galerkin_errors, survey, typical_outputs
from polesweep.reduced.model import Reduced
from polesweep.reduced.solver import ReducedSolver
from polesweep.support.arrays import Array, mixed_product, ratio, widen

_CLOSE = 100  # a rounding error within this factor of the tolerance is estimated a second time


class Surveyor(ABC):
    """Surveys one model, and no point twice. Its solutions are in coordinates of its own."""

    def __init__(self, model: Reduced, outputs: Array, bound: Bound | None) -> None:
        """``outputs`` are those of each basis vector. The model has no random load."""
        self.model, self.outputs, self.bound = model, outputs[: model.size], bound
        self._known = self._survey(np.zeros(0))

    def __call__(self, points: Array, with_outputs: bool = True) -> Survey:
        if len(fresh := np.setdiff1d(points, self._known.points)):
            both = vars(self._known), vars(self._survey(fresh))
            self._known = Survey(*(np.concatenate([part[n] for part in both]) for n in both[0]))
        known, columns = self._known, None if with_outputs else 1
        order = np.argsort(known.points)
        rows = order[np.searchsorted(known.points, points, sorter=order)]
        errors = [part[rows, :, :columns] for part in (known.noise, known.floor, known.sensitivity)]
        return Survey(points, known.solutions[rows], known.norms[rows], *errors)

    def sizes(self, solutions: Array, with_outputs: bool = True) -> Array:
        """The norm of each, and then the size of each output: (points, cases, 1 + outputs)."""
        with np.errstate(all="ignore"):
            norms = self.norms(solutions)[..., None]
            if not with_outputs or not self.outputs.size:
                return norms
            return np.concatenate([norms, np.abs(self.outputs_of(solutions))], axis=-1)

    @abstractmethod
    def _survey(self, points: Array) -> Survey: ...

    @abstractmethod
    def solve(self, points: Array, strictly: bool = True) -> Array: ...

    @abstractmethod
    def norms(self, solutions: Array) -> Array: ...

    @abstractmethod
    def outputs_of(self, solutions: Array) -> Array: ...

    @abstractmethod
    def expanded(self, solutions: Array) -> Array:
        """Each case's coordinates in a basis that is orthonormal in the energy."""

    @abstractmethod
    def model_errors(self, found: Survey) -> Array:
        """How far the reduced model is from the full one. An output's is always an estimate."""

    def final_noise(self, found: Survey, tol: float) -> Array:
        return found.noise

    def split_errors(self, found: Survey, off_peak: Array) -> Array | None:
        """Those of terms that were split from samples; None if they are no more than rounding.

        What the terms leave out acts as rounding errors of its size do. In the load it moves no
        peak, and ``off_peak`` takes the gain of a sharp resonance out.
        """
        model = self.model
        is_fitted = any(isinstance(theta, Known) and theta.error for theta in model.thetas)
        if not is_fitted and not any(model.split):
            return None
        errors = (model.split[0] + model.split[1] * off_peak) * (found.sensitivity + found.noise)
        return errors + (fit_errors(ReducedSolver(model), found, self.outputs) if is_fitted else 0)


class DenseSurveyor(Surveyor):
    """For any model. Each solution is as accurate as an LU factorization would make it."""

    def __init__(self, solver: ReducedSolver, outputs: Array, bound: Bound | None = None) -> None:
        self.solver, self._errors = solver, dict[complex, Array]()
        super().__init__(solver.model, outputs, bound)

    def _survey(self, points: Array) -> Survey:
        return survey(self.solver, points, self.outputs)

    def solve(self, points: Array, strictly: bool = True) -> Array:
        return self.solver.solve(points, strictly)

    def norms(self, solutions: Array) -> Array:
        return self.model.norms(solutions)

    def outputs_of(self, solutions: Array) -> Array:
        return mixed_product(solutions, self.outputs)

    def expanded(self, solutions: Array) -> Array:
        return self.model.measured(solutions)

    def estimates(self, points: Array) -> tuple[Array, Array]:
        """Those of `galerkin_errors`, with no point estimated twice."""
        if len(fresh := np.setdiff1d(points, list(self._errors))):
            errors, reducible = galerkin_errors(self.solver, self(fresh), self.outputs)
            self._errors |= dict(zip(fresh, np.dstack([errors, reducible]), strict=True))
        shape = len(points), self.model.loads.shape[1], self.outputs.shape[1] + 2
        both = np.reshape([self._errors[point] for point in points], shape)
        return both[..., :-1], both[..., -1] > 0

    def model_errors(self, found: Survey) -> Array:
        if self.bound is None:
            return self.estimates(found.points)[0]
        bounded = widen(self.solver.leading(self.bound.size).solve(found.points), self.model.size)
        gaps = ratio(self.norms(bounded - found.solutions), found.norms)
        errors = self.estimates(found.points)[0] if self.outputs.size else gaps[..., None]
        errors[..., 0] = gaps + self.bound(found.points, found.norms)
        return errors

    def final_noise(self, found: Survey, tol: float) -> Array:
        """One random change may spare a mode by chance. Where that could matter, try another."""
        noise = found.noise.copy()
        if len(close := np.flatnonzero(noise[..., 0].max(axis=1) > tol / _CLOSE)):
            again = survey(self.solver, found.points[close], self.outputs, draw=1)
            noise[close] = np.fmax(noise[close], again.noise)
        return noise


class ModalSurveyor(Surveyor):
    """For the model that a `Bound` is of. It is far faster, and less accurate over a wide band."""

    bound: Bound

    def __init__(self, bound: Bound, outputs: Array, region: Region) -> None:
        self._modal, self._scale = bound.modal, interior(region)[1]
        self._modal_outputs = self._modal.modes @ outputs[: bound.size]
        self._typical = typical_outputs(bound.model, outputs)
        super().__init__(self._modal.model, outputs, bound)

    def _survey(self, points: Array) -> Survey:
        modal, model, amplitudes = self._modal, self.model, self.solve(points)
        norms = model.reference_norms(
            points,
            modal.norms(amplitudes),
            self._scale,
            lambda at: modal.norms(self.solve(at, False)),
        )
        shares = modal.output_shares(points, self._modal_outputs)
        shares = np.column_stack([np.ones(len(points)), shares])[:, None]
        weights = model.weights(points)
        changes = [
            modal.changes(points, amplitudes, weights, modal.own_rounding),
            modal.changes(points, amplitudes, model.departures(points), modal.last_digits),
            modal.changes(points, amplitudes, weights, modal.last_digits),
        ]
        with np.errstate(invalid="ignore"):
            errors = [ratio(change, norms)[..., None] * shares for change in changes]
        return Survey(points, amplitudes, norms, *errors)

    def solve(self, points: Array, strictly: bool = True) -> Array:
        return self._modal.solve(points, strictly)

    def norms(self, solutions: Array) -> Array:
        return self._modal.norms(solutions)

    def outputs_of(self, solutions: Array) -> Array:
        return self._modal.mapped(solutions, self._modal_outputs)

    def expanded(self, solutions: Array) -> Array:
        width = self.bound.model.measured(np.zeros(self.bound.model.size)).size
        return widen(self._modal.expanded(solutions), width)

    def model_errors(self, found: Survey) -> Array:
        """The error looks like the block of vectors that follows, or like the modes nearby."""
        shares = np.fmax(
            self._modal.output_shares(found.points, self._modal_outputs), self._typical
        )
        shares = np.column_stack([np.ones(len(shares)), shares])[:, None]
        with np.errstate(invalid="ignore"):
            errors = self.bound(found.points, found.norms)[..., None] * shares
        return np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
