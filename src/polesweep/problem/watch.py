"""Seeing whether a user's function changes the data of forms that are already assembled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, from_each
from polesweep.problem.layout import forms_in
from polesweep.support.arrays import Array

T = TypeVar("T")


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

    def around(
        self, comm: Comm, function: Callable[..., T], who: str, what: str
    ) -> Callable[..., T]:
        """The function, made collective. It is refused if a call changes the data."""

        def watched(*arguments: Any) -> T:
            before, result = self._values(), function(*arguments)
            if not all(from_each(comm, all(map(np.array_equal, before, self._values())))):
                raise InputError(
                    f"{who} sets a Constant or a Function of {what}, which are assembled once and "
                    "do not follow it. Write what depends on the frequency in UFL, for "
                    "Problem.from_forms(a, L, frequency=k), or leave it out of them"
                )
            return result

        return watched
