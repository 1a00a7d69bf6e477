"""What `modes` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import from_each
from polesweep.problem.layout import Layout
from polesweep.support.arrays import Array


@dataclass(frozen=True)
class Found:
    """Modes in any order and of any size."""

    poles: Array
    shapes: Array  # this rank's rows of each
    rigid: Array
    complete: bool
    factorizations: int
    remarks: tuple[str, ...] = ()  # what the user has to be warned of


class Modes:
    """The modes of a problem in a band, by ascending frequency. It comes from `modes`.

    Attributes:
        band: ``(lo, hi)``.
        complete: Whether inertia counts prove that no mode of the band is missing.
        stats: The work that was done: ``unknowns`` and ``factorizations``.
    """

    def __init__(self, found: Found, band: tuple[float, float], layout: Layout) -> None:
        self.band, self.complete, self._layout = band, found.complete, layout
        self.stats = {"unknowns": layout.size, "factorizations": found.factorizations}
        order = np.argsort(found.poles, kind="stable")
        self._poles, self._rigid = found.poles[order], found.rigid[order]
        self._shapes = found.shapes[order]
        for shape in self._shapes:
            own = shape[np.abs(shape).argmax()] if len(shape) else 0
            shape /= max(from_each(layout.comm, own), key=abs)

    def __len__(self) -> int:
        return len(self._poles)

    def __repr__(self) -> str:
        proof = "complete" if self.complete else "not proved complete"
        count = f"{len(self)} mode{'s' * (len(self) != 1)}, {self._rigid.sum()} rigid"
        return f"<Modes from {self.band[0]:g} to {self.band[1]:g}: {count}, {proof}>"

    def poles(self) -> Array:
        """The complex frequency of each mode.

        Returns:
            The poles, by ascending real part. A double mode appears twice, and a rigid-body mode
            is 0. The damping ratio of a pole ``p`` is ``Im p / |p|``.
        """
        return self._poles.copy()

    @property
    def rigid(self) -> Array:
        """For each of `poles`, whether it is a rigid-body mode."""
        return self._rigid.copy()

    def shapes(self) -> Array:
        """The mode shapes, each scaled so that its largest entry is 1.

        Returns:
            An array with a row for each of `poles`. Under MPI it has this rank's unknowns.
        """
        return self._shapes.copy()

    def field(self, index: int) -> Any:
        """One mode shape, as a ``dolfinx.fem.Function``. Collective.

        Args:
            index: Its place in `poles`, from 0.

        Returns:
            The function.

        Raises:
            InputError: There is no such mode, or the problem is not made of forms.
        """
        if self._layout.space is None:
            raise InputError("the problem is made of matrices, so it has no fields; use shapes()")
        if not isinstance(index, int | np.integer) or not -len(self) <= index < len(self):
            raise InputError(f"there is no mode {index!r}; there are {len(self)}, counted from 0")
        return self._layout.function(self._shapes[index] + 0j)
