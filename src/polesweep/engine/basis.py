"""A growing orthonormal basis whose rows are spread over the ranks. NumPy and SciPy only."""

from collections.abc import Callable

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.ranks import Comm, from_root, total
from polesweep.support.arrays import Array, mixed_product, stack_wide, widen

# Applies a matrix to each row of an array that holds this rank's part of some vectors.
Product = Callable[[Array], Array]

# What is left of a vector, as a fraction of it, when it counts as lying in the span.
_DEPENDENT = 2e-15
_RESERVED = 2**24  # entries, at the start; they take no memory until they are written


class Basis:
    """Vectors that are orthonormal in ``<u, v> = v^H E u``. Every method is collective.

    Classical Gram-Schmidt, repeated until a pass removes little, keeps them so to rounding error.
    """

    def __init__(
        self,
        comm: Comm,
        rows: int,
        product: Product | None = None,
        rough: Product | None = None,
        real: bool = False,
    ) -> None:
        """``product`` applies ``E``. ``rough`` does so more cheaply, and serves the first pass."""
        self._comm, self._product, self._rough = comm, product, rough
        self._store = np.empty(
            (int(np.clip(_RESERVED // max(rows, 1), 16, 512)), rows),
            dtype=float if real else complex,
        )
        self.size, self.orthonormal = 0, True
        self._clear = False  # whether one pass would have done for the last block

    @classmethod
    def of(cls, comm: Comm, vectors: Array) -> "Basis":
        """Finished vectors, which may be orthonormal in another product."""
        basis = cls(comm, vectors.shape[1])
        basis._store, basis.size = vectors, len(vectors)
        basis.orthonormal = False
        return basis

    @property
    def vectors(self) -> Array:
        """This rank's part of each vector, one a row."""
        return self._store[: self.size]

    def combine(self, coordinates: Array) -> Array:
        return mixed_product(coordinates, self._store[: coordinates.shape[-1]])

    def overlaps(self, images: Array, first: int = 0) -> Array:
        """``w^H y`` for each row ``y`` of ``images`` and each vector ``w`` from ``first`` on."""
        return total(self._comm, mixed_product(images.conj(), self.vectors[first:].T).conj())

    def _measure(self, block: Array, product: Product | None) -> tuple[Array, Array]:
        images = block if product is None else product(block)
        return images, total(self._comm, np.array(list(map(np.vdot, block, images))).real)

    def norms(self, block: Array) -> Array:
        return np.sqrt(np.abs(self._measure(block, self._product)[1]))

    def add(self, block: Array) -> Array:
        """Extend the span by the rows of ``block``, and return their coordinates.

        A row that already lies in the span adds no vector.
        """
        block, old = np.array(block, dtype=self._store.dtype, order="C"), self.size
        # One sweep over the old vectors serves all the rows, which is where the time goes.
        known, whole, squares = self._project(block, 0, self._rough)
        self._refuse_indefinite(whole <= 0, block)
        coordinates = []
        for row, found, square, floor in zip(
            block[:, None], known, squares, _DEPENDENT**2 * np.abs(whole), strict=True
        ):
            if self.size > old and square > floor:
                more, before, (square,) = self._project(row, old, floor=floor)
                if floor < square < before[0] / 4:  # cancellation has brought the old vectors back
                    again, _, (square,) = self._project(row, 0, floor=floor)
                    more += again
                found = more[0] + widen(found, self.size)
            self._refuse_indefinite(np.array([square < -1e10 * floor]), row)
            if square > floor:
                found = np.append(widen(found, self.size), np.sqrt(square))
                self._append(row[0] / np.sqrt(square))
            coordinates.append(found)
        return stack_wide(coordinates)

    def extend(self, block: Array, first: int = 0) -> None:
        """As `add`, with fewer products where the rows stand well clear of the span.

        The rows may be known to be all but orthogonal to the vectors before the ``first``.
        """
        clear = []
        once = self._clear and not first
        for product, vectors in [
            (self._product if once else self._rough, self.vectors[first:]),
            (self._product, self.vectors),
        ]:
            images = (block if product is None else product(block)).conj()
            own = mixed_product(images, vectors.T), mixed_product(images, block.T)
            overlaps, gram = np.hsplit(total(self._comm, np.hstack(own).conj()), [len(vectors)])
            with np.errstate(all="ignore"):
                lengths = np.sqrt(gram.diagonal().real)
                left = (gram - overlaps @ overlaps.conj().T) / np.outer(lengths, lengths)
            least, mixing = from_root(self._comm, _whitening(left))
            if mixing is None:
                break
            block = (mixing / lengths) @ (block - overlaps @ vectors)
            clear.append(least > 0.25)
            if clear[-1] and product is self._product and len(vectors) == self.size:
                self._clear = clear[0]
                for row in block:
                    self._append(row)
                return
        self.add(block)

    def distances(self, block: Array) -> Array:
        """The norm of the part of each row that is orthogonal to the basis."""
        return np.sqrt(np.abs(self._project(block.copy(), 0)[2]))

    def _project(
        self, block: Array, first: int, rough: Product | None = None, floor: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """Remove the vectors from ``first`` on from ``block``, in place.

        Returns the coordinates removed, and the squared norms before and after.
        """
        removed = np.zeros((len(block), self.size), dtype=block.dtype)
        images, squares = self._measure(block, rough or self._product)
        whole, floors = squares, np.maximum(floor, _DEPENDENT**2 * np.abs(squares))
        for _ in range(5):
            overlaps = self.overlaps(images, first)
            block -= overlaps @ self.vectors[first:]
            removed[:, first:] += overlaps
            left = squares - np.linalg.norm(overlaps, axis=1) ** 2
            if rough is None and np.all((left > squares / 4) | (squares <= floors)):
                return removed, whole, left
            rough = None
            images, squares = self._measure(block, self._product)
            if np.all(squares <= floors):
                break
        return removed, whole, squares

    def _refuse_indefinite(self, suspect: Array, block: Array) -> None:
        if self._product is None or not suspect.any():
            return
        if total(self._comm, np.array([np.count_nonzero(block[suspect])])).any():
            raise InputError(
                "the energy matrix is not positive definite: it gives a snapshot no positive "
                "energy. For a free body or a closed cavity use K + omega^2 M, at mid-band"
            )

    def _append(self, vector: Array) -> None:
        if self.size == len(self._store):
            grown = np.empty((2 * self.size, len(vector)), dtype=self._store.dtype)
            grown[: self.size] = self._store
            self._store = grown
        self._store[self.size] = vector
        self.size += 1


def _whitening(gram: Array) -> tuple[float, Array | None]:
    """The least eigenvalue, and what makes vectors with this Gram matrix orthonormal, if sound."""
    least = np.linalg.eigvalsh(gram)[0] if np.isfinite(gram).all() else 0.0
    return least, np.linalg.inv(np.linalg.cholesky(gram)) if least > 1e-9 else None
