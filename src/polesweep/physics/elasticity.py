"""Linear elasticity: ``(K (1 + i eta) + i omega (alpha M + beta K) - omega^2 M) u = f``."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl import FacetNormal, Identity, dot, grad, inner, sym, tr

from polesweep.errors import InputError, ModelWarning
from polesweep.mesh.domain import Domain, Where
from polesweep.parallel.ranks import from_each, is_root
from polesweep.physics import von_mises
from polesweep.physics.faceting import faceted_vertices
from polesweep.physics.model import CONSTANT, Case, Model
from polesweep.physics.reactions import reaction
from polesweep.physics.references import applied_force, base_motion
from polesweep.physics.series import Sum, series
from polesweep.physics.stresses import hooke
from polesweep.problem.coefficients import Power, Table, times
from polesweep.problem.combinations import Combination, Shared, combined
from polesweep.problem.fenics.probes import Place
from polesweep.problem.problem import Problem
from polesweep.problem.system import Terms
from polesweep.support.arrays import Array
from polesweep.support.labels import Meaning, Reading

_AXES = "xyz"
_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
_UNITS = "m", "m/s", "m/s^2"


@dataclass(frozen=True)
class _Material:
    young: float | Table
    lame: float  # these two for a modulus of 1
    shear: float
    density: float
    loss_factor: float
    alpha: float
    beta: float


@dataclass(frozen=True)
class _Base:
    case: Case
    supports: list[tuple[Where, list[int]]]  # each part that it moves, and along which axes
    motion: Array  # the displacement, but for its function of frequency


@dataclass(frozen=True)
class Operators:
    terms: Terms
    energy: Combination | None
    on_wall: dict[Shared, Any]  # the part of each stiffness that acts on a given sliding wall


class Elasticity(Model):
    def __init__(
        self,
        domain: Domain,
        degree: int,
        band: tuple[float, float],
        plane: str | None,
        thickness: float | None,
    ) -> None:
        super().__init__(domain, degree, band, (domain.mesh.geometry.dim,))
        if self.dim == 2 and plane is None:
            raise InputError('the mesh is 2D; add plane = "stress" or plane = "strain" at the top')
        if self.dim == 3 and (plane, thickness) != (None, None):
            raise InputError("the mesh is 3D; leave out plane and thickness")
        self._plane, self.thickness = plane, thickness or 1.0
        self._materials: list[_Material] = []
        self._clamps: list[tuple[Where, list[int]]] = []
        self._sliding: list[Where] = []
        self.bases: list[_Base] = []

    def material(
        self, region: Where, young: Any, poisson: float, density: float, **damping: float
    ) -> None:
        self.assign(region, len(self._materials))
        lame = poisson / (1 + poisson) / (1 - (1 if self._plane == "stress" else 2) * poisson)
        young = self.table(young) if isinstance(young, tuple) else young
        self._materials.append(_Material(young, lame, 0.5 / (1 + poisson), density, **damping))

    def _axes(self, letters: str) -> list[int]:
        if self.dim == 2 and "z" in letters:
            raise InputError("the mesh is 2D, so there is no component z")
        return [_AXES.index(letter) for letter in letters]

    def clamped(self, on: Where, components: list[str] | None) -> None:
        axes = self._axes("".join(components or _AXES[: self.dim]))
        self._clamps.append((on, axes))
        self.bcs += [self.dirichlet(on, 0, axis) for axis in axes]

    def sliding(self, on: Where) -> None:
        self.ds(on)
        self._sliding.append(on)
        # Each kink holds the tangential motion too, so the limit of such meshes is not the curved
        # wall's solution. This is Babuska's paradox.
        if self.anywhere(faceted_vertices(self.mesh, self.domain.facets(on))) and is_root(
            self.mesh.comm
        ):
            message = (
                "a sliding wall has flat facets that meet at slight angles. If they stand for a "
                "curved wall, the frequencies can be wrong by tens of per cent, however fine the "
                "mesh is. Give it curved cells: a geometry with degree = 2, or a second-order mesh"
            )
            warnings.warn(message, ModelWarning, stacklevel=2)

    @property
    def walls(self) -> list[Where]:
        return self._sliding

    def held(self) -> list[tuple[Where, list[int]]]:
        """The parts whose motion is given, and along which axes. A base is so in every case."""
        return self._clamps + [part for base in self.bases for part in base.supports]

    def free(self, on: Where) -> None:
        self.domain.facets(on)

    def force(self, at: Any, on: Where, value: Any, case: Case) -> None:
        force = self.vector(value, "value") / self.thickness
        if on is not None:
            self.traction(on, force / self.integral(self.constant(1), self.ds(on)), case)
            return
        place = self.place(at)
        parts = [place.values(self.space, axis) for axis in range(self.dim)]
        self.add_load(CONSTANT, force @ parts, case)

    def traction(self, on: Where, value: Any, case: Case) -> None:
        self._surface_load(on, self.vector(value, "value"), 0, case)

    def pressure(self, on: Where, value: complex, case: Case) -> None:
        self._surface_load(on, np.zeros(self.dim), value, case)

    def _surface_load(self, on: Where, traction: Array, pressure: complex, case: Case) -> None:
        load = self.constant(traction) - self.constant(pressure) * FacetNormal(self.mesh)
        self.add_load(CONSTANT, self.assembled(inner(load, self.v) * self.ds(on)), case)

    def base(self, on: Where, quantity: str, value: Any, case: Case) -> None:
        order = _DERIVATIVES[quantity]
        if order and self.band[0] == 0:
            raise InputError(f"a base {quantity} is an infinite motion at 0 Hz; start above 0")
        motion = self.vector(value, "value") / (2j * np.pi) ** order
        supports = self._clamps if on is None else [(on, list(range(self.dim)))]
        if not supports:
            raise InputError("nothing is clamped; add a clamped boundary, or say where with on")
        bcs = [self.dirichlet(where, motion[a], a) for where, axes in supports for a in axes]
        self.add_motion(Power(-order), bcs, case)
        moved = np.isin(range(self.dim), [axis for _, axes in supports for axis in axes])
        self.bases.append(_Base(case, list(supports), motion * moved))

    def motion(self, name: str, quantity: str, at: Any, component: str) -> None:
        order, (axis,) = _DERIVATIVES[quantity], self._axes(component)
        rows = self.place(at).values(self.space, axis)
        meaning = Meaning(quantity, _UNITS[order])
        self.add_output(name, (2j * np.pi) ** order * rows, Reading(order), meaning)

    def material_at(self, place: Place) -> int:
        mine = -1 if place.cell is None else self.material_of[place.cell]
        return int(max(from_each(self.mesh.comm, mine)))

    def laws(self) -> list[tuple[Array, Table | None]]:
        """Each material's stress is `hooke`'s complex tensor, times a table if its modulus is one.

        That has the loss factor, and not the viscous stress of ``beta``.
        """
        laws = []
        for each in self._materials:
            young, table = (
                (1.0, each.young) if isinstance(each.young, Table) else (each.young, None)
            )
            tensor = hooke(each.lame, each.shear, self.dim, self._plane)
            laws.append((young * (1 + 1j * each.loss_factor) * tensor, table))
        return laws

    def stress(self, name: str, quantity: str, at: Any, component: str) -> None:
        place = self.place(at)
        tensor, table = self.laws()[self.material_at(place)]
        is_normal = component == "zz" and self._plane == "strain"
        first, second = (2, 2) if is_normal else self._axes(component)
        reading = Reading()
        if table is not None:
            columns = table.frequencies, table.values.real, table.values.imag
            reading = Reading(table=np.array(columns).tolist())
        rows = place.gradients(self.space, tensor[first, second])
        self.add_output(name, rows, reading, Meaning("stress", "Pa"))

    def von_mises(self, name: str, quantity: str, at: Any, region: Where) -> None:
        output = von_mises.over_region(self, region) if at is None else von_mises.at_point(self, at)
        words = "largest " * (at is None) + "von Mises stress"
        self.add_output(name, output, Reading(), Meaning(words, "Pa", "peak"))

    def reaction(self, name: str, quantity: str, on: Where, component: str) -> None:
        functionals, offsets = reaction(self, on, *self._axes(component))
        ones: Sum = [(CONSTANT, np.ones(len(self.cases)))]
        output = series(self.mesh.comm, self.band, functionals, offsets, ones)
        self.add_output(name, output, Reading(), Meaning("reaction force", "N"))

    def transmissibility(
        self, name: str, quantity: str, at: Any, on: Where, component: str
    ) -> None:
        (axis,), reading = self._axes(component), Reading()
        if at is None:
            # The force on the support is the opposite of its reaction.
            references = [(theta, -values) for theta, values in applied_force(self, axis)]
            output: Any = series(self.mesh.comm, self.band, *reaction(self, on, axis), references)
        else:
            rows, references = self.place(at).values(self.space, axis), base_motion(self, axis)
            distinct = {(theta, values.sum()) for theta, values in references}
            theta, value = next(iter(distinct), (CONSTANT, 1))
            if len(distinct) <= 1 and isinstance(theta, Power):
                output, reading = rows / value, Reading(-theta.exponent)
            else:
                output = series(self.mesh.comm, self.band, [(CONSTANT, rows)], [], references)
        words = f"{'force' if at is None else 'motion'} transmissibility"
        self.add_output(name, output, reading, Meaning(words, "", "transfer"))

    def mass(self) -> Any:
        """The form of the body's mass, in kg."""
        return self._mass(self.thickness * self._each("density")).form

    def _mass(self, density: Array) -> Shared:
        return Shared(self.by_material(density) * inner(self.u, self.v) * self.dx())

    def _moduli(self, young: Array) -> tuple[Any, Any]:
        """Lamé's two, for a modulus in each material."""
        lame, shear = (self.by_material(young * self._each(name)) for name in ("lame", "shear"))
        return lame, shear

    def _stiffness(self, young: Array, penalty: Any) -> Shared:
        """For a modulus in each material."""
        lame, shear = self._moduli(young)
        stress = 2 * shear * sym(grad(self.u)) + lame * tr(grad(self.u)) * Identity(self.dim)
        form = inner(stress, sym(grad(self.v))) * self.dx(derivatives=2)
        if penalty is None:
            return Shared(form)
        return Shared(form + self._nitsche(lame, shear, penalty) * self.ds(self._sliding))

    def _nitsche(self, lame: Any, shear: Any, penalty: Any) -> Any:
        """The integrand that holds the normal displacement at zero on a surface of any slope."""
        u, v, n = self.u, self.v, FacetNormal(self.mesh)

        # The moduli stay outside inner(), which would conjugate them.
        def pushes(w: Any, z: Any, on_test: bool) -> Any:
            parts = (2 * shear, dot(grad(w) * n, n)), (lame, tr(grad(w)))
            return sum(
                modulus * (inner(dot(z, n), strain) if on_test else inner(strain, dot(z, n)))
                for modulus, strain in parts
            )

        held = penalty * (lame + 2 * shear) * inner(dot(u, n), dot(v, n))
        return held - pushes(u, v, False) - pushes(v, u, True)

    def _each(self, name: str) -> Array:
        return np.array([getattr(material, name) for material in self._materials])

    def _penalty(self) -> Any:
        """Several times the constant of the trace inequality, below which modes would be false."""
        if not self._sliding:
            return None
        areas, volumes = map(self.cell_integrals, (self.ds(self._sliding), self.dx()))
        return self.by_cell(8 * (self.degree + 1) ** 2 * areas / np.where(volumes, volumes, 1))

    def operators(self, wall: Any = None) -> Operators:
        """Materials that are damped alike share one real stiffness matrix, or one mass matrix."""
        density, loss, alpha, beta = map(self._each, ("density", "loss_factor", "alpha", "beta"))
        moduli, penalty, omega = [m.young for m in self._materials], self._penalty(), 2 * np.pi
        young = np.array([0 if isinstance(modulus, Table) else modulus for modulus in moduli])
        on_wall = {}

        def stiffness(young: Array) -> Shared:
            form = self._stiffness(young, penalty)
            if wall is not None:
                on_wall[form] = self._nitsche(*self._moduli(young), penalty) * wall
            return form

        masses = {a: self._mass(density * (alpha == a)) for a in dict.fromkeys(alpha)}
        stiffnesses = {
            (eta, b): stiffness(young * (loss == eta) * (beta == b))
            for eta, b in dict.fromkeys(zip(loss[young != 0], beta[young != 0], strict=True))
        }
        viscous = [(1j * omega * b, form) for (_, b), form in stiffnesses.items()]
        terms: Terms = [
            (Power(0), combined(*((1 + 1j * eta, form) for (eta, _), form in stiffnesses.items()))),
            (Power(1), combined(*viscous, *((1j * omega * a, form) for a, form in masses.items()))),
            (Power(2), combined(*((-(omega**2), form) for form in masses.values()))),
        ]
        energy = [(1.0, form) for form in stiffnesses.values()]
        energy += [((omega * self.middle) ** 2, form) for form in masses.values()]
        for alone, modulus, eta, b in zip(np.eye(len(moduli)), moduli, loss, beta, strict=True):
            if isinstance(modulus, Table):
                form = stiffness(alone)
                terms.append((modulus, combined((1 + 1j * eta, form))))
                terms.append((times(Power(1), modulus), combined((1j * omega * b, form))))
                energy.append((abs(modulus(self.middle)), form))
        return Operators(terms, combined(*energy), on_wall)

    def build(self) -> Problem:
        operators = self.operators()
        return self.problem(operators.terms, operators.energy)
