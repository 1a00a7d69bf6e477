"""`mesh_error`: from a problem and its resonances to the error of its mesh."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.analysis.discretization import waves
from polesweep.analysis.discretization.advice import advice
from polesweep.analysis.discretization.coefficients import Coefficients, supported_space
from polesweep.analysis.discretization.elements import Elements
from polesweep.analysis.discretization.hierarchical import quotients
from polesweep.analysis.discretization.residuals import residuals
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
_FEW = 3  # with fewer resonances, or none in the band's upper half, the waves are judged too
# A pole outside the band is taken as a mode if its residual on this mesh has less than this share
# of its energy, which is far below an error that matters.
_RESIDUAL = 1e-3 * WARNING_LEVEL


def strongest(residues: Array) -> Array:
    """From (poles, loads, size), each pole's residue under the load that excites it most."""
    return residues[np.arange(len(residues)), np.linalg.norm(residues, axis=-1).argmax(axis=1)]


def _normalized(system: System, poles: Array, shapes: Array) -> Array:
    """With an energy ``|mu u^H F'(mu) u| / 2`` of 1. Those of a real pencil are made real."""
    comm = system.comm
    if is_symmetric_pair(system):
        turns = np.angle(total(comm, np.einsum("kn,kn->k", shapes, shapes + 0j)))
        shapes = np.ascontiguousarray((shapes * np.exp(-0.5j * turns)[:, None]).real)
    else:
        shapes = shapes + 0j
    pairs = [np.einsum("kn,kn->k", shapes.conj(), term(shapes)) + 0j for term in system.operators]
    rates = np.array([slopes(system.thetas, abs(p), abs(p)) * p for p in poles]) @ system.mixing
    energies = np.abs((rates * total(comm, np.array(pairs)).T).sum(axis=1)) / 2
    return shapes * np.sqrt(ratio(energies > 0, energies))[:, None]


def _next_mode(system: System, surrogate: Surrogate) -> tuple[Array, Array]:
    """The first pole above the band and its mode, if the sweep has found them accurately."""
    core, fields = parts_of(surrogate)
    function = core.approximation.function
    poles = function.poles[
        function.poles.real > max(real_band(core)[1], *surrogate.poles().real, 0)
    ]
    poles = from_root(system.comm, np.sort(poles[np.abs(poles.imag) < poles.real])[:1])
    if not len(poles):
        return poles, np.zeros((0, system.layout.count))
    residue = strongest(widen(function.residues(poles), len(fields.basis)))
    shapes = _normalized(system, poles, fields.expand(from_root(system.comm, residue)))
    weights = evaluate(system.thetas, poles, strictly=False)[0] @ system.mixing
    squares = np.abs(system.apply(weights, shapes + 0j)) ** 2
    diagonal = np.abs(weights) @ [np.abs(term.diagonal()) for term in system.operators]
    kept = total(system.comm, ratio(squares, diagonal).sum(axis=1)) < _RESIDUAL
    return poles[kept], shapes[kept]


def _modes_of(result: Any) -> tuple[tuple[float, float], Array, Array]:
    """The band, the poles, and the own rows of their modes."""
    if isinstance(result, Surrogate):
        core, fields = parts_of(result)
        residues = from_root(fields.comm, strongest(residue_coordinates(result)))
        return real_band(core), result.poles(), fields.expand(residues)
    if not hasattr(result, "rigid"):
        raise InputError(f"give the result of sweep or of modes, and not {type(result).__name__}")
    return result.band, result.poles(), result.shapes()


def _shifts(
    system: System, elements: Elements, coefficients: Coefficients, poles: Array, shapes: Array
) -> tuple[Array, Array]:
    """Each pole's relative error, and each own cell's share of them all."""
    if not len(poles):
        return np.zeros(0), np.ones(elements.count)
    found = residuals(system, elements, coefficients, poles, _normalized(system, poles, shapes))
    ratios, shares = quotients(elements, coefficients, found, poles)
    shifts = (ratios**-0.5 - 1) * (_REMAINDER if elements.degree > 1 else 1)
    return from_root(system.comm, shifts), shares


def _estimated(
    system: System,
    elements: Elements,
    top: float,
    inside: tuple[Array, Array],
    beyond: tuple[Array, Array],
    mesh_keys: Any,
) -> MeshError:
    """From the poles and modes ``inside`` the band, and at most one ``beyond`` its ``top``."""
    coefficients, elastic = Coefficients(system, elements.points), inside[0] != 0
    poles, count = np.append(inside[0][elastic], beyond[0]), np.count_nonzero(elastic)
    shapes = np.concatenate([inside[1][elastic], beyond[1]])
    found, shares = _shifts(system, elements, coefficients, poles, shapes)
    shifts = np.zeros(len(elastic))
    shifts[elastic] = found[:count]
    # A stiff mesh pushes modes out of the band. With none in it, the next sets the response.
    is_missing = bool((poles[count:].real / (1 + found[count:]) < top).any())
    worst = float(found[: len(found) if is_missing or not count else count].max(initial=0))
    few, cells = count < _FEW or poles[count - 1].real < top / 2, np.inf
    if few or worst > WARNING_LEVEL:
        cells = waves.cells_per_wavelength(system, elements, coefficients, top)
    if few and (of_waves := waves.dispersion(elements.degree, cells)) > worst:
        worst, shares = of_waves, np.ones(elements.count)
    error = MeshError(worst, shifts.tolist(), cells if few and cells < np.inf else None)
    if not error.is_large:
        return error
    sums = total(system.comm, np.array([shares @ waves.cell_sizes(elements), shares.sum()]))
    words = advice(worst, elements.degree, sums[0] / sums[1], cells, mesh_keys)
    return replace(error, advice=words, missing=float(poles[-1].real) if is_missing else None)


def mesh_error(problem: "Problem", result: "Surrogate | Modes") -> MeshError:
    """Estimate how far each resonance is from that of a converged mesh. Collective.

    It takes no factorization of the model. The operator must be made of UFL forms of first order,
    on one scalar or vector Lagrange space, as that of a case file is.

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
        (_, top), poles, shapes = _modes_of(result)
        if any(from_each(system.comm, shapes.shape[1] != system.layout.count)):
            raise InputError("the result is not this problem's; open it with load(path, problem=)")
        beyond = (
            _next_mode(system, result) if isinstance(result, Surrogate) else (poles[:0], shapes[:0])
        )
        mesh_keys = problem._case and problem._case.keys.mesh
        error = _estimated(system, Elements(space), top, (poles, shapes), beyond, mesh_keys)
    return from_root(system.comm, error)
