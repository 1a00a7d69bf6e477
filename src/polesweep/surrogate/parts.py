"""What a surrogate is made of: a small part that every rank has, and a distributed basis."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from polesweep.parallel.ranks import Comm
from polesweep.parallel.rows import chunks
from polesweep.rational.barycentric import Piecewise
from polesweep.rational.dips import magnitudes
from polesweep.rational.interpolate import ill_conditioning
from polesweep.rational.regions import Region
from polesweep.support.arrays import Array, mixed_product, ratio
from polesweep.support.labels import Labels
from polesweep.support.mesh_error import MeshError
from polesweep.surrogate.formulas.base import Formula


@dataclass(frozen=True)
class Approximation:
    """What a sampling method finds, in the coordinates of the basis."""

    function: Piecewise
    checked: Array  # ascending points at which the error was estimated
    estimates: Array
    resonances: Array
    samples: Array
    snapshots: Array  # (samples, loads, size)
    # The rest is known for an affine problem only.
    residues: Array | None = None  # (resonances, loads, size)
    defects: Array | None = None  # each resonance's relative residual
    output_estimates: Array | None = None  # (checked, loads, outputs), over the field's norm
    start: float | None = None  # where the tolerance begins, if the band starts on a singularity
    # A file keeps the next two in its stats.
    is_bound: bool = False  # whether the estimates are proved
    sensitivity: float = 0.0  # the relative change that the matrices' last digits can make
    cause: str | None = None  # the largest term of the largest estimate

    @property
    def error(self) -> float:
        return float(self.estimates.max()) if len(self.estimates) else np.inf

    def ill_conditioning(self, region: Region) -> str | None:
        """Why an interpolant of the samples themselves cannot be trusted, if it cannot."""
        return ill_conditioning(self.function.pieces[0], self.samples, self.snapshots, region)


@dataclass(frozen=True)
class Core:
    approximation: Approximation
    region: Region
    tol: float | None
    several_loads: bool
    output_names: tuple[str, ...]
    output_map: Array  # (size, outputs): the outputs of each basis vector
    stats: dict[str, Any]
    labels: Labels = field(default_factory=Labels)
    output_tol: float | None = None
    fingerprint: dict[str, Any] | None = None  # of the model that was swept
    # The outputs that are not one functional, by name. They have zeros in `output_map`.
    formulas: dict[str, Formula] = field(default_factory=dict)
    mesh_error: MeshError | None = None

    @property
    def converged(self) -> bool:
        return self.tol is not None and not self.failing.any()

    @cached_property
    def failing(self) -> Array:
        """For each checked point, whether it misses a tolerance."""
        found = self.approximation
        failing = ~(found.estimates <= (self.tol or 0))
        if self.output_tol is not None:
            errors = self.output_errors(found.checked, np.arange(len(found.checked))[:, None])
            failing |= ~(errors <= self.output_tol).all(axis=(1, 2))
        return failing

    def shortfalls(self) -> list[tuple[float, float]]:
        """The parts of a real band that miss a tolerance."""
        points = self.approximation.checked.real
        edges = np.flatnonzero(np.diff(self.failing, prepend=False, append=False)).reshape(-1, 2)
        return [(points[max(a - 1, 0)], points[min(b, len(points) - 1)]) for a, b in edges]

    def output_errors(self, points: Array, around: Array) -> Array:
        """Relative: (points, loads, outputs). ``around`` has the checked points beside each."""
        found = self.approximation
        shares = found.output_estimates
        if shares is None:  # the whole error of the field may be in one output
            shares = found.estimates[:, None, None] * np.linalg.norm(self.output_map, axis=0)
        coordinates = found.function(points)
        sizes = np.linalg.norm(coordinates, axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            gaps = shares[around].max(axis=1) * sizes
            values = magnitudes(self._output_function, points)
            for name, form in self.formulas.items():
                index, errors = self.output_names.index(name), found.estimates[around].max(axis=1)
                gaps[..., index] = form.changes(
                    points, coordinates, errors[:, None] * sizes[..., 0]
                )
                values[..., index] = np.abs(form(points, coordinates))
            # The true output may be smaller than ours by as much as its error.
            return ratio(gaps, (values - gaps).clip(min=0))

    def shaped(self, values: Array, shape: tuple[int, ...]) -> Array:
        """From (points, loads, ...) to what the user sees for frequencies of this shape."""
        values = np.moveaxis(values, 1, -1) if self.several_loads else values[:, 0]
        return values.reshape(shape + values.shape[1:])[()]

    @cached_property
    def _output_function(self) -> Piecewise:
        return self.approximation.function.mapped(self.output_map)

    def outputs(self, points: Array) -> Array:
        """Of shape (points, loads, outputs)."""
        values = self._output_function(points)
        for index, name in enumerate(self.output_names):
            if name in self.labels.readings:
                values[..., index] *= self.labels.reading(name).factor(points)[:, None]
        for some in chunks(
            len(points) * bool(self.formulas), self.approximation.snapshots[:1].size
        ):
            coordinates = self.approximation.function(points[some])
            for name, form in self.formulas.items():
                values[some, :, self.output_names.index(name)] = form(points[some], coordinates)
        return values

    def linear_part(self) -> "Core":
        """Without the `formulas`."""
        kept = [i for i, name in enumerate(self.output_names) if name not in self.formulas]
        names, errors = (
            tuple(self.output_names[i] for i in kept),
            self.approximation.output_estimates,
        )
        found = replace(
            self.approximation, output_estimates=None if errors is None else errors[..., kept]
        )
        return replace(
            self,
            approximation=found,
            output_names=names,
            output_map=self.output_map[:, kept],
            formulas={},
        )


@dataclass(frozen=True)
class Fields:
    """This rank's rows of the basis, which is orthonormal in the energy product.

    A band that was swept in parts has one such basis for each, side by side.
    """

    comm: Comm
    basis: Array  # (size, rows)
    keys: Array  # a name for each row that holds on any number of ranks
    function: Callable[[Array], Any] | None = None  # from own rows to a DOLFINx function
    orientations: Array | None = None  # see `rows.Names`

    def expand(self, coordinates: Array) -> Array:
        return mixed_product(coordinates, self.basis[: coordinates.shape[-1]])
