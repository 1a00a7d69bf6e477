"""PETSc's binary Mat and Vec, read with NumPy: a complex PETSc cannot load a real file."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.inputs.matrices.checks import check_shape, damaged

_MAT, _VEC = 1211216, 1211214
_DENSE = -1  # in place of the number of entries


def index_bytes(head: bytes) -> int:
    """4 or 8 if a Mat or a Vec begins here, otherwise 0."""
    return next((size for size in (4, 8) if int.from_bytes(head[:size]) in (_MAT, _VEC)), 0)


def read_petsc(path: Path) -> Any:
    data = path.read_bytes()
    size = index_bytes(data)
    integer = f">i{size}"
    if int.from_bytes(data[:size]) == _VEC:
        header, columns, entries = 2, 1, _DENSE
        rows = int(np.frombuffer(data, integer, header)[1])
    else:
        header = 4
        _, rows, columns, entries = np.frombuffer(data, integer, header).tolist()
    check_shape((rows, columns))
    count = rows * columns if entries == _DENSE else entries
    start = size * (header if entries == _DENSE else header + rows + entries)
    # The file does not say whether it is real or complex; only its length does.
    ends = {start + 8 * count: ">f8", start + 16 * count: ">c16"}
    if any(index_bytes(data[end : end + 8]) == size for end in ends):
        raise InputError("it holds several PETSc objects; write each to a file of its own")
    if count < 0 or len(data) not in ends:
        raise damaged(f"{len(data):,} bytes do not fit {count:,} entries in double precision")
    values = np.frombuffer(data, ends[len(data)] if count else ">f8", count, start)
    values = values.astype(values.dtype.newbyteorder("="))
    if entries == _DENSE:
        return values.reshape(rows, columns)
    integers = np.frombuffer(data, integer, rows + entries, size * header).astype(np.int64)
    lengths, indices = integers[:rows], integers[rows:]
    if lengths.sum() != entries:
        raise damaged("its rows do not add up to its entries")
    pointers = np.concatenate([[0], lengths.cumsum()])
    return sparse.csr_array((values, indices, pointers), shape=(rows, columns))
