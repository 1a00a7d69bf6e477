"""What `modes` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.modal.participation import Participation, participation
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

    def __init__(
        self, found: Found, band: tuple[float, float], layout: Layout, mass: Any = None
    ) -> None:
        self._mass = mass  # the form, if the problem knows it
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

    def participation(self, mass: Any = None, directions: Any = None) -> Participation:
        """Each mode's participation factors and effective masses. Collective.

        The factor is ``phi^H M r``, for a shape ``phi`` of modal mass 1 and a motion ``r`` of the
        whole body, and the effective mass is its square. The shapes of a multiple mode are made
        orthogonal in the mass. With damping that is not proportional, different modes are only
        nearly so, and the sum of their effective masses is approximate.

        Args:
            mass: The matrix or bilinear form ``M``, of any kind that `Problem.polynomial` takes. A
                case file of elasticity knows its own.
            directions: A dict from names to motions ``r``, which are vectors or DOLFINx functions.
                For a displacement of Lagrange elements, the default is the translations, and the
                rotations about the centre of mass.

        Returns:
            An object with ``directions``, the names; ``factors`` and ``effective_masses``, with a
            row for each of `poles` and a column for each direction; ``totals``, the whole mass in
            each direction; and ``shapes``, the modes that the factors belong to.

        Raises:
            InputError: An argument is missing and has no default, or is not valid.

        Example:
            >>> import numpy as np, polesweep as ps
            >>> stiffness, mass = np.array([[2.0, -1.0], [-1.0, 1.0]]), np.eye(2)
            >>> found = ps.modes(ps.Problem.polynomial([stiffness, None, -mass]), (0, 2))
            >>> found.participation(mass, {"x": np.ones(2)}).effective_masses.round(3)
            array([[1.894],
                   [0.106]])
        """
        mass = self._mass if mass is None else mass
        return participation(self._layout, self._poles, self._shapes, mass, directions)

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
