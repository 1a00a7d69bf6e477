"""What every matrix must satisfy, whichever format it came in."""

from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError

MATRIX_BYTES = 4_000_000_000  # of a file, and of what it unpacks to
MATRIX_SIDE = 20_000_000
NUMERIC = "biufc"


def damaged(cause: str) -> InputError:
    return InputError(f"it is cut short or damaged ({cause}); copy or export it again")


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise InputError(f"it has {len(shape)} dimensions; save each matrix by itself")
    if not all(0 <= side <= MATRIX_SIDE for side in shape):
        raise InputError(
            f"it claims a size of {' x '.join(map(str, shape))}, and the limit is "
            f"{MATRIX_SIDE:,} a side; check that the file is intact"
        )


def check_bytes(count: int) -> None:
    if count > MATRIX_BYTES:
        raise InputError(
            f"it unpacks to over the limit of {MATRIX_BYTES:,} bytes; save the matrices as "
            "sparse ones, in files of their own"
        )


def as_csr(stored: Any) -> Any:
    """A dense or sparse array as a finite CSR array of float64 or complex128."""
    check_shape(stored.shape)
    if stored.dtype.kind not in NUMERIC:
        raise InputError(f"it holds {stored.dtype.name}, not numbers; save a numeric array")
    kind = complex if stored.dtype.kind == "c" else float
    if sparse.issparse(stored):
        if hasattr(stored, "indptr"):
            # SciPy's compiled routines trust the indices, and crash on bad ones.
            stored.check_format(full_check=True)
            if (stored.indptr[1:] < stored.indptr[:-1]).any():
                raise damaged("its index pointers decrease")
        stored.data = stored.data.astype(kind, copy=False)  # before duplicates are summed
    else:
        stored = np.asarray(stored, dtype=kind)
    if stored.ndim < 2:
        stored = stored.reshape((-1, 1))
    matrix = sparse.csr_array(stored)
    matrix.sum_duplicates()
    for place in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        row = np.searchsorted(matrix.indptr, place, side="right")
        raise InputError(
            f"row {row}, column {matrix.indices[place] + 1} (counted from 1) is "
            f"{matrix.data[place]}; every entry must be finite"
        )
    return matrix
