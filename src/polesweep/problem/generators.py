"""The fewest real matrices of which all the terms of an operator are combinations.

A damping that is proportional to mass and stiffness then costs nothing, and a model that has only
those two is seen to be a pencil, whatever functions of frequency multiply them.
"""

from collections.abc import Iterable
from weakref import ref

import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.matrices import Matrix
from polesweep.parallel.ranks import Comm, from_each, from_root, total
from polesweep.support.arrays import Array

_ROUNDING = 4e-15  # of a row's size
# For the real and the imaginary part of a matrix: its coefficients, and whether it was merged.
_Shares = list[tuple[Array, bool]]


def generators(
    comm: Comm, terms: Iterable[list[tuple[complex, csr_array]]], scales: Array, fixed: Array
) -> tuple[list[Matrix], Array, Array]:
    """Collective. The matrices, and for each term its coefficients. Early terms are preferred.

    A term is given as a sum of multiples of matrices, and a matrix that comes again costs nothing.
    The last result is the size of the part of each coefficient that stands for another matrix,
    whose last digits are thereby lost. The ``fixed`` rows, those under a Dirichlet condition, are
    not compared.
    """
    kept: list[Matrix] = []
    images: list[Array] = []
    known: dict[int, tuple[ref[csr_array], _Shares]] = {}

    def shares_of(rows: csr_array) -> _Shares:
        if id(rows) in known and known[id(rows)][0]() is rows:
            return known[id(rows)][1]
        found: _Shares = []
        for unit, values in [(1, rows.data.real), (1j, rows.data.imag)]:
            if not any(from_each(comm, bool(values.any()))):
                continue
            part = csr_array((values, rows.indices, rows.indptr), rows.shape, copy=True)
            part.eliminate_zeros()
            matrix = Matrix(comm, part, scales)
            image = matrix(matrix.probes())
            shares = _combination(matrix, image, kept, np.array(images), fixed) if kept else None
            if not (merged := shares is not None):
                kept.append(matrix)
                images.append(image)
            found.append((unit * (np.eye(len(kept))[-1] if shares is None else shares), merged))
        known[id(rows)] = ref(rows), found
        return found

    table = [[(factor, shares_of(rows)) for factor, rows in parts] for parts in terms]
    mixing, rounded = np.zeros((2, len(table), len(kept)), dtype=complex)
    for term, parts in enumerate(table):
        for factor, found in parts:
            for shares, merged in found:
                mixing[term, : len(shares)] += factor * shares
                rounded[term, : len(shares)] += merged * np.abs(factor * shares)
    return kept, mixing, rounded.real


def combination(matrix: Matrix, others: list[Matrix], fixed: Array, slack: float) -> Array | None:
    """Collective. Its coefficients, if the matrix is a combination of the others.

    The ``fixed`` rows and columns are not compared, and each other row may be off by the share
    ``slack`` of its size.
    """
    probes = matrix.probes()
    probes[:, fixed] = 0
    images = np.array([other(probes) for other in (matrix, *others)])
    images[..., fixed] = 0
    return _combination(matrix, images[0], others, images[1:], fixed, slack)


def _combination(
    matrix: Matrix,
    image: Array,
    kept: list[Matrix],
    images: Array,
    fixed: Array,
    slack: float = _ROUNDING,
) -> Array | None:
    """As `combination`, from the matrices' products with the same probes."""
    comm, sizes = matrix.comm, np.array([other.sizes for other in kept])
    sizes[:, fixed] = 0
    # One that has a row where this matrix has none is of no use.
    usable = total(comm, np.count_nonzero(sizes[:, matrix.sizes == 0], axis=1)) == 0
    # Below the least normal number, rounding errors no longer shrink with the row.
    weights = 1 / np.where(matrix.sizes > 0, matrix.sizes.clip(min=np.finfo(float).tiny), np.inf)
    with np.errstate(over="ignore"):
        columns, target = (images * weights).reshape(len(kept), -1), (image * weights).ravel()
        lengths = np.sqrt(total(comm, (columns**2).sum(axis=1)))
    # Nor is one that has a row where this matrix all but underflows, as a Gaussian's tail does.
    usable &= (lengths > 0) & np.isfinite(lengths)
    alone = np.eye(len(kept), dtype=bool)[usable]
    for chosen in [*alone, *([usable] if len(alone) > 1 else [])]:
        unit = columns[chosen] / lengths[chosen, None]
        gram, found = total(comm, unit @ unit.T), np.zeros(len(unit))
        for _ in range(3):  # each pass regains digits that the normal equations lose
            found += from_root(
                comm, np.linalg.lstsq(gram, total(comm, unit @ (target - found @ unit)))[0]
            )
        if all(from_each(comm, bool((np.abs(target - found @ unit) <= slack).all()))):
            shares = np.zeros(len(kept))
            shares[chosen] = found / lengths[chosen]
            return shares
    return None
