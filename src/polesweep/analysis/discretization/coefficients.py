"""The coefficients of a problem's differential operator, read from its forms.

The integrand of a form of first order is ``sum C[a, r, b, s] D_r v_a D_s u_b``, where ``D_0`` is
the identity and the other ``D_r`` are the derivatives. With constants in the place of ``D_r v_a``
and ``D_s u_b``, it gives ``C``. No form of a higher degree then has to be compiled.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients, extract_type
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.classes import GeometricQuantity, Grad

from polesweep.errors import InputError
from polesweep.problem.coefficients import evaluate
from polesweep.problem.fenics import scalars
from polesweep.problem.system import System
from polesweep.support.arrays import Array

VALUE, GRADIENT = slice(0, 1), slice(1, None)
_NEGLIGIBLE = 1e-10  # relative to the largest part of a block; it is rounding errors


class Unsupported(InputError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"the error of the mesh is not estimated, since {reason}")
        self.reason = reason


@dataclass(frozen=True)
class Part:
    """One block of ``C`` is a sum of real tensors, each with a weight for each frequency."""

    test: slice
    trial: slice
    weights: Array
    tensors: Array  # (cells, points or 1, a, r, b, s)


def _covered(integral: Any, count: int) -> Array:
    """For each of the ``count`` own cells, whether the integral is over it."""
    ids, data = np.atleast_1d(integral.subdomain_id()), integral.subdomain_data()
    if ids.dtype.kind == "U" or data is None:
        return np.ones(count, dtype=bool)
    if isinstance(data, list):
        return np.isin(
            np.arange(count), np.concatenate([own for number, own in data if number in ids])
        )
    return np.isin(np.arange(count), data.indices[np.isin(data.values, ids)])


def supported_space(system: System) -> Any:
    """The system's function space, unless the estimate does not apply to it."""
    space = system.layout.space
    if space is None:
        raise Unsupported("the problem has no mesh")
    if system.forms is None:
        raise Unsupported("the operator is not made of UFL forms alone")
    if isinstance(space, tuple) or space.ufl_element().is_mixed:
        raise Unsupported("the problem has several fields")
    element, mesh = space.ufl_element(), space.mesh
    if element.family_name != "P" or element.discontinuous or len(space.value_shape) > 1:
        raise Unsupported("the elements are not continuous Lagrange elements")
    if mesh.topology.dim != mesh.geometry.dim or system.layout.spaces.entity_maps:  # type: ignore[union-attr]
        raise Unsupported("the forms are on a surface in space or on several meshes")
    if system.layout.constraints is not None:
        raise Unsupported("the problem has multi-point constraints")
    return space


class Coefficients:
    """Those of the integrals over cells. `__init__` is collective."""

    def __init__(self, system: System, points: Array) -> None:
        """``points`` are those of the reference cell at which the coefficients are wanted."""
        space = system.layout.space
        self._mesh = space.mesh
        self._shape = space.dofmap.bs, 1 + self._mesh.geometry.dim
        self._jets = [fem.Constant(self._mesh, np.zeros(self._shape, complex)) for _ in "vu"]
        count = self._mesh.topology.index_map(self._mesh.topology.dim).size_local
        integrands, masks, factors = [], [], []
        terms = system.forms or []
        self._thetas = [theta for theta, _, _ in terms]
        for form in {id(form): form for *_, form in terms}.values():
            for integral in form.integrals_by_type("cell"):
                integrands.append(self._with_jets(integral.integrand(), form.arguments()))
                masks.append(_covered(integral, count))
                factors.append([factor * (each is form) for _, factor, each in terms])
        if not integrands:
            raise Unsupported("the operator has no integral over the cells")
        self._factors, self._masks = np.array(factors), np.array(masks).reshape(len(masks), count)
        whole = ufl.as_vector(integrands)
        self._data = extract_coefficients(whole)
        self._is_piecewise_constant = not extract_type(whole, GeometricQuantity) and all(
            data.ufl_element().embedded_superdegree == 0 for data in self._data
        )
        self._points = points[:1] if self._is_piecewise_constant else points
        self._expression = scalars.expression(whole, self._points)
        self._last: tuple[bytes, Array] = b"", np.zeros(0)

    def _with_jets(self, integrand: Any, arguments: Any) -> Any:
        integrand, changes = apply_derivatives(apply_algebra_lowering(integrand)), {}
        for argument, jet in zip(arguments, self._jets, strict=True):
            if Grad(Grad(argument)) in extract_type(integrand, Grad):
                raise Unsupported("the operator has second derivatives")
            rows = [[jet[a, r] for r in range(self._shape[1])] for a in range(self._shape[0])]
            values, slopes = [row[0] for row in rows], [row[1:] for row in rows]
            changes[argument] = ufl.as_tensor(values) if argument.ufl_shape else values[0]
            changes[Grad(argument)] = ufl.as_tensor(slopes if argument.ufl_shape else slopes[0])
        return ufl.replace(integrand, changes)

    def weights(self, frequencies: Array) -> Array:
        """Of each integral, at each frequency."""
        return evaluate(self._thetas, frequencies, strictly=False) @ self._factors.T

    def _evaluated(self, cells: Array) -> Array:
        """Of shape (integrals, cells, points, a, r, b, s)."""
        units = np.eye(int(np.prod(self._shape))).reshape(-1, *self._shape)
        values = []
        for self._jets[0].value, self._jets[1].value in product(units, repeat=2):
            values.append(self._expression.eval(self._mesh, cells.astype(np.int32)))
        shape = *self._shape, *self._shape, len(cells), len(self._points), -1
        tensors = np.reshape(values, shape).transpose(6, 4, 5, 0, 1, 2, 3)
        return tensors * self._masks[:, cells].reshape(*tensors.shape[:2], 1, 1, 1, 1, 1)

    def _distinct(self, cells: Array) -> tuple[Array, Array]:
        """The tensors of each material among these cells, and the material of each cell."""
        if not self._is_piecewise_constant:
            return self._evaluated(cells), np.arange(len(cells))
        columns = [self._masks[:, cells].T]
        for data in self._data:
            dofmap = data.function_space.dofmap
            columns.append(
                data.x.array.reshape(-1, dofmap.bs)[dofmap.list[cells]].reshape(len(cells), -1)
            )
        rows = np.hstack(columns).astype(complex).view(float)
        if (rows == rows[0]).all():
            firsts, materials = np.zeros(1, dtype=int), np.zeros(len(cells), dtype=int)
        else:
            _, firsts, materials = np.unique(rows, True, True, axis=0)
        if (key := rows[firsts].tobytes()) != self._last[0]:
            self._last = key, self._evaluated(cells[firsts])
        return self._last[1], materials.ravel()

    def parts(self, cells: Array, weights: Array) -> Iterator[Part]:
        """As few as there can be: damping often repeats the stiffness and the mass."""
        tensors, materials = self._distinct(cells)
        weights = np.hstack([weights, 1j * weights])
        for test, trial in product((VALUE, GRADIENT), repeat=2):
            block = tensors[..., test, :, trial]
            rows = np.concatenate([block.real, block.imag]).reshape(2 * len(block), -1)
            sizes = np.linalg.norm(rows, axis=1)
            if not (live := sizes > 0).any():
                continue
            mix, values, basis = np.linalg.svd(rows[live] / sizes[live, None], False)
            own = (weights * sizes)[:, live] @ (mix * values)
            for index in np.flatnonzero(values > _NEGLIGIBLE):
                yield Part(
                    test, trial, own[:, index], basis[index].reshape(block.shape[1:])[materials]
                )

    def moduli(self, cells: Array, weights: Array, undamped: bool = False) -> tuple[Array, Array]:
        """Stiffness and inertia at one frequency, or their real parts, as positive tensors."""
        tensors, materials = self._distinct(cells)
        whole, found = np.tensordot(weights, tensors, 1), []
        whole = whole.real if undamped else whole
        for block in (GRADIENT, VALUE):
            own = whole[..., block, :, block]
            phases = np.exp(-1j * np.angle(np.einsum("cqarar->cq", own)))
            own = (own * phases[..., None, None, None, None]).real
            found.append(((own + own.transpose(0, 1, 4, 5, 2, 3)) / 2)[materials])
        return found[0], found[1]
