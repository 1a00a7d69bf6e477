"""Keeping the projection of a problem up to date as its basis grows."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from polesweep.engine.basis import Basis
from polesweep.parallel.ranks import numbered, total
from polesweep.problem.balance import equation_weights
from polesweep.problem.coefficients import Power, Remembered
from polesweep.problem.system import System
from polesweep.reduced.model import Reduced
from polesweep.support.arrays import Array, stack_wide, widen

_BLOCK = 12  # basis vectors projected at once
_SKETCH = 128


def sketch(system: System, weights: Array) -> Callable[[Array], Array]:
    """Collective. Folds weighted rows, with random signs, into so few that they cost nothing.

    A length is kept exactly up to 128 unknowns, and beyond that to about a tenth. Unlike a Gram
    matrix, a sketch keeps all the digits of a small residual.
    """
    names, size = system.layout.names, min(system.layout.size, _SKETCH)
    # The rows' names choose, so that the sketch is the same on any number of ranks.
    places = ((names.noise(4) + 1) / 2 * size).astype(int).clip(max=size - 1)
    rows = places if system.layout.size > size else numbered(system.comm, len(weights))
    signs = np.sign(names.noise(5))
    folding = csr_array((signs * weights, rows, np.arange(len(rows) + 1)), (len(rows), size)).T
    return lambda block: total(system.comm, np.array([folding @ row for row in block]))


class Projection:
    """``norm(block)`` gives residuals' coordinates, whose length is their norm.

    A ``random_load`` is one more load case, the same at every frequency. ``weights`` are those of
    `System.row_weights`; with them the equations are balanced, if need be or if ``balanced``.
    """

    def __init__(
        self,
        system: System,
        basis: Basis,
        norm: Callable[[Array], Array],
        random_load: Array | None = None,
        weights: Array | None = None,
        balanced: bool = False,
    ) -> None:
        self._system, self._basis, self._norm = system, basis, norm
        self._has_random_load = random_load is not None
        self._thetas = Remembered(system.thetas)
        self._load_thetas = Remembered(system.load_thetas + [Power(0)] * self._has_random_load)
        terms, cases, rows = system.loads.shape
        self._load_rows = system.loads.reshape(terms * cases, rows)
        self._load_rows = self._load_rows if system.complex_loads else self._load_rows.real.copy()
        if random_load is not None:
            self._load_rows = np.concatenate([self._load_rows, random_load[None]])
        self._load_images = norm(self._load_rows)
        self._balance = None if weights is None else equation_weights(system, weights, balanced)
        self._load_rows = self._balanced(self._load_rows)
        self._loads = np.zeros((len(self._load_rows), 0), dtype=complex)
        # The operators, then a random change to each that is as large as its rounding errors.
        self._operators = np.zeros((2 * len(system.operators), 0, 0), dtype=basis.vectors.dtype)
        signs = system.layout.names.noise(6)
        # Where a few rows outweigh the rest, the terms of a projected entry may be far larger than
        # the entry. The same sums with random signs have the size of those terms.
        self._signs = np.sign(system.layout.names.noise(7))
        uneven = system.rescaled or self._balance is not None
        self._terms_of_sums = self._operators.copy() if uneven else None
        sizes = np.array([operator.sizes for operator in system.operators])
        self._changes = np.finfo(float).eps * signs * self._balanced(sizes) / system.scales
        self._terms = (sizes / system.scales * (1 if weights is None else weights)) ** 2
        self._images: list[Array] = []
        self._magnitudes = np.zeros((len(sizes), 0))

    def _balanced(self, block: Array) -> Array:
        return block if self._balance is None else self._balance * block

    def _extend(self, new: slice) -> None:
        system, block = self._system, self._basis.vectors[new]
        plain = self._balance is None
        identity = [
            operator is system.energy and self._basis.orthonormal and plain
            for operator in system.operators
        ]
        images = [
            operator(block) if known else operator.symmetrized(block)
            for operator, known in zip(system.operators, identity, strict=True)
        ]
        unsymmetric = [
            g for g, operator in enumerate(system.operators) if not (plain and operator.symmetric)
        ]
        # The last digits of a matrix whose products do not cancel, as a mass's do not, matter no
        # more than the projection's own rounding errors. The first matrix stands for those.
        changed = [g for g, term in enumerate(system.operators) if not g or term.has_cancelled]
        unknown = [g for g, known in enumerate(identity) if not known]
        parts = [self._balanced(images[g]) for g in unknown]
        parts += [self._changes[g] * block for g in changed]
        unknown += [len(images) + g for g in changed]
        parts += [system.operators[g].transposed(self._balanced(block)) for g in unsymmetric]
        self._fill(self._operators, new, parts, unknown, unsymmetric)
        if self._terms_of_sums is not None:
            signed = [self._signs * part for part in parts]
            self._fill(self._terms_of_sums, new, signed, unknown, unsymmetric)
        by_vector = np.stack(images, axis=1).reshape(len(images) * len(block), -1)
        self._images += list(self._norm(by_vector).reshape(len(block), len(images), -1))
        magnitudes = np.sqrt(total(system.comm, self._terms @ (np.abs(block) ** 2).T))
        self._magnitudes = np.concatenate([self._magnitudes, magnitudes], axis=1)

    def _fill(
        self, matrices: Array, new: slice, parts: list[Array], unknown: list[int], rows: list[int]
    ) -> None:
        """The new columns of the ``unknown`` matrices, and then the new rows of those in ``rows``.

        Any other column is the identity's, or zero for a change, and any other row is a column's
        transpose.
        """
        count = len(parts[0])
        overlaps = self._basis.overlaps(np.concatenate(parts)).reshape(len(parts), count, -1)
        unit = np.eye(count, self._basis.size, new.start, dtype=overlaps.dtype)
        columns = np.repeat([unit, 0 * unit], len(matrices) // 2, axis=0)
        columns[unknown] = overlaps[: len(unknown)]
        matrices[:, new, :] = columns.conj()
        matrices[rows, new, :] = overlaps[len(unknown) :].conj()
        matrices[:, :, new] = columns.transpose(0, 2, 1)

    def _by_term(self, rows: Array) -> Array:
        """As (terms, cases, ...), with a term and a case of its own for the random load."""
        terms, cases, _ = self._system.loads.shape
        table = np.zeros(
            (terms + self._has_random_load, cases + self._has_random_load, rows.shape[1]), complex
        )
        table[:terms, :cases] = rows[: terms * cases].reshape(terms, cases, -1)
        if self._has_random_load:
            table[-1, -1] = rows[-1]
        return table

    def update(self) -> Reduced:
        """Collective."""
        system, size, old = self._system, self._basis.size, len(self._images)
        growth = [(0, 0), (0, size - old), (0, size - old)]
        self._operators = np.pad(self._operators, growth)
        if self._terms_of_sums is not None:
            self._terms_of_sums = np.pad(self._terms_of_sums, growth)
        self._loads = np.concatenate(
            [self._loads, self._basis.overlaps(self._load_rows, old)], axis=1
        )
        for start in range(old, size, _BLOCK):
            self._extend(slice(start, min(start + _BLOCK, size)))
        count = len(system.operators)
        rank = max(part.shape[-1] for part in [self._load_images, *self._images[-1:]])
        stacked = stack_wide(self._images, rank).reshape(size, count, rank).transpose(1, 0, 2)
        # The products with a transpose are plain ones, and so are those that lift boundary values.
        exact = self._balance is None and not system.driven
        return Reduced(
            self._thetas,
            system.mixing,
            self._load_thetas,
            self._operators[:count],
            self._by_term(self._loads),
            np.ascontiguousarray(stacked if stacked.imag.any() else stacked.real),
            self._by_term(widen(self._load_images, rank)),
            None if self._terms_of_sums is None else self._terms_of_sums[:count],
            self._operators[count:],
            np.array([term.inexactness if exact else 1.0 for term in system.operators]),
            system.merged,
            np.array([term.cancellation for term in system.operators]),
            self._magnitudes,
            system.layout.size,
            split=system.split_excess,
        )
