"""A matrix from a file: telling the format from the content, and choosing the variable."""

import difflib
import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.inputs.matrices.checks import MATRIX_BYTES, NUMERIC, as_csr, check_bytes, damaged
from polesweep.inputs.matrices.matlab import Loaders, classic_variables, hdf5_variables
from polesweep.inputs.matrices.matrix_market import read_matrix_market
from polesweep.inputs.matrices.petsc_binary import index_bytes, read_petsc
from polesweep.inputs.text.files import blaming, decode, encoding_of, read_bytes
from polesweep.inputs.text.numerals import shown

_GZIP, _HDF5 = b"\x1f\x8b", b"\x89HDF\r\n\x1a\n"
_ONLY = ""  # the name of the matrix in a file that has no variables


def read_matrix(path: Path, variable: str | None = None) -> sparse.csr_array:
    """A matrix of float64 or complex128. A vector with one dimension becomes a column."""
    with _opened(path) as loaders:
        name = _choose(path, list(loaders), variable)
        stored = loaders[name]()
        with blaming(f"{path}, variable {name}" if name else path):
            return as_csr(stored)


def variables(path: Path) -> list[str]:
    """The numeric variables of a .mat or .npz file; none if the file is a single matrix."""
    with _opened(path) as loaders:
        return [name for name in loaders if name != _ONLY]


def _choose(path: Path, names: list[str], variable: str | None) -> str:
    if not names:
        raise InputError(f"{path} has no numeric variables; save the matrices as plain arrays")
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    if variable is None:
        if len(names) > 1:
            raise InputError(f"{path} has several variables; name one of: {listed}")
        return names[0]
    if names == [_ONLY]:
        raise InputError(f"{path} is a single matrix; leave out the variable {shown(variable)}")
    if variable in names:
        return variable
    wanted = variable.casefold()
    alike = [name for name in names if name.casefold() == wanted]
    if len(alike) == 1:
        return alike[0]
    near = alike or [name for name in names if name.casefold().endswith(f".{wanted}")]
    near = near or difflib.get_close_matches(variable, names)
    hint = f"did you mean {' or '.join(near[:5])}? It has" if near else "name one of"
    raise InputError(f"{path} has no numeric variable {shown(variable)}; {hint}: {listed}")


@contextmanager
def _opened(path: Path) -> Iterator[Loaders]:
    head = read_bytes(path, MATRIX_BYTES, 4096)
    try:
        if index_bytes(head):
            yield {_ONLY: partial(read_petsc, path)}
        elif head.startswith(b"\x93NUMPY"):
            # A map, so that the header's size is checked against the file's.
            yield {_ONLY: partial(np.load, path, mmap_mode="r", allow_pickle=False)}
        elif head.startswith(b"PK"):
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                yield _npz_variables(path, archive)
        elif _HDF5 in (head[:8], head[512:520]):
            import h5py

            with h5py.File(path, "r", locking=False) as file:
                yield hdf5_variables(file)
        elif head.startswith(_GZIP) or _is_matrix_market(head):
            yield {_ONLY: partial(_read_text_matrix, path, head.startswith(_GZIP))}
        elif head[124:128] in (b"\0\1IM", b"\1\0MI") or _is_matlab_4(head):
            yield classic_variables(path)
        elif head.startswith(b"MATLAB"):
            raise damaged("its header is incomplete")
        else:
            raise InputError(
                "it is not MatrixMarket (which begins with %%MatrixMarket), binary .mat, .npz, "
                ".npy or PETSc binary; export it as one of these"
            )
    except Exception as error:  # the libraries raise a dozen kinds for a damaged file
        if isinstance(error, InputError) and str(error).startswith(str(path)):
            raise
        cause = error if isinstance(error, InputError) else damaged(shown(error))
        if isinstance(error, MemoryError):
            cause = InputError("it claims more than fits in memory; check that it is intact")
        raise InputError(f"{path}: {' '.join(str(cause).split())}") from error


def _is_matrix_market(head: bytes) -> bool:
    return "%matrixmarket" in head.decode(encoding_of(head), "ignore").lower()


def _is_matlab_4(head: bytes) -> bool:
    """It has no signature, but begins with a type code: 0 to 52, plus 1000 if big-endian."""
    little, big = int.from_bytes(head[:4], "little"), int.from_bytes(head[:4]) - 1000
    return len(head) > 20 and (little <= 52 or 0 <= big <= 52)


def _read_text_matrix(path: Path, packed: bool) -> Any:
    data = bytearray()
    with gzip.open(path) if packed else path.open("rb") as file:
        while piece := file.read(1 << 24):
            if not data and not _is_matrix_market(piece[:4096]):
                raise InputError("it is compressed, and not MatrixMarket; unpack it first")
            data += piece
            check_bytes(len(data))
    return read_matrix_market(decode(bytes(data), path), path)


def _npz_variables(path: Path, archive: Any) -> Loaders:
    members = [member for member in archive.zip.infolist() if member.filename.endswith(".npy")]
    check_bytes(sum(member.file_size for member in members))
    if {"format", "shape", "data"} <= set(archive.files):
        return {_ONLY: partial(sparse.load_npz, path)}
    found: Loaders = {}
    for member in members:
        with archive.zip.open(member) as file:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.kind in NUMERIC:
            if np.prod(shape, dtype=float) * dtype.itemsize > member.file_size:
                raise damaged("an array claims more entries than it holds")
            found[member.filename.removesuffix(".npy")] = partial(archive.get, member.filename)
    if members and not found:
        raise InputError(
            "it holds only text or pickles, which are never loaded; save a sparse matrix with "
            "scipy.sparse.save_npz"
        )
    return found
