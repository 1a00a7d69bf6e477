"""Linear elasticity: ``(K (1 + i eta) + i omega (alpha M + beta K) - omega^2 M) u = f``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl import FacetNormal, Identity, dot, grad, inner, sym, tr

from polesweep.errors import InputError
from polesweep.mesh.domain import Domain, Where
from polesweep.parallel.ranks import from_each
from polesweep.physics.model import CONSTANT, Case, Model
from polesweep.problem.coefficients import Power, Table, times
from polesweep.problem.combinations import Shared, combined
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
        self._plane, self._thickness = plane, thickness or 1.0
        self._materials: list[_Material] = []
        self._clamps: list[tuple[Where, list[int]]] = []
        self._sliding: list[Where] = []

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

    def free(self, on: Where) -> None:
        self.domain.facets(on)

    def force(self, at: Any, on: Where, value: Any, case: Case) -> None:
        force = self.vector(value, "value") / self._thickness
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

    def motion(self, name: str, quantity: str, at: Any, component: str) -> None:
        order, (axis,) = _DERIVATIVES[quantity], self._axes(component)
        rows = self.place(at).values(self.space, axis)
        meaning = Meaning(quantity, _UNITS[order])
        self.add_output(name, (2j * np.pi) ** order * rows, Reading(order), meaning)

    def stress(self, name: str, quantity: str, at: Any, component: str) -> None:
        place = self.place(at)
        mine = -1 if place.cell is None else self.material_of[place.cell]
        material, reading = self._materials[max(from_each(self.mesh.comm, mine))], Reading()
        if component == "zz" and self._plane == "strain":
            tensor = material.lame * np.eye(2)
        else:
            first, second = np.eye(self.dim)[self._axes(component)]
            tensor = material.lame * (first @ second) * np.eye(self.dim)
            tensor += material.shear * (np.outer(first, second) + np.outer(second, first))
        if isinstance(young := material.young, Table):
            columns = young.frequencies, young.values.real, young.values.imag
            young, reading = 1.0, Reading(table=np.array(columns).tolist())
        rows = place.gradients(self.space, young * (1 + 1j * material.loss_factor) * tensor)
        self.add_output(name, rows, reading, Meaning("stress", "Pa"))

    def _mass(self, density: Array) -> Shared:
        return Shared(self.by_material(density) * inner(self.u, self.v) * self.dx())

    def _stiffness(self, young: Array, penalty: Any) -> Shared:
        """For a modulus in each material."""
        lame = self.by_material(young * self._each("lame"))
        shear = self.by_material(young * self._each("shear"))

        def stress(w: Any) -> Any:
            return 2 * shear * sym(grad(w)) + lame * tr(grad(w)) * Identity(self.dim)

        u, v, n = self.u, self.v, FacetNormal(self.mesh)
        form = inner(stress(u), sym(grad(v))) * self.dx(derivatives=2)
        if penalty is None:
            return Shared(form)

        # Nitsche's method holds the normal displacement at zero on a surface of any slope. The
        # moduli stay outside inner(), which would conjugate them.
        def pushes(w: Any, z: Any, on_test: bool) -> Any:
            parts = (2 * shear, dot(grad(w) * n, n)), (lame, tr(grad(w)))
            return sum(
                modulus * (inner(dot(z, n), strain) if on_test else inner(strain, dot(z, n)))
                for modulus, strain in parts
            )

        held = penalty * (lame + 2 * shear) * inner(dot(u, n), dot(v, n))
        sliding = (held - pushes(u, v, False) - pushes(v, u, True)) * self.ds(self._sliding)
        return Shared(form + sliding)

    def _each(self, name: str) -> Array:
        return np.array([getattr(material, name) for material in self._materials])

    def _penalty(self) -> Any:
        """Several times the constant of the trace inequality, below which modes would be false."""
        if not self._sliding:
            return None
        areas, volumes = map(self.cell_integrals, (self.ds(self._sliding), self.dx()))
        return self.by_cell(8 * (self.degree + 1) ** 2 * areas / np.where(volumes, volumes, 1))

    def build(self) -> Problem:
        """Materials that are damped alike share one real stiffness matrix, or one mass matrix."""
        density, loss, alpha, beta = map(self._each, ("density", "loss_factor", "alpha", "beta"))
        moduli, penalty, omega = [m.young for m in self._materials], self._penalty(), 2 * np.pi
        young = np.array([0 if isinstance(modulus, Table) else modulus for modulus in moduli])
        masses = {a: self._mass(density * (alpha == a)) for a in dict.fromkeys(alpha)}
        stiffnesses = {
            (eta, b): self._stiffness(young * (loss == eta) * (beta == b), penalty)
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
                form = self._stiffness(alone, penalty)
                terms.append((modulus, combined((1 + 1j * eta, form))))
                terms.append((times(Power(1), modulus), combined((1j * omega * b, form))))
                energy.append((abs(modulus(self.middle)), form))
        return self.problem(terms, combined(*energy))
