"""The recipe of forms that have the frequency in them, as a user's loop would assemble them.

Every function is collective.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each
from polesweep.problem import functionals, kinds, operands
from polesweep.problem.coefficients import Power
from polesweep.problem.fenics import scalars
from polesweep.problem.fenics.factors import ONE, Factor
from polesweep.problem.fenics.splitting import split
from polesweep.problem.layout import Layout
from polesweep.problem.own_rows import OwnRows
from polesweep.problem.recipe import LOAD, MATRIX, MOTION, Recipe, conditions_of, motion_at
from polesweep.problem.watch import Watch
from polesweep.support.labels import Labels, Reading


def require_constant(frequency: Any) -> None:
    if not isinstance(frequency, fem.Constant) or frequency.ufl_shape:
        raise InputError(
            "frequency must be the one scalar dolfinx.fem.Constant that all forms have"
        )


@contextmanager
def _set_to(constant: Any, mu: float) -> Iterator[None]:
    before, constant.value = np.array(constant.value), mu
    try:
        yield
    finally:
        constant.value = before


def conditions_at(frequency: Any, bcs: Callable[[float], Any], mu: float) -> list[Any]:
    """What a function for the Dirichlet conditions gives, with the Constant set as in the loop."""
    with _set_to(frequency, mu):
        return conditions_of(bcs(mu))


def _motion(layout: Layout, frequency: Any, bcs: Callable[[float], Any], mu: float) -> Any:
    with _set_to(frequency, mu):  # a condition may hold the Constant itself
        return motion_at(layout, bcs, mu)


def _mapped(change: Callable[[Any], Any], operand: Any) -> Any:
    """Nested lists keep their shape."""
    if isinstance(operand, list | tuple) and not any(map(np.isscalar, operand)):
        return [_mapped(change, part) for part in operand]
    return change(operand)


def _has(frequency: Any, form: Any) -> bool:
    if not isinstance(form, fem.Form):
        return isinstance(form, ufl.Form) and frequency in form.constants()
    before = fem.pack_constants(form).copy()
    with _set_to(frequency, 2 * abs(frequency.value) + 1):
        return not np.array_equal(before, fem.pack_constants(form))


def _separated(operand: Any, frequency: Any) -> dict[Factor | None, Any]:
    """For each factor, an operand of the same shape. Under None is what does not separate."""
    terms: dict[int, dict[Factor | None, Any]] = {}

    def note(part: Any) -> None:
        if not _has(frequency, part):
            terms[id(part)] = {} if kinds.is_absent(part) else {ONE: part}
        else:
            terms[id(part)] = split(part, frequency) if isinstance(part, ufl.Form) else {None: part}

    _mapped(note, operand)
    keys = dict.fromkeys(key for found in terms.values() for key in found)
    order = sorted(
        keys, key=lambda key: (key is None or bool(key.others), (key and abs(key.power)) or 0)
    )
    return {key: _mapped(lambda part, key=key: terms[id(part)].get(key), operand) for key in order}  # type: ignore[misc]


def _as_lists(layout: Layout, operand: Any) -> Any:
    """Where there are several blocks, a form becomes a list of them, or nested lists."""
    assert layout.spaces is not None
    count = len(layout.spaces.parts)
    if count == 1 or not isinstance(operand, ufl.Form) or not operand.arguments():
        return operand
    if kinds.is_square(operand):
        blocks = layout.spaces.bilinear_blocks(operand, "a form")
        return [[blocks.get((row, column)) for column in range(count)] for row in range(count)]
    parts = layout.spaces.linear_blocks(operand, "a form")
    return [parts.get(block) for block in range(count)]


def _sampler(layout: Layout, operand: Any, frequency: Any, name: str) -> Callable[[float], Any]:
    """From a frequency to the assembled operand. A UFL form's data are copied now."""
    constants = []

    def copied(form: Any) -> Any:
        if isinstance(form, ufl.Form):
            form, copies = scalars.with_own_data(form)
            constants.append(copies[frequency])
        return form

    forms = _mapped(copied, operand)

    def assembled(mu: float) -> Any:
        for own in constants:
            own.value = mu
        with _set_to(frequency, mu):
            label = f"{name} at {mu:.9g}"
            if name == MATRIX:
                return OwnRows(operands.plain_rows(layout, forms, label))
            return operands.as_operand(*operands.load_cases(layout, forms, label))

    return assembled


def _outputs(layout: Layout, outputs: Any, frequency: Any) -> tuple[Any, dict[str, Reading]]:
    """With the powers of the frequency taken out of them."""
    if functionals.is_table(outputs):
        return outputs, {}
    found, readings = {}, {}
    for name, operand in functionals.named(layout, outputs).items():
        terms = _separated(_as_lists(layout, operand), frequency)
        powers = {key.power: term for key, term in terms.items() if key and not key.others}
        if len(powers) < len(terms) or (len(powers) > 1 and not kinds.is_square(operand)):
            raise InputError(
                f"output {name!r} is no power of the frequency times a fixed form; give its fixed "
                "parts as outputs, and combine their values afterwards"
            )
        if set(powers) <= {0}:
            found[name] = operand
        elif kinds.is_square(operand):
            found[name] = functionals.Powers(powers)
        else:
            ((power, found[name]),) = powers.items()
            readings[name] = Reading(power)
    return found, readings


def recipe_of(
    layout: Layout,
    a: Any,
    load: Any,
    frequency: Any,
    bcs: Any,
    energy: Any,
    outputs: Any,
    labels: Labels,
) -> Recipe:
    """``bcs`` is a list of conditions, or a function that gives one."""
    outputs, readings = _outputs(layout, outputs, frequency)
    labels = Labels(readings, conjugate=labels.conjugate)
    known: dict[str, list[Any]] = defaultdict(list)
    sampled: dict[str, Callable[[float], Any]] = {}
    for name, operand in [(MATRIX, a), (LOAD, load)]:
        if name == LOAD and operands.listed(layout, operand):
            operand = [_as_lists(layout, case) for case in operand]
        else:
            operand = _as_lists(layout, operand)
        for key, term in _separated(operand, frequency).items():
            if key is None:
                sampled[name] = _sampler(layout, term, frequency, name)
            else:
                known[name].append((key.theta(frequency), term))
    if not known[LOAD] and LOAD not in sampled:
        known[LOAD] = [(Power(0), load)]
    assembled = functionals.functionals_of(layout, outputs)
    recipe = Recipe(layout, known[MATRIX], known[LOAD], energy, assembled, labels, sampled=sampled)
    if callable(bcs):
        watched = Watch([a, load]).around(layout.comm, bcs, "bcs", "the forms")
        sampled[MOTION] = partial(_motion, layout, frequency, watched)
        return recipe
    # A condition holds a Constant or a Function, so its values are linear in the frequency.
    with _set_to(frequency, 0):
        recipe = recipe.moved_by(bcs)
    with _set_to(frequency, 1):
        slopes = layout.boundary_values(conditions_of(bcs)) - recipe.motions[0][1]
    recipe.motions.append((Power(1), slopes))
    thetas = [theta for terms in known.values() for theta, _ in terms]
    moves = any(from_each(layout.comm, bool(slopes.any())))
    if not (sampled or moves or any(theta != Power(0) for theta in thetas)):
        raise InputError(
            "the Constant that is given as frequency is in neither a, L nor bcs; give the one that "
            "the loop sets"
        )
    return recipe
