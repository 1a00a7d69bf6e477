"""`mesh_error`: from a problem and its resonances to the error of its mesh."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.analysis.discretization import waves
from polesweep.analysis.discretization.advice import advice
from polesweep.analysis.discretization.coefficients import (
    Coefficients,
    Unsupported,
    supported_space,
)
from polesweep.analysis.discretization.elements import Elements
from polesweep.analysis.discretization.hierarchical import quotients
from polesweep.analysis.discretization.residuals import residuals
from polesweep.analysis.discretization.undamped import lowest_undamped_modes
from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each, from_root, total
from polesweep.parallel.threads import limited_threads
from polesweep.problem.coefficients import evaluate, slopes
from polesweep.problem.pencil import is_symmetric_pair
from polesweep.problem.problem import system_of
from polesweep.problem.system import System
from polesweep.support.arrays import Array, ratio, widen
from polesweep.support.mesh_error import WARNING_LEVEL, MeshError
from polesweep.surrogate.curves import real_band
from polesweep.surrogate.result import Surrogate, parts_of, residue_coordinates

if TYPE_CHECKING:
    from polesweep.modal.result import Modes
    from polesweep.problem.problem import Problem

# From degree 2 up, the error is mostly that of corners, and one more degree removes only from half
# to all of it. This factor centres that range.
_REMAINDER = 1.3
_LIGHT = 0.1  # a damping ratio below it leaves the lower modes visible
_FEW = 3  # with fewer resonances, or none in the band's upper half, the waves are judged too
# A pole outside the band is taken as a mode if its residual on this mesh has less than this share
# of its energy, which is far below an error that matters.
_RESIDUAL = 1e-3 * WARNING_LEVEL


def strongest(residues: Array) -> Array:
    """From (poles, loads, size), each pole's residue under the load that excites it most."""
    return residues[np.arange(len(residues)), np.linalg.norm(residues, axis=-1).argmax(axis=1)]


def _normalized(system: System, poles: Array, shapes: Array, undamped: bool) -> Array:
    """With an energy ``|mu u^H F'(mu) u| / 2`` of 1. Those of a real pencil are made real."""
    comm = system.comm
    if undamped or is_symmetric_pair(system):
        turns = np.angle(total(comm, np.einsum("kn,kn->k", shapes, shapes + 0j)))
        shapes = np.ascontiguousarray((shapes * np.exp(-0.5j * turns)[:, None]).real)
    else:
        shapes = shapes + 0j
    pairs = [np.einsum("kn,kn->k", shapes.conj(), term(shapes)) + 0j for term in system.operators]
    rates = np.array([slopes(system.thetas, abs(p), abs(p)) * p for p in poles]) @ system.mixing
    rates = rates.real if undamped else rates
    energies = np.abs((rates * total(comm, np.array(pairs)).T).sum(axis=1)) / 2
    return shapes * np.sqrt(ratio(energies > 0, energies))[:, None]


def _accurate(system: System, poles: Array, shapes: Array, undamped: bool) -> tuple[Array, Array]:
    """Those of the poles and modes whose residual on this mesh is negligible."""
    weights = evaluate(system.thetas, poles, strictly=False) @ system.mixing
    diagonals, errors = np.abs([term.diagonal() for term in system.operators]), []
    for own, shape in zip(weights, _normalized(system, poles, shapes, undamped), strict=True):
        image = system.apply(own.real if undamped else own, shape[None] + 0j)
        rough = ratio(np.abs(image) ** 2, np.abs(own) @ diagonals).sum()
        errors.append([rough, np.vdot(shape, image)])
    # The first measure misses a smooth residual, such as that of a rigid motion.
    sums = np.abs(total(system.comm, np.array(errors, dtype=complex).reshape(-1, 2)))
    kept = from_root(system.comm, (sums < [_RESIDUAL, WARNING_LEVEL]).all(axis=1))
    return poles[kept], shapes[kept]


def _next_mode(system: System, surrogate: Surrogate) -> tuple[Array, Array]:
    """The first pole above the band and its mode, if the sweep has found them accurately."""
    core, fields = parts_of(surrogate)
    function, top = core.approximation.function, max([real_band(core)[1], *surrogate.poles().real])
    poles = function.poles[function.poles.real > np.maximum(top, np.abs(function.poles.imag))]
    if not len(poles := from_root(system.comm, np.sort(poles)[:1])):
        return poles, np.zeros((0, system.layout.count))
    residue = strongest(widen(function.residues(poles), len(fields.basis)))
    return _accurate(system, poles, fields.expand(from_root(system.comm, residue)), undamped=False)


def _modes_of(result: Any) -> tuple[tuple[float, float], Array, Array]:
    """The band, the poles, and the own rows of their modes."""
    if isinstance(result, Surrogate):
        core, fields = parts_of(result)
        residues = from_root(fields.comm, strongest(residue_coordinates(result)))
        return real_band(core), result.poles(), fields.expand(residues)
    if not hasattr(result, "rigid"):
        raise InputError(f"give the result of sweep or of modes, and not {type(result).__name__}")
    return result.band, result.poles(), result.shapes()


class _Estimator:
    def __init__(self, system: System, space: Any) -> None:
        self._system, self._elements = system, Elements(space)
        self._coefficients = Coefficients(system, self._elements.points)
        # The largest error so far, and each own cell's share of it.
        self._worst, self._shares = 0.0, np.ones(self._elements.count)
        self._missing: float | None = None

    def _note(self, error: float, shares: Array) -> None:
        if error > self._worst:
            self._worst, self._shares = float(error), shares

    def of_modes(self, poles: Array, shapes: Array, top: float, undamped: bool = False) -> Array:
        """Each pole's relative error. One above the ``top`` counts if it belongs below it.

        If none does, the first counts, since it sets the response in the band.
        """
        if not len(poles):
            return np.zeros(0)
        system, elements, coefficients = self._system, self._elements, self._coefficients
        shapes = _normalized(system, poles, shapes, undamped)
        found = residuals(system, elements, coefficients, poles, shapes, undamped)
        ratios, shares = quotients(elements, coefficients, found, poles, undamped)
        shifts = from_root(
            system.comm, (ratios**-0.5 - 1) * (_REMAINDER if elements.degree > 1 else 1)
        )
        inside = poles.real / (1 + shifts) <= top
        self._note(shifts[inside].max(initial=shifts[0]), shares)
        self._missing = self._missing or next(
            iter(poles.real[inside & (poles.real > top)].tolist()), None
        )
        return shifts

    def result(self, shifts: Array, top: float, by_waves: bool, case: Any) -> MeshError:
        elements, cells = self._elements, np.inf
        if by_waves or self._worst > WARNING_LEVEL:
            cells = waves.cells_per_wavelength(self._system, elements, self._coefficients, top)
        if by_waves:
            self._note(waves.dispersion(elements.degree, cells), np.ones(elements.count))
        error = MeshError(
            self._worst, shifts.tolist(), cells if by_waves and cells < np.inf else None
        )
        if not error.is_large:
            return error
        sums = np.array([self._shares @ waves.cell_sizes(elements), self._shares.sum()])
        size = np.divide(*total(self._system.comm, sums))
        words = advice(self._worst, elements.degree, size, cells, case and case.keys.mesh)
        if case and case.model.has_singular_supports:
            words += " A support on a point or an edge never converges; spread it over a face."
        return replace(error, advice=words, missing=self._missing)


def _estimated(system: System, space: Any, result: Any, case: Any) -> MeshError:
    (_, top), poles, shapes = _modes_of(result)
    if any(from_each(system.comm, shapes.shape[1] != system.layout.count)):
        raise InputError("the result is not this problem's; open it with load(path, problem=)")
    estimator, elastic, shifts = _Estimator(system, space), poles != 0, np.zeros(len(poles))
    poles, shapes, count = poles[elastic], shapes[elastic], np.count_nonzero(elastic)
    few = bool(count < _FEW or poles[-1].real < top / 2)
    if isinstance(result, Surrogate):
        pole, shape = _next_mode(system, result)
        poles, shapes = np.append(poles, pole), np.concatenate([shapes, shape])
    shifts[elastic] = estimator.of_modes(poles, shapes, top)[:count]
    # The sweep's next pole is enough, unless damping may hide lower modes.
    is_covered = len(poles) > count and (np.abs(poles.imag) < _LIGHT * poles.real).all()
    is_solid = space.dofmap.bs > 1 and not any(from_each(system.comm, system.absorbing.any()))
    if few and is_solid and not is_covered:
        lowest = _accurate(system, *lowest_undamped_modes(system, top), undamped=True)
        if not len(lowest[0]) and not count:
            raise Unsupported("no mode was found in the band or above it")
        estimator.of_modes(*lowest, top, undamped=True)
    return estimator.result(shifts, top, few, case)


def mesh_error(problem: "Problem", result: "Surrogate | Modes") -> MeshError:
    """Estimate how far each resonance is from that of a converged mesh. Collective.

    It factors the model only for a solid that has few modes in the band. The operator must be
    made of UFL forms of first order, on one scalar or vector Lagrange space.

    Args:
        problem: The model.
        result: What `sweep` or `modes` gave for it, or `load` with ``problem=``.

    Returns:
        The `MeshError`.

    Raises:
        InputError: The problem is of another kind, or the result is not the problem's.

    Example:
        >>> import polesweep as ps
        >>> from mpi4py import MPI
        >>> from dolfinx import fem, mesh
        >>> from ufl import TestFunction, TrialFunction, dx, grad, inner
        >>> space = fem.functionspace(mesh.create_unit_interval(MPI.COMM_SELF, 10), ("P", 1))
        >>> u, v = TrialFunction(space), TestFunction(space)
        >>> forms = [inner(grad(u), grad(v)) * dx, None, -inner(u, v) * dx]
        >>> problem = ps.Problem.polynomial(forms)
        >>> found = ps.modes(problem, (1, 10))  # exactly, they are pi, 2 pi and 3 pi
        >>> [round(shift, 3) for shift in ps.mesh_error(problem, found).shifts]
        [0.004, 0.016, 0.036]
    """
    system = system_of(problem, needs_load=False)
    space = supported_space(system)
    with limited_threads(system.comm):
        error = _estimated(system, space, result, problem._case)
    return from_root(system.comm, error)
