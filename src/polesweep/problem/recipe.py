"""What a problem is made of, until its band is known. Everything here is collective."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each, is_root
from polesweep.parallel.stack import petsc
from polesweep.problem import kinds, operands
from polesweep.problem.coefficients import Power, Theta
from polesweep.problem.functionals import Functionals
from polesweep.problem.layout import Layout
from polesweep.problem.own_rows import OwnRows
from polesweep.problem.sampling import split_samples
from polesweep.problem.system import Motions, System, Terms
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels
from polesweep.support.progress import log

_CONSTANT = Power(0)
MATRIX, LOAD, MOTION = "the operator", "the load", "the Dirichlet data"
# From a frequency to an operand for `MATRIX` or `LOAD`, or to the own rows of `MOTION`.
Sampled = dict[str, Callable[[float], Any]]


def conditions_of(bcs: Any) -> list[Any]:
    return list(bcs) if isinstance(bcs, list | tuple) else [] if bcs is None else [bcs]


def motion_at(layout: Layout, bcs: Callable[[float], Any], mu: float) -> Array:
    """The Dirichlet values of the conditions that a user's function gives."""
    assert layout.spaces is not None
    conditions = conditions_of(bcs(mu))
    same = np.array_equal(layout.spaces.fixed_rows(conditions), layout.fixed)
    if not all(from_each(layout.comm, same)):
        raise InputError(
            f"the conditions at {mu:.9g} fix other unknowns than at first; let their values alone "
            "depend on the frequency"
        )
    return layout.boundary_values(conditions)


@dataclass
class Recipe:
    """Terms that are known, and functions for those that have to be split from samples."""

    layout: Layout
    operators: Terms
    loads: Terms
    energy: Any
    outputs: Functionals
    labels: Labels
    motions: Motions = field(default_factory=list)
    sampled: Sampled = field(default_factory=dict)
    _several: bool = False  # whether the sampled load has several cases

    def moved_by(self, bcs: Any, theta: Theta = _CONSTANT) -> "Recipe":
        """With these Dirichlet conditions times ``theta``, or with a function that gives them."""
        if callable(bcs):
            motion = partial(motion_at, self.layout, bcs)
            return replace(self, sampled=self.sampled | {MOTION: lambda mu: theta(mu) * motion(mu)})
        values = self.layout.boundary_values(conditions_of(bcs))
        return replace(self, motions=[*self.motions, (theta, values[None])])

    def assembled(self) -> "Recipe":
        """With the known terms assembled, so that later changes to their data miss them."""

        def matrix(operand: Any, name: str) -> Any:
            if kinds.is_absent(operand):
                return None
            return OwnRows(operands.plain_rows(self.layout, operand, name))

        def load(operand: Any) -> Any:
            if operand is None:
                return None
            return operands.as_operand(*operands.load_cases(self.layout, operand, LOAD))

        return replace(
            self,
            operators=[(theta, matrix(each, MATRIX)) for theta, each in self.operators],
            loads=[(theta, load(each)) for theta, each in self.loads],
            energy=matrix(self.energy, "the energy matrix"),
        )

    def _samples(self, mu: float) -> dict[str, csr_array]:
        layout, found = self.layout, {}
        for name, function in self.sampled.items():
            label = f"{name} at {mu:.9g}"
            try:
                operand = function(mu)
            except (ArithmeticError, LookupError) as error:
                raise InputError(
                    f"{label} cannot be assembled ({type(error).__name__}: {error}); it must have "
                    "a value at every frequency of the band, the ends too"
                ) from error
            if name == MATRIX:
                found[name] = operands.plain_rows(layout, operand, label)
            elif name == LOAD:
                cases, self._several = operands.load_cases(layout, operand, label)
                found[name] = csr_array(cases.T)
            else:
                found[name] = csr_array(operand[:, None])
        if petsc() is not None:
            petsc().garbage_cleanup(layout.comm)  # frees the matrices of earlier samples
        return found

    def system(self, band: tuple[float, float] | None = None) -> System:
        """A ``band`` is needed if anything is `sampled`."""
        splits = {}
        if self.sampled:
            assert band is not None
            splits = split_samples(self.layout.comm, self._samples, band, MATRIX)
        terms = {name: split.terms for name, split in splits.items()}
        operators = self.operators + [(t, OwnRows(rows)) for t, rows in terms.get(MATRIX, [])]
        loads = self.loads + [
            (theta, operands.as_operand(rows.toarray().T, self._several))
            for theta, rows in terms.get(LOAD, [])
        ]
        motions = self.motions + [(t, rows.toarray().T) for t, rows in terms.get(MOTION, [])]
        system = System(
            self.layout, operators, loads, self.energy, self.outputs, motions, self.labels
        )
        if splits:
            system.band, system.split_error = band, max(each.error for each in splits.values())
            excess = {name: each.excess for name, each in splits.items()}
            system.split_excess = excess.pop(MATRIX, 0), max(excess.values(), default=0)
            if is_root(self.layout.comm):
                counts = ", ".join(f"{name} into {len(each)}" for name, each in terms.items())
                log.info("split %s terms, to %.0e", counts, system.split_error)
        return system
