"""MatrixMarket files.

NumPy parses the numbers, because `scipy.io.mmread` reads 1,5 and 1.5D3 without complaint as
other values, and allocates whatever the header claims.
"""

import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from polesweep.errors import InputError
from polesweep.inputs.matrices.checks import check_shape
from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.numerals import plain, shown
from polesweep.support.arrays import Array

_FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_BANNER = re.compile(
    rf"(?i)\s*%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+({'|'.join(_FIELDS)})\s+"
    r"(general|symmetric|skew-symmetric|hermitian)\b"
)
_CONTENT = re.compile(r"(?m)^[^\S\n]*+([^%\n][^%\n]*)")
_FORTRAN = bytes.maketrans(b"dD", b"ee")


def read_matrix_market(text: str, path: Path) -> Any:
    banner = _BANNER.match(text)
    if not banner or (banner[1].lower(), banner[2].lower()) == ("array", "pattern"):
        first = text[:200].lstrip().partition("\n")[0]
        raise InputError(
            f"{path}, line 1: {shown(first)} is not a banner; "
            "write one like %%MatrixMarket matrix coordinate real general"
        )
    layout, field, symmetry = (word.lower() for word in banner.groups())
    source, indices = _Source(path, text), 2 if layout == "coordinate" else 0
    rows, columns, *stated = source.sizes("rows columns entries" if indices else "rows columns")
    with blaming(path):
        check_shape((rows, columns))
    if symmetry != "general" and rows != columns:
        source.refuse(0, f"is not square, so cannot be {symmetry}; write general in the banner")
    skew = int(symmetry == "skew-symmetric")
    dense = rows * columns if symmetry == "general" else rows * (rows + 1 - 2 * skew) // 2
    table = source.entries(stated[0] if indices else dense, indices + _FIELDS[field])
    if field == "complex":
        values = table[:, indices:].copy().view(complex)[:, 0]
    else:
        values = np.ones(len(table)) if field == "pattern" else table[:, indices]
    if indices:
        places = table[:, :2]
        valid = (places >= 1) & (places <= (rows, columns)) & (places == np.floor(places))
        for entry in np.flatnonzero(~valid.all(axis=1))[:1]:
            source.refuse(entry + 1, f"is outside a {rows} x {columns} matrix; count from 1")
        row, column = places.T.astype(np.int32) - 1
    elif symmetry == "general":
        return values.reshape(columns, rows).T
    else:
        column, row = np.triu_indices(rows, skew)
    if symmetry != "general":
        off = row != column
        if (row < column).any() and (row > column).any():
            keys = np.ravel_multi_index((row, column), (rows, rows))
            twice = off & np.isin(np.ravel_multi_index((column, row), (rows, rows)), keys)
            for entry in np.flatnonzero(twice)[:1]:
                source.refuse(
                    entry + 1, "has its mirror image stored too; write general in the banner"
                )
        mirrored = values[off].conj() if symmetry == "hermitian" else values[off]
        values = np.concatenate([values, -mirrored if skew else mirrored])
        row, column = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
    return sparse.coo_array((values, (row, column)), shape=(rows, columns))


class _Source:
    """The lines that are not comments: first the sizes, then the entries."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text

    def lines(self) -> Iterator[re.Match[str]]:
        return _CONTENT.finditer(self.text)

    def refuse(self, index: int, message: str) -> NoReturn:
        line = next(islice(self.lines(), int(index), None))
        count = self.text.count("\n", 0, line.start()) + 1
        raise InputError(f"{self.path}, line {count}: {shown(line[1])} {message}")

    def sizes(self, names: str) -> list[int]:
        line = next(self.lines(), None)
        if line is None:
            raise InputError(f"{self.path} ends before its sizes; copy or export it again")
        if not re.fullmatch(rf"(\d{{1,30}}+\s*){{{len(names.split())}}}", line[1]):
            self.refuse(0, f"is not a line of sizes; write: {names}")
        return [int(word) for word in line[1].split()]

    def entries(self, count: int, width: int) -> Array:
        lines = self.lines()
        next(lines)
        table = np.empty((0, width))
        if first := next(lines, None):
            body = self.text[first.start() :]
            data = (body if body.isascii() else plain(body)).encode().translate(_FORTRAN)
            try:
                table = np.loadtxt(io.BytesIO(data), comments="%", ndmin=2, encoding="utf-8")
            except ValueError:
                self._blame(width)
            if table.shape[1] != width:
                self._blame(width)
        if len(table) != count:
            self.refuse(
                0,
                f"calls for {count:,} entries, but {len(table):,} follow; the file is cut short "
                "or damaged, so copy or export it again",
            )
        return table

    def _blame(self, width: int) -> NoReturn:
        """NumPy's message does not count lines as the file does."""
        number = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[ed][-+]?\d++)?|nan|inf(?:inity)?)"
        entry = re.compile(rf"(?ai){number}(?:\s+{number}){{{width - 1}}}")
        faults = (
            index
            for index, line in enumerate(self.lines())
            if index and not entry.fullmatch(plain(line[1]))
        )
        self.refuse(
            next(faults, 0),
            f"is not an entry of {width} numbers, as the banner implies; separate them by "
            "spaces, and write decimals with a point",
        )
