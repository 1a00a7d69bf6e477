"""What a parametric sweep returns, and one design out of it."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.errors import AccuracyWarning, InputError
from polesweep.parallel.ranks import Comm, from_each
from polesweep.parametric import storage
from polesweep.parametric.box import Box, described
from polesweep.parametric.refine import Outcome
from polesweep.parametric.sample import SampleFields
from polesweep.support.arrays import Array, numbers


class Family:
    """A problem's response over a band and over ranges of parameters. Only `save` is collective."""

    def __init__(
        self, box: Box, tol: float, outcome: Outcome, fields: list[SampleFields], comm: Comm
    ) -> None:
        self._box, self._tol, self._outcome = box, tol, outcome
        self._atlas, self._fields, self._comm = outcome.atlas, fields, comm

    @property
    def band(self) -> tuple[float, float]:
        return self._atlas.band.lo, self._atlas.band.hi

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The range of each."""
        return dict(self._box.ranges)

    @property
    def tol(self) -> float:
        return self._tol

    @property
    def converged(self) -> bool:
        """Whether `error_estimate` meets `tol`."""
        return self._outcome.error <= self._tol

    def error_estimate(self) -> float:
        """The worst output's relative L2 error over the band, at the worst of the designs.

        Returns:
            The estimate.
        """
        return self._outcome.error

    @property
    def output_names(self) -> tuple[str, ...]:
        return self._atlas.samples[0].output_names

    @property
    def samples(self) -> dict[str, Array]:
        """Each parameter's values at the frequency sweeps, in the order that they were made."""
        values = [self._box.values(point) for point in self._atlas.points]
        return {name: np.array([each[name] for each in values]) for name in self._box.ranges}

    @property
    def stats(self) -> dict[str, Any]:
        """``sweeps``; this run's ``factorizations`` and ``back_substitutions``; ``resumed``; the
        most ``unknowns``; and ``prediction_errors``: how well each sweep was foretold."""
        each = [sample.stats for sample in self._atlas.samples]
        return {
            "sweeps": len(each),
            "unknowns": max(stats["unknowns"] for stats in each),
            "factorizations": sum(stats["factorizations"] for stats in each),
            "back_substitutions": sum(stats["back_substitutions"] for stats in each),
            "resumed": any(stats.get("resumed") for stats in each),
            "prediction_errors": self._outcome.misses.tolist(),
        }

    def __repr__(self) -> str:
        return (
            f"<Family on {self._atlas.band}, {self._box}: "
            f"{'converged' if self.converged else 'not converged'}, estimated error "
            f"{self._outcome.error:.1e}, {len(self._atlas.samples)} sweeps>"
        )

    def _points(self, values: dict[str, Any]) -> Array:
        points = self._box.points(values)
        beyond = (np.abs(points) > 1 + 1e-9).reshape(-1, points.shape[-1]).any(axis=0)
        if beyond.any():
            name, (lo, hi) = list(self._box.ranges.items())[beyond.argmax()]
            span = f"{lo:g} to {hi:g}"
            if unit := self._box.units.get(name):
                span += f" {unit} (a bare value is in {unit})"
            message = f"{name} is outside {span}, where the tolerance does not hold"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return points

    def at(self, /, **values: float) -> "Design":
        """The response for one value of each parameter.

        Args:
            values: One for each parameter, by name.

        Returns:
            The `Design`.

        Raises:
            InputError: A parameter is missing or unknown.
        """
        point = self._points(values)
        if point.ndim > 1:
            raise InputError("at takes one value for each parameter; follow takes arrays")
        return Design(self, point, {name: float(values[name]) for name in self._box.ranges})

    def follow(self, /, **values: Any) -> Array:
        """The pole of each mode, along a last axis, for values or arrays that broadcast together.

        A mode keeps its place through a crossing, and is NaN where it is outside the band. The
        places ascend with frequency at the middle of the ranges. Where two modes veer, they trade
        shapes, and the place goes with the shape.

        Args:
            values: One for each parameter, by name.

        Returns:
            An array with the values' shape, and then an axis of modes.

        Raises:
            InputError: A parameter is missing or unknown.
        """
        points, atlas = self._points(values), self._atlas
        rows = [atlas.follow(point) for point in points.reshape(-1, points.shape[-1])]
        return np.array(rows, dtype=complex).reshape(*points.shape[:-1], atlas.mode_count)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HDF5 file, which `load` opens. Collective.

        Args:
            path: The file's name.

        Raises:
            OSError: The file cannot be written.
        """
        storage.save(Path(path), self._box, self._tol, self._outcome, self._fields, self._comm)


def parts_of(family: Family) -> tuple[Box, Outcome]:
    """For the package's own use."""
    return family._box, family._outcome


class Design:
    """One member of a `Family`. Its methods take and give the shapes that a `Surrogate`'s do."""

    def __init__(self, family: Family, point: Array, values: dict[str, float]) -> None:
        self._atlas, self._fields, self._values = family._atlas, family._fields, values
        self._members, self._guess = self._atlas.predict(point)

    def __repr__(self) -> str:
        return f"<Design at {described(self._values)}: {len(self.poles())} resonances>"

    def _points(self, mu: Any) -> Array:
        points, band = numbers(mu, "the frequency").ravel(), self._atlas.band
        if len(outside := points[~band.contains(points)]):
            message = (
                f"{outside[0]:g} is outside the band, {band}, where the tolerance does not hold"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return points

    def _shaped(self, values: Array, mu: Any) -> Array:
        several = self._atlas.samples[0].several_loads
        values = np.moveaxis(values, 1, -1) if several else values[:, 0]
        return values.reshape(np.shape(mu) + values.shape[1:])

    def poles(self) -> Array:
        """The resonances in the band, by ascending real part.

        Returns:
            Complex frequencies.
        """
        return np.sort(self._guess.poles[self._atlas.band.owns(self._guess.poles)])

    def outputs(self, mu: Any) -> Array:
        """The problem's outputs, in the order of `Family.output_names`.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            An array with the shape of ``mu``, and then an axis of outputs.

        Raises:
            InputError: The problem has no outputs, or ``mu`` is not made of finite numbers.
        """
        if not self._atlas.samples[0].output_names:
            raise InputError("the problem has no outputs; give it some with outputs=")
        points = self._points(mu)
        values = self._guess.response()(points)
        return self._shaped(values * self._guess.factors(points), mu)

    def _rows(self, points: Array) -> Array:
        if not self._atlas.shaped:
            raise InputError(
                "the mesh changes with the parameters, so this family has outputs and resonances "
                "but no fields; move the points of one mesh instead, or sweep this design alone"
            )
        if not self._fields:
            raise InputError(
                "this family kept no fields; sweep with fields=True, and with the unknowns "
                "numbered and shared out alike in every problem"
            )
        parts = (
            own.rows.expand(self._guess.part(place, own.coordinates)(points))
            for place, own in enumerate(self._fields[member] for member in self._members)
        )
        return sum(parts, start=next(parts))

    def __call__(self, mu: Any) -> Array:
        """The solution. Under MPI it has this rank's rows.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            An array of shape (n,) for one frequency, and (m, n) for m of them.

        Raises:
            InputError: The family kept no fields, or its designs have different meshes.
        """
        return self._shaped(self._rows(self._points(mu)), mu)

    def field(self, mu: complex, problem: Any = None) -> Any:
        """The solution as a ``dolfinx.fem.Function``; a list for several load cases. Collective.

        It is on the mesh of the middle of the ranges, or on that of ``problem``, which may be
        this design's own.

        Args:
            mu: One frequency.
            problem: A `Problem` of the family, whose mesh is to carry the field.

        Returns:
            The function, or a list of them.

        Raises:
            InputError: The family kept no fields, or no function space is known.
        """
        if np.ndim(mu):
            raise InputError("field takes one frequency; call it once for each")
        cases, own = self._rows(self._points(mu))[0], self._fields[0].rows
        function = own.function
        if problem is not None:
            layout = storage.layout_of(problem)
            if not all(from_each(layout.comm, np.array_equal(layout.names.keys, own.keys))):
                raise InputError(
                    "the problem's unknowns are not laid out as the family's are; build it as "
                    "the others were, or open the family with load(path, problem=...)"
                )
            function = layout.function
        if function is None:
            raise InputError(
                "this family knows no function space; open it with load(path, problem=...), or "
                "call the design for the vector"
            )
        functions = [function(case) for case in cases]
        return functions if self._atlas.samples[0].several_loads else functions[0]
