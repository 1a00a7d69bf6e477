"""The force that a support exerts on a solid. Every function is collective.

On a clamped node it is the residual of that node's equation, ``R = w^T (F(mu) u - f(mu))``, where
``w`` is 1 on the support's rows. On a sliding wall it is minus the wall's part of the weak form,
tested with a translation. Reactions, loads and inertia then balance exactly on any mesh. See
Hughes, Engel, Mazzei and Larson, The continuous Galerkin method is locally conservative,
J. Comput. Phys. 163 (2000).
"""

from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import compute_incident_entities

from polesweep.errors import InputError
from polesweep.mesh.domain import Where
from polesweep.parallel.ranks import total
from polesweep.physics.series import Sum
from polesweep.problem.fenics import forms
from polesweep.support.arrays import Array

if TYPE_CHECKING:
    from polesweep.physics.elasticity import Elasticity

_PARALLEL = 1e-6  # a wall lies along an axis if that component of its normal is below this


def _shared(model: "Elasticity", support: Where, on: Where) -> tuple[int, Array]:
    """The entities that two parts of the mesh have in common, of the lower of their dimensions.

    A wall that meets a clamped face along an edge thus has no share in that face's reaction.
    """
    topology = model.mesh.topology
    parts = [model.domain.entities(where) for where in (support, support if on is None else on)]
    low = min(dimension for dimension, _ in parts)

    def lowered(dimension: int, entities: Array) -> Array:
        if dimension == low:
            return entities
        topology.create_connectivity(dimension, low)
        return compute_incident_entities(topology, entities, dimension, low)

    return low, np.intersect1d(lowered(*parts[0]), lowered(*parts[1])).astype(np.int32)


def _held_rows(model: "Elasticity", on: Where) -> Array:
    """``w`` for all components: (own nodes, components)."""
    held = np.zeros((forms.owned(model.space) // model.dim, model.dim))
    for support, axes in model.held():
        nodes = fem.locate_dofs_topological(model.space, *_shared(model, support, on))
        held[np.ix_(nodes[nodes < len(held)], axes)] = 1
    return held


def _wall_facets(model: "Elasticity", on: Where) -> Array:
    """The own facets that slide."""
    facet = model.dim - 1
    parts = [_shared(model, wall, on) for wall in model.walls]
    facets = reduce(np.union1d, [part for low, part in parts if low == facet], np.zeros(0))
    return facets[facets < model.mesh.topology.index_map(facet).size_local].astype(np.int32)


def _wall(model: "Elasticity", facets: Array, axis: int) -> Any:
    """The measure of these facets, or None if they cannot push along the axis."""
    if not model.anywhere(np.ones(len(facets))):
        return None
    wall = model.on_facets(facets)
    along = ufl.dot(ufl.FacetNormal(model.mesh), model.constant(np.eye(model.dim)[axis]))
    facing, area = (model.integral(each, wall).real for each in (along**2, model.constant(1)))
    return wall if facing > _PARALLEL**2 * area else None


def _require_supported(model: "Elasticity", on: Where) -> None:
    for part in on if isinstance(on, list) else [on]:
        counts = [_held_rows(model, part).sum(), len(_wall_facets(model, part))]
        if not model.anywhere(np.array(counts)):
            raise InputError(
                f"{'the body' if part is None else repr(part)} is not supported, so it has no "
                "reaction; name a part that is clamped, sliding or moved by a base"
            )


def reaction(model: "Elasticity", on: Where, axis: int) -> tuple[Sum, Sum]:
    """The functionals of the reaction on ``on``, or on all supports, and its offsets."""
    _require_supported(model, on)
    unit = np.eye(model.dim)[axis]
    held, wall = (_held_rows(model, on) * unit).ravel(), _wall(model, _wall_facets(model, on), axis)
    if wall is None and not model.anywhere(held):
        raise InputError(
            f"the support is free to move along {'xyz'[axis]}, so that component of its reaction "
            "is zero; choose another"
        )
    weights = forms.function(model.space, held)
    shift = forms.function(model.space, np.tile(unit, len(held) // model.dim))
    operators = model.operators(wall)
    images = {}
    for shared in dict.fromkeys(s for _, term in operators.terms if term for _, s in term.parts):
        # The forms are symmetric, so the test function may stand for the solution.
        images[shared] = model.assembled(ufl.replace(shared.form, {model.u: weights}))
        if shared in operators.on_wall:
            images[shared] -= model.assembled(
                ufl.replace(operators.on_wall[shared], {model.u: shift})
            )
    functionals = [
        (theta, model.thickness * factor * images[shared])
        for theta, term in operators.terms
        for factor, shared in (term.parts if term else [])
    ]
    return functionals, resultants(model, -held)


def resultants(model: "Elasticity", weights: Array) -> Sum:
    """``w^T f`` in newtons, term by term, for the own rows ``weights``."""
    terms = []
    for theta, of_cases in model._loads.items():
        own = [weights @ of_cases[case] if case in of_cases else 0 for case in model.cases]
        terms.append(
            (theta, model.thickness * total(model.mesh.comm, np.array(own, dtype=complex)))
        )
    return terms
