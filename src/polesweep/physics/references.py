"""What a transmissibility is divided by, in each load case. Every function is collective."""

from typing import TYPE_CHECKING

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import total
from polesweep.physics.model import Case
from polesweep.physics.reactions import resultants
from polesweep.physics.series import Sum, factors, on_common_rows
from polesweep.problem.coefficients import Table, evaluate
from polesweep.problem.fenics import forms
from polesweep.support.arrays import Array

if TYPE_CHECKING:
    from polesweep.physics.elasticity import Elasticity

_ZERO = 1e-9  # a sum below this share of its terms is what rounding errors leave of zero


def _named(case: Case) -> str:
    return "the load" if case is None else f"the load case {case!r}"


def _direction(sizes: Array, axis: int, case: Case) -> int:
    """The output's own axis if the load has that component, or else the load's only one."""
    if sizes[axis] or np.count_nonzero(sizes) == 1:
        return axis if sizes[axis] else int(np.flatnonzero(sizes)[0])
    raise InputError(
        f"{_named(case)} acts along two axes, and not along {'xyz'[axis]}, so the reference of the "
        "transmissibility is ambiguous; load along one axis, or choose another component"
    )


def _nowhere_zero(model: "Elasticity", references: Sum) -> Sum:
    if not references:  # a case for `modes` needs no load
        return references
    thetas = [theta for theta, _ in references]
    tables = [each for theta in thetas for each in factors(theta) if isinstance(each, Table)]
    rows = on_common_rows(tables, model.band)[0]
    values = evaluate(thetas, rows) @ np.array([each for _, each in references])
    # The straight line between two values meets zero if they point in opposite directions.
    turns = values[1:] * values[:-1].conj()
    crossing = (turns.real <= 0) & (np.abs(turns.imag) <= _ZERO * np.abs(turns))
    for row, case in np.argwhere(crossing)[:1]:
        raise InputError(
            f"{_named(model.cases[case])} reaches zero between {rows[row]:g} and "
            f"{rows[row + 1]:g} Hz, where a transmissibility has no value; narrow the band, or "
            "leave the spectrum out"
        )
    return references


def base_motion(model: "Elasticity", axis: int) -> Sum:
    """The displacement of the one base that drives each load case."""
    references = []
    for index, case in enumerate(model.cases):
        motions = [base.motion for base in model.bases if base.case == case]
        if not motions or not np.any(motions):
            raise InputError(
                f"{_named(case)} moves no base, and a transmissibility at a point is the motion "
                "over the base's; add a base load, or give on for the force through a support"
            )
        thetas = [theta for theta, of_cases in model._motions.items() if case in of_cases]
        alike = len(thetas) == 1 and all(np.array_equal(each, motions[0]) for each in motions)
        if not alike or any(case in of_cases for of_cases in model._loads.values()):
            raise InputError(
                f"{_named(case)} has {'a force beside its base' if alike else 'bases that differ'}"
                ", so the reference of the transmissibility is ambiguous; keep one base motion"
            )
        value = motions[0][_direction(motions[0], axis, case)]
        references.append((thetas[0], value * np.eye(len(model.cases))[index]))
    return _nowhere_zero(model, references)


def applied_force(model: "Elasticity", axis: int) -> Sum:
    """The resultant of each load case's forces, pressures and tractions."""
    for base in model.bases:
        raise InputError(
            f"{_named(base.case)} moves a base, and a transmissibility on a support is the force "
            "over the applied force; remove the base load, or give at for the motion of a point"
        )
    nodes, references = forms.owned(model.space) // model.dim, []
    by_axis = [resultants(model, np.tile(unit, nodes)) for unit in np.eye(model.dim)]
    for index, case in enumerate(model.cases):
        own = sum(np.abs(of_cases.get(case, 0)).sum() for of_cases in model._loads.values())
        sizes = np.array([sum(abs(values[index]) for _, values in terms) for terms in by_axis])
        sizes[
            sizes <= _ZERO * model.thickness * total(model.mesh.comm, np.array([own], dtype=float))
        ] = 0
        if not sizes.any():
            raise InputError(
                f"{_named(case)} has no resultant, so a transmissibility has no reference; ask for "
                'quantity = "reaction"'
            )
        alone = np.eye(len(model.cases))[index]
        references += [(t, alone * values) for t, values in by_axis[_direction(sizes, axis, case)]]
    return _nowhere_zero(model, references)
