"""Building an output of the kind ``von_mises``. Every function is collective."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array

from polesweep.mesh.domain import Where
from polesweep.parallel.ranks import from_each
from polesweep.parallel.rows import chunks
from polesweep.physics.series import on_common_rows
from polesweep.physics.stress_search import Places, for_mean_squares, for_peaks
from polesweep.physics.stresses import Gradients, deviator, sampling_points
from polesweep.problem.coefficients import Table
from polesweep.problem.fenics import forms
from polesweep.problem.fenics.naming import cell_numbers
from polesweep.problem.functionals import Derived, applied
from polesweep.support.arrays import Array, widen
from polesweep.support.densities import Density

if TYPE_CHECKING:
    from polesweep.physics.elasticity import Elasticity

Coordinates = Callable[[Array], Array]


def _laws(model: "Elasticity") -> tuple[Array, list[Table], Array]:
    """Each material's map from gradient to deviator, and which of some tables multiplies it.

    The map is made real. The phase of a modulus only shifts the stress in time.
    """
    one = Table(np.array(model.band), np.ones(2))
    maps, tables = [], []
    for tensor, table in model.laws():
        maps.append(deviator(tensor / np.exp(1j * np.angle(tensor[0, 0, 0, 0])), model.dim).real)
        tables.append(table or one)
    distinct = list(dict.fromkeys(tables))
    return np.array(maps), distinct, np.array([distinct.index(table) for table in tables])


def _moduli(model: "Elasticity", tables: list[Table]) -> dict[str, Array]:
    return dict(zip(("frequencies", "moduli"), on_common_rows(tables, model.band), strict=True))


def at_point(model: "Elasticity", at: Any) -> Derived:
    place, (maps, tables, table_of) = model.place(at), _laws(model)
    material = model.material_at(place)
    rows = csr_array(np.array([place.gradients(model.space, each) for each in maps[material]]))
    known = {"places": np.zeros((0, model.dim)), "materials": table_of[[material]]}

    def fields(basis: Array, coordinates: Coordinates, points: Array) -> dict[str, Array]:
        deviators = applied(model.mesh.comm, rows, basis)[None]
        return known | _moduli(model, tables) | {"deviators": deviators}

    return Derived("von_mises", rows, fields)


def over_region(model: "Elasticity", region: Where) -> Derived:
    cells, marks = model.domain.cells(region), np.zeros(forms.owned(model.space))
    model.mesh.topology.create_connectivity(model.dim, model.dim)
    nodes = fem.locate_dofs_topological(model.space, model.dim, cells)
    marks.reshape(-1, model.dim)[nodes[nodes < len(marks) // model.dim]] = 1
    own = cells[cells < model.mesh.topology.index_map(model.dim).size_local]
    return Derived("von_mises", csr_array(marks[None]), partial(_searched, model, own))


def _searched(
    model: "Elasticity", cells: Array, basis: Array, coordinates: Coordinates, points: Array
) -> dict[str, Array]:
    """The formula's fields, at those places of the own ``cells`` that can have the largest stress.

    Cells whose moduli follow different tables are searched apart, so that within one search the
    order of the places does not depend on the modulus.
    """
    comm, numbers, (maps, tables, table_of) = (
        model.mesh.comm,
        cell_numbers(model.mesh),
        _laws(model),
    )
    samples, rows = sampling_points(model.mesh, model.degree), map(model.densities.get, model.cases)
    gradients, count = Gradients(model.space, samples, basis), len(samples)
    densities = [each and Density.from_rows(each) for each in rows]

    def deviators(among: Array, some: Array) -> Array:
        return gradients.mapped(among[some], maps[model.material_of[among[some]]])

    def scaled(table: Table, at: Array) -> Array:
        values = coordinates(at) * np.abs(table(at))[:, None, None]
        return widen(np.nan_to_num(values, posinf=0, neginf=0), len(basis))

    parts = []
    for index, table in enumerate(tables):
        own = cells[table_of[model.material_of[cells]] == index]
        if not model.anywhere(np.ones(len(own))):
            continue
        places = Places(comm, numbers[own], count, partial(deviators, own), gradients.width)
        chosen = np.union1d(
            for_peaks(places, partial(scaled, table), points),
            for_mean_squares(places, partial(scaled, table), np.unique(points.real), densities),
        )
        mine = np.flatnonzero(np.isin(places.numbers, chosen // count))
        for some in (mine[part] for part in chunks(len(mine), gradients.width)):
            labels = places.numbers[some, None] * count + np.arange(count)
            columns = labels, deviators(own, some), gradients.places(own[some]), 0 * labels + index
            parts.append([column[np.isin(labels, chosen)] for column in columns])
    everyone = [part for of_rank in from_each(comm, parts) for part in of_rank]
    labels, *joined = map(np.concatenate, zip(*everyone, strict=True))
    found = zip(("deviators", "places", "materials"), joined, strict=True)
    return {name: column[np.argsort(labels)] for name, column in found} | _moduli(model, tables)
