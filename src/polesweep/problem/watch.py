"""Seeing whether a coefficient function changes the data of forms that are already assembled."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, from_each
from polesweep.problem.layout import forms_in
from polesweep.support.arrays import Array


class Watch:
    def __init__(self, operands: Any) -> None:
        forms = [form for form in forms_in(operands) if hasattr(form, "integrals_by_type")]
        self._constants = [constant for form in forms for constant in form.constants()]
        self._functions = [function for form in forms for function in form.coefficients()]

    @property
    def has_constants(self) -> bool:
        return bool(self._constants)

    def _values(self) -> list[Array]:
        return [np.array(c.value) for c in self._constants] + [
            f.x.array.copy() for f in self._functions
        ]

    @contextmanager
    def unchanged(self, comm: Comm) -> Iterator[None]:
        """Collective."""
        before = self._values()
        yield
        if not all(from_each(comm, all(map(np.array_equal, before, self._values())))):
            raise InputError(
                "a coefficient function sets a Constant or a Function of the forms, which were "
                "assembled once and do not follow it; use Problem.from_forms(a, L, frequency=k), "
                "or Problem.from_assembly"
            )
