"""Acoustics, ``-div(grad p / rho) - omega^2 p / (rho c^2) = i omega q``, in Hz.

The plain Helmholtz equation, ``-div grad u - k^2 u = f``, is the same with ``rho = c = 1``, ``k``
for ``omega``, and no factor on the sources.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from ufl import FacetNormal, Identity, SpatialCoordinate, det, dot, exp, grad, inner, inv

from polesweep.errors import InputError, ModelWarning
from polesweep.mesh.domain import Domain, Where
from polesweep.parallel.ranks import from_each, is_root, total
from polesweep.physics import layer, waves
from polesweep.physics.model import CONSTANT, Case, Model
from polesweep.problem.coefficients import Chebyshev, Power, Table, Theta, times
from polesweep.problem.fenics import forms, scalars
from polesweep.problem.problem import Problem, system_of
from polesweep.support.arrays import Array
from polesweep.support.labels import MINUS, PLUS

_MOST_TERMS = 500
_ROUNDING = 1e-10  # the share of a source's largest entry below which an entry is no part of it


@dataclass(frozen=True)
class Wall:
    """A boundary of radiation or of impedance."""

    facets: Array
    admittance: Array  # for each material; 1 if there is a table
    table: Table | None  # of the impedance
    is_open: bool  # whether it is one of radiation


class Helmholtz(Model):
    """The operator and the loads. ``physics.sound`` adds the outputs."""

    def __init__(
        self, domain: Domain, degree: int, band: tuple[float, float], plain: bool, conjugate: bool
    ) -> None:
        super().__init__(domain, degree, band)
        self._plain, self._omega = plain, 1.0 if plain else 2 * np.pi  # omega over mu
        # The time dependence is exp(i omega t), with this root of -1.
        self.conjugate, self._i = conjugate, -1j if conjugate else 1j
        self._source = (CONSTANT, 1.0) if plain else (Power(1), self._i * self._omega)
        self._media: list[tuple[complex, complex]] = []
        self._walls: dict[Theta, Any] = {}
        self._open: list[Where] = []
        self._covered = np.zeros(0, dtype=np.int32)  # the facets that have a condition
        self._in_layer, self._shift = np.zeros(len(self.material_of), dtype=bool), None
        # The rest is kept for the outputs.
        self._boundaries: list[Wall] = []
        self._ports: list[waves.Port] = []
        self._waves: list[waves.FromAfar] = []
        self._released = np.zeros(0, dtype=np.int32)  # the facets on which the pressure is zero
        self._sources: dict[Case, Array] = {}  # the own nodes of all loads but the waves

    def material(self, region: Where, density: complex, speed: complex) -> None:
        self.assign(region, len(self._media))
        self._media.append((density, speed))
        losses = {"speed": np.imag(speed), "density": -np.imag(density)}
        wrong = [name for name, loss in losses.items() if loss * self._i.imag < 0]
        if wrong and is_root(self.mesh.comm):
            ours, other = (MINUS, PLUS) if self.conjugate else (PLUS, MINUS)
            message = (
                f"the {wrong[0]} of material {len(self._media)} makes it gain energy, since the "
                f"time dependence is {ours}. Change the sign of its imaginary part, or write "
                f'convention = "{other}" at the top of the case file'
            )
            warnings.warn(message, ModelWarning, stacklevel=2)

    @cached_property
    def _admittances(self) -> Array:
        return 1 / np.prod(self._media, axis=1)

    def _medium(self, cells: Array, what: str) -> tuple[complex, complex]:
        found = np.concatenate(from_each(self.mesh.comm, np.unique(self.material_of[cells])))
        if len({self._media[index] for index in found}) != 1:
            raise InputError(f"{what} must be in one medium; give it one material")
        return self._media[found[0]]

    def pml(self, region: Where) -> None:
        if self.band[0] == 0:
            raise InputError("no layer absorbs at a frequency of 0; start the band above it")
        self._in_layer[self.domain.cells(region)] = True
        speeds = [abs(self._media[index][1]) for index in set(self.material_of[self._in_layer])]
        least = self._omega * self.band[0] / max(from_each(self.mesh.comm, max(speeds, default=0)))
        self.fitted = True
        self._shift = layer.shift(self.mesh, self.degree, self._in_layer, least, self._i)

    def rigid(self, on: Where) -> None:
        self._cover(on)

    def _cover(self, on: Where) -> Any:
        measure, facets = self.ds(on), self.domain.facets(on)
        if self.anywhere(np.isin(facets, self._covered)):
            raise InputError("part of it has an earlier boundary condition; give no facet two")
        self._covered = np.union1d(self._covered, facets)
        return measure

    def pressure(self, on: Where, value: complex, case: Case) -> None:
        if value:
            held = [self.dirichlet(on, value)]
            self.add_motion(CONSTANT, held, case)
            self._note_source(forms.boundary_values(self.space, held), case)
            return
        self.bcs.append(self.dirichlet(on, 0))
        dimension, entities = self.domain.entities(on)
        if dimension == self.dim - 1:
            self._released = np.union1d(self._released, entities)

    def velocity(self, on: Where, value: complex, case: Case) -> None:
        self._add_source(value * self._weights(self.ds(on)), case)

    def impedance(self, on: Where, value: Any) -> None:
        table = self.table(value, -1) if isinstance(value, tuple) else None
        self._add_wall(on, np.full(len(self._media), 1 if table else 1 / value), table)

    def radiation(self, on: Where) -> None:
        self._add_wall(on, self._admittances, is_open=True)
        self._open.append(on)

    def _add_wall(
        self, on: Where, admittance: Array, table: Table | None = None, is_open: bool = False
    ) -> None:
        theta = times(Power(1), table) if table else Power(1)
        scale = self.constant(self._i * self._omega) * self.by_material(admittance)
        form = scale * inner(self.u, self.v) * self._cover(on)
        self._walls[theta] = self._walls.get(theta, 0) + form
        self._boundaries.append(Wall(self.domain.facets(on), admittance, table, is_open))

    def _open_facets(self) -> Array:
        return self.domain.facets(self._open) if self._open else np.zeros(0, dtype=np.int32)

    def _weights(self, measure: Any, weight: Any = None) -> Array:
        """Those of the integral of a field."""
        weight = self.by_cell(np.ones(1)) if weight is None else weight
        return self.assembled(inner(weight, self.v) * measure)

    def _sum(self, rows: Array) -> complex:
        return complex(total(self.mesh.comm, rows.sum(keepdims=True))[0])

    def _add_source(self, rows: Array, case: Case) -> None:
        self.add_load(self._source[0], self._source[1] * rows, case)
        self._note_source(rows, case)

    def _note_source(self, rows: Array, case: Case) -> None:
        largest = max(from_each(self.mesh.comm, np.abs(rows).max(initial=0)))
        self._sources[case] = self._sources.get(case, False) | (np.abs(rows) > _ROUNDING * largest)

    def _place(self, at: Any) -> Array:
        place = self.place(at)
        rows = place.values(self.space, 0)
        inner_nodes = layer.touched(self.space, ~self._in_layer)[: len(rows)]
        if self.anywhere(np.abs(rows[~inner_nodes]) > 1e-2):
            raise InputError("the point is in the layer, where the field is not physical; move it")
        return rows

    def point(self, at: Any, value: complex, case: Case) -> None:
        self._add_source(value * self._place(at), case)

    def volume(self, region: Where, value: complex, case: Case) -> None:
        self._add_source(value * self._weights(self.dx(region)), case)

    def plane_wave(self, on: Where, direction: Any, value: complex, case: Case) -> None:
        if on is None:
            self._scatter(self.vector(direction, "direction"), value, case)
            return
        if self.anywhere(~np.isin(self.domain.facets(on), self._open_facets())):
            self.radiation(on)  # what comes back must leave
        weights = self._weights(self.ds(on), self.by_material(self._admittances))
        self.add_load(Power(1), 2 * self._i * self._omega * value * weights, case)
        self._ports.append(waves.Port(case, self.domain.facets(on), value))

    def _scatter(self, direction: Array, value: complex, case: Case) -> None:
        """A wave from afar. Its load is interpolated in frequency, to rounding error."""
        if self._shift is None and not self._open:
            raise InputError("the wave has no way in; add a [pml] or a radiation boundary")
        cells = self._in_layer | (
            self.cell_integrals(self.ds(self._open)) > 0 if self._open else False
        )
        density, speed = self._medium(cells, "the boundary that the wave comes through")
        slowness = self._omega * direction / np.linalg.norm(direction) / speed
        load = self._incoming(slowness, density, speed)
        lo, hi = self.band
        delays = np.abs(self.mesh.geometry.x[:, : self.dim] @ slowness)
        turn = max(from_each(self.mesh.comm, delays.max(initial=0))) * (hi - lo) / 2
        count = waves.chebyshev_terms(turn)
        if count > _MOST_TERMS:
            raise InputError(
                f"the wave's phase turns {turn / np.pi:.0f} times over the band; narrow the band, "
                "or move the mesh to the origin, where the phase is zero"
            )
        self.fitted = True
        for degree, rows in enumerate(waves.chebyshev_series(load, self.band, count)):
            self.add_load(Chebyshev(degree, self.band), value * rows, case)
        self._waves.append(waves.FromAfar(case, self._i * slowness, value, count))

    @cached_property
    def _border(self) -> Array:
        """For each node, ghosts too, whether it is between the layer and the rest."""
        inside, outside = (layer.touched(self.space, c) for c in (self._in_layer, ~self._in_layer))
        return inside & outside

    def _incoming(
        self, slowness: Array, density: complex, speed: complex
    ) -> Callable[[float], Array]:
        """The load at one frequency.

        The unknown is the total field, save inside the layer, where it is the scattered one. The
        nodes between the two carry the total, so the layer has to take the wave off them again.
        """
        wave, k, scale = (
            self.constant(np.zeros(self.dim)),
            self.constant(0),
            self.constant(1 / density),
        )
        incident, v = exp(-self._i * dot(wave, SpatialCoordinate(self.mesh))), self.v
        points = self.space.tabulate_dof_coordinates()[:, : self.dim]
        border, everywhere = self._border, np.ones(len(points))
        on_border, pieces = scalars.complex_function(self.space), []
        mask, rest = (scale * self.by_cell(c) for c in (self._in_layer, ~self._in_layer))
        if self._open:
            slope = -self._i * dot(wave, FacetNormal(self.mesh)) * incident
            flux = rest * (slope + self._i * k * incident) + mask * self._i * k * on_border
            pieces.append((inner(flux, v) * self.ds(self._open), everywhere))
            if self._shift is not None:  # the wave does not enter through the layer's own facets
                pieces.append((mask * inner(slope, v) * self.ds(self._open), border))
        if self._shift is not None:
            free = inner(grad(incident), grad(v)) - k**2 * inner(incident, v)
            pieces.append((-mask * free * self.dx(), border))
            pieces.append((self._form(mask, -mask * k**2, on_border), everywhere))
        compiled = [(scalars.compiled(form), kept) for form, kept in pieces]

        def load(mu: float) -> Array:
            wave.value, k.value = mu * slowness, mu * self._omega / speed
            on_border.x.array[:] = border * np.exp(-self._i * mu * points @ slowness)
            parts = [(forms.own_rows(form, self.space), kept) for form, kept in compiled]
            return np.sum([rows * kept[: len(rows)] for rows, kept in parts], axis=0)

        return load

    def _form(self, stiffness: Any, mass: Any, u: Any, stretched: bool = True) -> Any:
        slopes, volume, v = inner(grad(u), grad(self.v)), 1, self.v
        if stretched and self._shift is not None:
            jacobian = Identity(self.dim) + grad(self._shift)
            slopes, volume = inner(inv(jacobian.T * jacobian) * grad(u), grad(v)), det(jacobian)
        return volume * (stiffness * slopes + mass * inner(u, v)) * self.dx()

    def _coefficients(self) -> tuple[Array, Array]:
        """Each material's factors of the stiffness and of the mass."""
        density, speed = np.array(self._media).T
        return 1 / density, self._omega**2 / (density * speed**2)

    def build(self) -> Problem:
        stiffness, mass = self._coefficients()

        def form(first: Array, second: Array, stretched: bool = True) -> Any:
            return self._form(self.by_material(first), self.by_material(second), self.u, stretched)

        terms = [(Power(0), form(stiffness, 0 * mass)), (Power(2), form(0 * stiffness, -mass))]
        energy = form(np.abs(stiffness), self.middle**2 * np.abs(mass), stretched=False)
        problem = self.problem([*terms, *self._walls.items()], energy, self._plain)
        system = system_of(problem, needs_load=False)
        system.absorbing = ~layer.touched(self.space, ~self._in_layer)[: system.layout.count]
        return problem
