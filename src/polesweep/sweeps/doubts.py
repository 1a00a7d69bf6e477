"""Signs that a model is not the one that its user meant. Every function is collective."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.errors import InputError, ModelWarning
from polesweep.parallel.ranks import from_each, is_root, together, total
from polesweep.problem.coefficients import Power, evaluate
from polesweep.rational.regions import Region, Segment, middle, real_ends
from polesweep.support.labels import MINUS, PLUS
from polesweep.surrogate.parts import Core

if TYPE_CHECKING:
    from polesweep.problem.system import System

_POINTS = 16  # at which the coefficients are compared
_GAIN = 1e-6  # a negative damping ratio that is smaller than this may be the pole's error


def _system_for(problem: Any, region: Region, needs_load: bool) -> "System":
    from polesweep.problem.problem import system_of

    system = system_of(problem, needs_load, real_ends(region))
    if system.band and not Segment(*system.band).contains(region.grid(1000)).all():
        if system.split_error is not None:
            raise InputError(
                f"the problem was split from samples of the band {Segment(*system.band)}, and "
                "holds there only; give from_assembly the band that is to be swept"
            )
        raise InputError(
            f"the case's tables, layer or wave hold from {Segment(*system.band)} only; give "
            "read_case the band that is to be swept"
        )
    return system


def admitted(problem: Any, region: Region, needs_load: bool = True) -> "System":
    """The problem's terms for this region, with a warning for each doubt about the model."""
    system = _system_for(problem, region, needs_load)
    for message in [*_of_frequency(problem, system, region), *_of_triangles(system)]:
        if is_root(system.comm):
            warnings.warn(message, ModelWarning, stacklevel=3 + needs_load)
    return system


def _of_frequency(problem: Any, system: "System", region: Region) -> Iterator[str]:
    points, thetas = region.grid(_POINTS), system.thetas + system.load_thetas
    divides = any(isinstance(theta, Power) and theta.exponent < 0 for theta in thetas)
    if divides and region.contains(np.zeros(1)).all():
        raise InputError(
            "a form divides by the frequency, so it has no value at 0; start the band above it"
        )

    def values() -> list[Any]:
        with together(system.comm):
            return [evaluate(each, points, False) for each in (system.thetas, system.load_thetas)]

    tables = problem._watch.around(system.comm, values, "a coefficient function", "the forms")()
    operator_is_flat, load_is_flat = (bool((table == table[0]).all()) for table in tables)
    if operator_is_flat and (load_is_flat or problem._watch.has_constants):
        yield (
            f"the {'problem' if load_is_flat else 'operator'} does not depend on the frequency. A "
            "form is assembled once, with the values that its Constants have then; if one of them "
            "is the frequency, use Problem.from_forms(a, L, frequency=k)"
        )


def _of_triangles(system: "System") -> Iterator[str]:
    for matrix in system.operators:
        if matrix.symmetric:
            continue
        rows, first = matrix.rows(), system.layout.own.start
        offsets = rows.indices - np.repeat(first + np.arange(rows.shape[0]), np.diff(rows.indptr))
        below, on, above = total(system.comm, np.bincount(np.sign(offsets) + 1, minlength=3))
        if on and (below == 0) != (above == 0):
            yield (
                f"an operator has its {'lower' if below else 'upper'} triangle only, and is taken "
                "as it is. If it is symmetric and was stored so, give A + A.T - diag(A)"
            )
            return


def _has_negative_losses(system: "System", region: Region, sign: int) -> bool:
    """Whether the diagonal is that of a stiffness whose imaginary part has the wrong sign."""
    diagonals = [np.delete(term.diagonal(), system.layout.fixed) for term in system.operators]
    with together(system.comm):
        weights = evaluate(system.thetas, np.array([middle(region)]), False)[0] @ system.mixing
    diagonal = weights @ diagonals
    losses = sign * diagonal.imag
    tests = (
        (diagonal.real > 0).all() and (losses <= 0).all(),
        (losses < -_GAIN * diagonal.real).any(),
    )
    everywhere, somewhere = zip(*from_each(system.comm, tests), strict=True)
    return all(everywhere) and any(somewhere)


def gain_of_energy(core: Core, system: "System | None") -> str | None:
    """What to tell a user whose model has negative damping."""
    region, sign, poles = core.region, core.labels.sign, core.approximation.resonances
    if not isinstance(region, Segment) or region.lo < 0 or not core.converged:
        return None
    growing = sign * poles.imag < -max(_GAIN, core.tol or 0) * np.abs(poles)
    if growing.any():
        evidence = f"{growing.sum()} of its {len(poles)} resonances have negative damping"
    elif not len(poles) and system is not None and _has_negative_losses(system, region, sign):
        evidence = "its damping is negative"
    else:
        return None
    ours, other = (MINUS, PLUS) if core.labels.conjugate else (PLUS, MINUS)
    return (
        f"the model gains energy: with the time dependence {ours}, {evidence}. If it is written "
        f'for {other}, declare that with convention="{other}". Otherwise check the sign of each '
        "damping term, complex speed and impedance, unless the model is meant to be unstable"
    )
