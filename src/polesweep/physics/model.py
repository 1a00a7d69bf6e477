"""What every kind of physics collects, entry by entry, before it becomes a problem.

The frequency ``mu`` is in Hz, and all else is in SI units. Every method is collective.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from dolfinx import fem
from ufl import Measure, TestFunction, TrialFunction, conj

from polesweep.errors import InputError
from polesweep.mesh.domain import Domain, Where
from polesweep.parallel.ranks import from_each, total
from polesweep.physics.spectra import Spectra, require_cover
from polesweep.problem.coefficients import Power, Table, Theta, times
from polesweep.problem.fenics import forms
from polesweep.problem.fenics.probes import Place
from polesweep.problem.fenics.scalars import compiled, complex_function
from polesweep.problem.functionals import Derived, functionals_of
from polesweep.problem.layout import layout_of
from polesweep.problem.own_rows import OwnRows
from polesweep.problem.problem import Problem
from polesweep.problem.system import System, Terms
from polesweep.support.arrays import Array
from polesweep.support.labels import Labels, Meaning, Reading

Case = str | None
CONSTANT = Power(0)


class Model:
    conjugate = False  # whether the time dependence is exp(-i omega t)

    def __init__(
        self, domain: Domain, degree: int, band: tuple[float, float], shape: tuple[int, ...] = ()
    ) -> None:
        self.domain, self.mesh, self.degree, self.band = domain, domain.mesh, degree, band
        self.dim = self.mesh.geometry.dim
        self.space = fem.functionspace(self.mesh, ("Lagrange", degree, shape))
        self.u, self.v = TrialFunction(self.space), TestFunction(self.space)
        # The frequency at which the norm weighs mass against stiffness.
        self.middle = float(np.sqrt(max(band[0], band[1] / 100) * band[1]))
        self.fitted = False  # whether a term holds in the band alone
        self.has_singular_supports = False  # whether one is on less than a facet
        self.bcs: list[Any] = []
        self.outputs: dict[str, Any] = {}
        self.readings: dict[str, Reading] = {}
        self.meanings: dict[str, Meaning] = {}
        self.cases: list[Case] = []
        self.spectra = Spectra(band)
        self.densities: dict[Case, Any] = {}  # as in `Labels.densities`
        self._spectrum: Table | None = None  # that of the load which is being added
        self._loads: dict[Theta, dict[Case, Array]] = defaultdict(dict)
        self._motions: dict[Theta, dict[Case, list[Any]]] = defaultdict(dict)
        self._cells = fem.functionspace(self.mesh, ("DG", 0))
        self.material_of = np.full(len(domain.cells()), -1)  # for each cell

    def dx(self, where: Where = None, derivatives: int = 0) -> Any:
        """For a product of two fields, on which there are so many ``derivatives`` in all."""
        return self.domain.dx(where)(metadata=self._quadrature(derivatives))

    def ds(self, where: Where = None) -> Any:
        return self.domain.ds(where)(metadata=self._quadrature(0))

    def on_facets(self, facets: Array) -> Any:
        """The measure of any outer facets. It cannot share a form with those of the domain."""
        topology = self.mesh.topology
        own = facets[facets < topology.index_map(self.dim - 1).size_local].astype(np.int32)
        entities = fem.compute_integration_domains(fem.IntegralType.exterior_facet, topology, own)
        return Measure("ds", self.mesh, 1, self._quadrature(0), [(1, entities)])

    def _quadrature(self, derivatives: int) -> dict[str, int]:
        """Exact on straight simplices. UFL's own estimate runs wild on curved cells."""
        straight = self.mesh.ufl_domain().is_piecewise_linear_simplex_domain()
        return {"quadrature_degree": 2 * self.degree + (-derivatives if straight else 1)}

    def anywhere(self, mask: Array) -> bool:
        return any(from_each(self.mesh.comm, bool(np.any(mask))))

    def assign(self, region: Where, material: int) -> None:
        cells = self.domain.cells(region)
        if taken := max(from_each(self.mesh.comm, self.material_of[cells].max(initial=-1))) + 1:
            raise InputError(
                f"some of its cells already have material {taken}; give each material a "
                "region, and no cell two"
            )
        self.material_of[cells] = material

    def require_materials(self) -> None:
        own = self.material_of[: self.mesh.topology.index_map(self.dim).size_local]
        bare, cells = total(self.mesh.comm, np.array([np.count_nonzero(own < 0), len(own)]))
        if bare:
            raise InputError(
                f"{bare} of the {cells} cells have no material; widen a region, or add a material"
            )

    def by_cell(self, values: Array) -> fem.Function:
        """Data of this kind leave a form's code as it is, so that it is compiled once."""
        field = complex_function(self._cells)
        field.x.array[self._cells.dofmap.list[:, 0]] = values
        return field

    def by_material(self, values: Any) -> fem.Function:
        return self.by_cell(np.asarray(values)[self.material_of])

    def cell_integrals(self, measure: Any) -> Array:
        """For each cell, how much of the measure is in it."""
        vector = fem.assemble_vector(compiled(conj(TestFunction(self._cells)) * measure))
        return vector.array[self._cells.dofmap.list[:, 0]].real

    def integral(self, integrand: Any, measure: Any) -> complex:
        own = fem.assemble_scalar(compiled(integrand * measure))
        return complex(total(self.mesh.comm, np.array([own], dtype=complex))[0])

    def constant(self, value: Any) -> fem.Constant:
        return fem.Constant(self.mesh, np.asarray(value, dtype=complex))

    def vector(self, value: Any, name: str) -> Array:
        """A user's vector. In a plane it may have a third entry, if that is zero."""
        if len(value) < self.dim or np.any(value[self.dim :]):
            raise InputError(f"the mesh is {self.dim}D, so {name} needs {self.dim} components")
        return np.asarray(value[: self.dim])

    def place(self, at: Any) -> Place:
        return Place.of(self.mesh, at)

    def table(self, data: tuple[Array, Array], exponent: int = 1) -> Table:
        require_cover(data[0], self.band)
        self.fitted = True
        return Table(*data, exponent)

    def dirichlet(self, where: Where, value: complex, component: int | None = None) -> Any:
        space = self.space if component is None else self.space.sub(component)
        dimension, entities = self.domain.entities(where)
        self.has_singular_supports |= dimension < self.dim - 1
        dofs = fem.locate_dofs_topological(space, dimension, entities)
        return fem.dirichletbc(np.complex128(value), dofs, space)

    def assembled(self, form: Any) -> Array:
        return forms.own_rows(compiled(form), self.space)

    @contextmanager
    def following(self, spectrum: tuple[Array, Array] | None) -> Iterator[None]:
        """The loads and motions that are added meanwhile are multiplied by this table."""
        self._spectrum = self.spectra.table(spectrum)
        self.fitted |= spectrum is not None
        yield
        self._spectrum = None

    def _noted(self, theta: Theta, case: Case) -> Theta:
        """The whole coefficient of a term of this load case."""
        if case not in self.cases:
            self.cases.append(case)
        self.spectra.note(case, self._spectrum)
        return theta if self._spectrum is None else times(theta, self._spectrum)

    def add_load(self, theta: Theta, rows: Array, case: Case) -> None:
        of_cases = self._loads[self._noted(theta, case)]
        of_cases[case] = of_cases.get(case, 0) + rows

    def add_motion(self, theta: Theta, bcs: list[Any], case: Case) -> None:
        self._motions[self._noted(theta, case)].setdefault(case, []).extend(bcs)

    def add_output(self, name: str, operand: Any, reading: Reading, meaning: Meaning) -> None:
        """``operand`` is the own rows of a functional, or a `Derived`."""
        self.outputs[name] = operand if isinstance(operand, Derived) else OwnRows(operand)
        self.meanings[name] = meaning
        if reading != Reading():
            self.readings[name] = reading

    def build(self) -> Problem:
        raise NotImplementedError

    def problem(self, operators: Terms, energy: Any, wavenumber: bool = False) -> Problem:
        def of_each_case(rows: dict[Case, Array]) -> Any:
            vectors = [OwnRows(rows[c]) if c in rows else None for c in self.cases]
            return vectors if names else next(iter(vectors), None)

        names = [case for case in self.cases if case is not None]
        loads = [
            (theta, of_each_case(rows)) for theta, rows in (self._loads or {CONSTANT: {}}).items()
        ]
        moved = [bc for cases in self._motions.values() for bcs in cases.values() for bc in bcs]
        layout = layout_of([term for _, term in operators], bcs=[*self.bcs, *moved])
        motions = [
            (theta, np.array([layout.boundary_values(bcs.get(case, [])) for case in self.cases]))
            for theta, bcs in self._motions.items()
        ]
        densities = [self.densities.get(case) for case in self.cases] if self.densities else []
        labels = Labels(self.readings, names, wavenumber, self.conjugate, self.meanings, densities)
        outputs = functionals_of(layout, self.outputs)
        system = System(layout, operators, loads, energy, outputs, motions, labels)
        system.band = self.band if self.fitted else None
        return Problem(system)
