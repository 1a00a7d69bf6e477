"""The numeric variables of MATLAB files, with those in structs under dotted names."""

import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from polesweep.errors import InputError
from polesweep.inputs.matrices.checks import (
    MATRIX_BYTES,
    NUMERIC,
    check_bytes,
    check_shape,
    damaged,
)

Loaders = dict[str, Callable[[], Any]]

STRUCT_DEPTH = 32
_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# The codes of data types, and then of array classes, in versions 5 to 7.
_PLAIN, _MATRIX, _COMPRESSED = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}, 14, 15
_CHAR, _SPARSE, _LAST_NUMERIC = 4, 5, 15


def classic_variables(path: Path) -> Loaders:
    """Versions 4 to 7."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects that nobody asks for, and spmatrix
        if scipy.io.matlab.matfile_version(file)[0] == 1:
            data = path.read_bytes()
            _check_variables(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">")
        stored = scipy.io.loadmat(file)
    found = {
        name: value
        for top in stored
        if not top.startswith("__")
        for name, value in _numeric(top, stored[top])
    }
    return {name: partial(found.get, name) for name in found}


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in NUMERIC):
        yield name, value
    elif type(value) is np.ndarray and value.size == 1:
        for field in value.dtype.names or ():
            yield from _numeric(f"{name}.{field}", value[field].flat[0])


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        if kind >> 16:  # four bytes or fewer, packed into the tag
            yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
            size = 0
        elif start + 8 + size > len(data):
            raise damaged("a variable runs past the end")
        else:
            yield kind, data[start + 8 : start + 8 + size]
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_variables(data: memoryview, order: str) -> None:
    """SciPy's reader trusts the tags: a wrong one crashes the process or fills the memory."""
    total = 0
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, MATRIX_BYTES + 1 - total)
            check_bytes(total := total + len(unpacked))
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind == _MATRIX:
            _check_array(body, order, 0)


def _check_array(data: memoryview, order: str, depth: int) -> None:
    if depth > STRUCT_DEPTH:
        raise InputError(f"it nests over {STRUCT_DEPTH} deep; save the matrices by themselves")
    if not data:
        return
    parts = list(_elements(data, order))
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    category, is_complex = flags & 0xFF, bool(flags & 0x800)
    if len(parts[0][1]) != 8:
        raise damaged("an array has no flags")
    if category <= _LAST_NUMERIC and category != _SPARSE:
        sides = np.frombuffer(parts[1][1], order + "u4")[:32].tolist()
        if not sides or math.prod(sides) > max(len(data), 10**6):
            raise damaged("an array's sizes do not fit its data")
    leaf = _CHAR <= category <= _LAST_NUMERIC
    if leaf and len(parts) != (6 if category == _SPARSE else 4) + is_complex:
        raise damaged("an array lacks a part")
    for kind, body in parts:
        if kind == _MATRIX and not leaf:
            _check_array(body, order, depth + 1)
        elif kind not in _PLAIN:
            raise damaged(f"there is no data type {kind}")


def hdf5_variables(file: Any) -> Loaders:
    """Version 7.3, from an open `h5py.File`."""
    found: Loaders = {}

    def visit(name: str, item: Any) -> None:
        category = item.attrs.get("MATLAB_class", "")
        category = category.decode() if isinstance(category, bytes) else category
        if category in _CLASSES and not name.startswith("#"):  # #refs# holds cells' contents
            found[name.replace("/", ".")] = partial(_hdf5_array, item)

    file.visititems(visit)
    return found


def _hdf5_array(item: Any) -> Any:
    if "MATLAB_sparse" in item.attrs:
        pointers = _hdf5_values(item["jc"]).astype(np.int64)
        shape = int(item.attrs["MATLAB_sparse"]), len(pointers) - 1
        check_shape(shape)
        if pointers[-1] == 0:  # then "data" and "ir" are left out
            return sparse.csc_array(shape)
        indices = _hdf5_values(item["ir"]).astype(np.int64)
        return sparse.csc_array((_hdf5_values(item["data"]), indices, pointers), shape=shape)
    if item.attrs.get("MATLAB_empty"):  # the data are then its sizes
        sides = tuple(_hdf5_values(item).ravel().tolist())
        check_shape(sides)
        return np.empty(0).reshape(sides)
    return _hdf5_values(item).T  # MATLAB stores by columns


def _hdf5_values(dataset: Any) -> Any:
    check_bytes(size := math.prod(dataset.shape) * dataset.dtype.itemsize)
    if size > 1100 * dataset.id.get_storage_size():  # deflate packs 1032 to 1 at best
        raise damaged("an array claims more entries than it holds")
    stored = dataset[()]
    if not stored.dtype.names:
        return stored
    values = stored["real"].astype(complex)
    values.imag = stored["imag"]
    return values
