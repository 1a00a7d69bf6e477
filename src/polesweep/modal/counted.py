"""Every mode of a definite pencil in a band, by spectrum slicing.

Inertia counts cut the band into slices and tell how many eigenvalues each has. Block Lanczos then
runs on each slice until it has as many converged Ritz pairs. See Grimes, Lewis and Simon, A shifted
block Lanczos algorithm for solving sparse symmetric generalized eigenproblems, SIAM J. Matrix Anal.
Appl. 15 (1994). Every function is collective.
"""

from contextlib import suppress
from copy import copy
from functools import partial

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array

from polesweep.engine import starts
from polesweep.engine.snapshots import AffineEngine
from polesweep.errors import SampleFailure
from polesweep.modal.dispersion import Dispersion
from polesweep.modal.result import Found
from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import from_root, lead, total
from polesweep.problem.pencil import is_symmetric_pair, pencil_of
from polesweep.problem.system import System
from polesweep.rational.regions import OFF_ROUND, Segment, typical
from polesweep.reduced.bound import Bound
from polesweep.reduced.resonances import resonating
from polesweep.support.arrays import Array
from polesweep.support.clock import Clock
from polesweep.sweeps.lanczos import Lanczos, grow
from polesweep.sweeps.shifts import Shifts
from polesweep.sweeps.slices import most_modes, slices

Interval = tuple[float, float]

# The relative residual that a Ritz pair should reach, and the one that it must. The eigenvalue's
# error is about the square.
_GOAL, _NEEDED = 1e-7, 1e-5
_MOST_STEPS = 500
# An eigenvalue's rounding error is that of the window's top. Those below this share of the top
# would keep fewer than ten digits, and get a window of their own; so many times at most.
_LOW, _LEVELS = 1e-6, 6
_RIGID = 4 * np.finfo(float).eps  # of the terms that cancel in a mode's strain energy


class _Uncounted(Exception):
    """The solver tells no inertia, or the modes that it counts are not found."""


def _with_energy(system: System, weights: Array) -> System:
    """A copy whose energy is this combination of the operator's two matrices."""
    normed, fixed = copy(system), system.layout.fixed
    rows = csr_array(
        sum(w * term.rows() for w, term in zip(weights, system.operators, strict=True))
    )
    pins = rows.diagonal(system.layout.own.start)[fixed]
    rows = rows + system.layout.diagonal(np.where(pins > 0, 0, 1 - 2 * pins))
    normed.energy = Matrix(system.comm, rows, system.scales)
    return normed


class _Slicer:
    def __init__(self, dispersion: Dispersion) -> None:
        self._dispersion, self.factorizations = dispersion, 0
        self._system = dispersion.system
        self.counts: dict[float, int] = {}  # how many eigenvalues are below each cut

    def _definite_engine(self, scale: float, given: bool) -> AffineEngine:
        """Its energy is a combination of A and B: the ``given`` one, or one that a count checks."""
        system, dispersion = self._system, self._dispersion
        frequency = typical(dispersion.band)[0]
        if given and system.energy and (pencil := pencil_of(system)) and pencil.gain == 1:
            return AffineEngine(system, Clock(), frequency)
        for weights in (dispersion.weights(-scale), *dispersion.matrices[::-1]):
            engine = AffineEngine(_with_energy(system, weights), Clock(), frequency)
            with suppress(SampleFailure):
                if engine.pencil and engine.count(weights, frequency.real) == 0:
                    return engine
            engine.release()
        raise _Uncounted

    def _cut(self, engine: AffineEngine, window: Interval) -> list[Interval]:
        def below(end: float) -> int:
            frequency = float(self._dispersion.frequency(end))
            if (count := engine.count(self._dispersion.weights(end), frequency)) is None:
                raise _Uncounted
            self.counts[end] = count
            return count

        below(window[0])
        most = most_modes(engine.solver.price(), self._system.layout.size)
        return [(part.lo, part.hi) for part in slices(Segment(*window), below, most, power=1)]

    def _eigenpairs(self, engine: AffineEngine, window: Interval) -> tuple[Array, Array]:
        """The eigenvalues of one slice, and the coordinates of their modes in a new basis."""
        dispersion, shift = self._dispersion, np.average(window, weights=[1 - OFF_ROUND, 1])
        frequency, weights = float(dispersion.frequency(shift)), dispersion.weights(shift)
        engine.begin(*typical(dispersion.band))
        process = Lanczos(engine, Shifts(dispersion.band, frequency, weights, True), None)

        def error(bound: Bound) -> float:
            ritz = bound.ritz
            worst = (ritz.residuals / np.abs(ritz.values)).max(initial=0)
            return np.inf if ritz.missing else float(worst)

        counted = process.count(np.array([dispersion.weights(end) for end in window]))
        if not counted or grow(process, error, _GOAL, _MOST_STEPS, "residual") > _NEEDED:
            raise _Uncounted
        assert engine.pencil is not None
        vectors = process.bound.ritz_coordinates()
        pair = vectors @ process.model.operators @ vectors.T
        turn = eigh(np.tensordot(weights, pair, 1), np.tensordot(engine.pencil.gram, pair, 1))[1]
        first, second = dispersion.matrices @ (turn * (pair @ turn)).sum(axis=1)
        return first / second, turn.T @ vectors

    def _is_rigid(self, shapes: Array) -> Array:
        """Whether each shape's energy in A is no more than the rounding errors of A."""
        system = self._system
        term = system.operators[np.abs(self._dispersion.matrices[0]).argmax()]
        sums = [shapes * term.accurate(shapes), shapes**2 * term.sizes / term.scales]
        energies, terms = total(system.comm, np.sum(sums, axis=2))
        return np.abs(energies) <= _RIGID * terms

    def eigenpairs(self, window: Interval, level: int = 0) -> tuple[Array, Array]:
        """The window's eigenvalues, with 0 for a rigid-body mode, and own rows of the modes."""
        top = max(np.abs(window))
        engine, parts = self._definite_engine(top, given=level == 0), []
        try:
            for piece in self._cut(engine, window):
                find = partial(self._eigenpairs, window=piece)
                values, coordinates = lead(self._system.comm, engine, find)
                parts.append((values, engine.basis.combine(coordinates)))
                engine.keep([0])
        except (SampleFailure, np.linalg.LinAlgError, _Uncounted) as error:
            engine.release()
            raise _Uncounted from error
        engine.release()
        self.factorizations += engine.solver.factorizations
        values, shapes = map(np.concatenate, zip(*parts, strict=True))
        low = np.abs(values) < _LOW * top
        if not low.any():
            return values, shapes
        if level == _LEVELS or self._is_rigid(shapes[low]).all():
            return np.where(low, 0, values), shapes
        cuts = top * _LOW * np.geomspace(1, 10, 20)
        cut = cuts[np.abs(np.abs(values) / cuts[:, None] - 1).min(axis=1).argmax()]
        lower = self.eigenpairs((max(window[0], -cut), min(window[1], cut)), level + 1)
        high = np.abs(values) > cut
        return np.append(lower[0], values[high]), np.vstack([lower[1], shapes[high]])


def counted_modes(system: System, band: Segment) -> Found | None:
    """None unless the operator is a definite pencil whose eigenvalues the solver can count."""
    if not is_symmetric_pair(system):
        return None
    dispersion = Dispersion.of(system, band, starts.diagonal_signs(system))
    if (window := from_root(system.comm, dispersion.window() if dispersion else None)) is None:
        return None
    assert dispersion is not None
    slicer = _Slicer(dispersion)
    try:
        values, shapes = slicer.eigenpairs(window)
    except _Uncounted:
        return None
    rigid = (values == 0) & dispersion.is_static_at_zero
    poles = np.where(rigid, 0, dispersion.poles(values))
    kept = np.where(rigid, band.contains(poles), resonating(poles, band))
    poles, kept = from_root(system.comm, (poles, kept))
    remarks = []
    unstable = int((values < 0).sum()) + slicer.counts[window[0]]
    if band.lo == 0 and dispersion.is_static_at_zero and unstable:
        remarks.append(
            f"the stiffness has {unstable} negative eigenvalue{'s' * (unstable > 1)}, "
            "which the list leaves out: the model is unstable, or it is a free body whose matrices "
            "were stored with too few digits"
        )
    return Found(poles[kept], shapes[kept], rigid[kept], True, slicer.factorizations, (*remarks,))
