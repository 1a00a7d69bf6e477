"""Building the problem of a case file that has matrices.

Rank 0 reads one file at a time, and hands each rank its rows.
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from polesweep.errors import AccuracyWarning, InputError
from polesweep.inputs.case.matrices import MatrixCase
from polesweep.inputs.case.reading import place
from polesweep.inputs.matrices.files import read_matrix
from polesweep.inputs.text.files import blaming
from polesweep.parallel.ranks import Comm, alone, even_share, from_each, is_root, on_root, together
from polesweep.physics.spectra import Spectra
from polesweep.problem.coefficients import Power, Theta
from polesweep.problem.functionals import functionals_of
from polesweep.problem.layout import layout_of
from polesweep.problem.own_rows import OwnRows
from polesweep.problem.problem import Problem
from polesweep.problem.system import System, Terms
from polesweep.support.labels import MINUS, Labels, Meaning

_S = 2j * np.pi  # the Laplace variable at 1 Hz
_MOST_LOADS = 200


def _square(matrix: Any, key: str, size: int | None) -> Any:
    rows, columns = matrix.shape
    if rows != columns or rows != (size or rows):
        wanted = f"{size} x {size}, like the first" if size else "square"
        hint = "; beside K it is the damping, and outputs go in outputs" * (key == "C")
        raise InputError(f"it is {rows} x {columns}, and must be {wanted}{hint}")
    lower, upper = sparse.tril(matrix, -1), sparse.triu(matrix, 1)
    # A state matrix may well be triangular. A structure's cannot be.
    if key not in "AE" and (lower.count_nonzero() == 0) != (upper.count_nonzero() == 0):
        message = f"{key} has one triangle only; the other is taken to be its mirror image"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return matrix + (lower + upper).T
    return matrix


def _columns(matrix: Any, size: int, transposed: bool) -> Any:
    """With a row for each unknown. A file whose shape shows it to be the other way is turned."""
    turned = matrix.T if transposed else matrix
    if size not in turned.shape:
        lines = "columns" if transposed else "rows"
        raise InputError(f"it is {matrix.shape[0]} x {matrix.shape[1]}, and needs {size} {lines}")
    return turned if turned.shape[0] == size else turned.T


class _Files:
    def __init__(self, keys: MatrixCase, comm: Comm) -> None:
        self._sources, self._comm, self.size = keys.matrices, comm, 0

    def _own_rows(self, key: str, shaped: Any) -> Any:
        comm, whole = self._comm, None
        with together(comm), blaming(f"{place('matrices')}, {key}"):
            if is_root(comm):
                whole = sparse.csr_array(shaped(read_matrix(*getattr(self._sources, key))))
        self.size = on_root(comm, lambda: whole.shape[0])  # type: ignore[union-attr]
        shares = from_each(comm, even_share(comm, self.size))
        if alone(comm):
            return whole
        return comm.scatter(None if whole is None else [whole[share] for share in shares])

    def operator(self, key: str, factor: complex = 1) -> Any:
        if getattr(self._sources, key):
            rows = self._own_rows(key, lambda matrix: _square(matrix, key, self.size))
        elif key == "E":
            own = even_share(self._comm, self.size)
            rows = sparse.eye_array(own.stop - own.start, self.size, k=own.start, format="csr")
        else:
            return None
        rows.sum_duplicates()
        return OwnRows(complex(factor) * rows)

    def vectors(self, key: str, transposed: bool) -> list[Any]:
        rows = self._own_rows(key, lambda matrix: _columns(matrix, self.size, transposed)).tocsc()
        if not transposed and rows.shape[1] > _MOST_LOADS:
            raise InputError(f"B has {rows.shape[1]} load cases; keep at most {_MOST_LOADS}")
        return [OwnRows(rows[:, [column]].toarray()[:, 0]) for column in range(rows.shape[1])]

    def unit(self, row: int) -> Any:
        if row > self.size:
            raise InputError(f"there is no row {row}; they run from 1 to {self.size}")
        return OwnRows(1.0 * (np.arange(self.size)[even_share(self._comm, self.size)] == row - 1))


def _row_loads(keys: MatrixCase, files: _Files, spectra: Spectra, names: list[str]) -> Terms:
    """A term for each spectrum, with a vector for each of the load cases that have ``names``."""
    terms: dict[Theta, dict[str | None, Any]] = {}
    for index, entry in enumerate(keys.load):
        with blaming(place("load", index)):
            cases = terms.setdefault(spectra.table(entry.spectrum) or Power(0), {})
            cases[entry.case] = files.unit(entry.row) * entry.value + cases.get(entry.case, 0)
    return [
        (theta, [cases.get(name) for name in names] if names else cases.get(None))
        for theta, cases in (terms or {Power(0): {}}).items()
    ]


def build(keys: MatrixCase, comm: Comm, band: tuple[float, float] | None = None) -> Problem:
    """Collective. ``(K + s C + s^2 M) u = B`` or ``(s E - A) u = B``, with ``s = ±2 pi i mu``."""
    files, given = _Files(keys, comm), keys.matrices
    s = -_S if (conjugate := keys.convention == MINUS) else _S
    factors = {"A": -1, "E": s} if given.A else {"K": 1, "C": s, "M": s**2}
    operators: Terms = [
        (Power(power), files.operator(key, factor))
        for power, (key, factor) in enumerate(factors.items())
    ]
    spectra, names = Spectra(band), [c for c in dict.fromkeys(e.case for e in keys.load) if c]
    if given.B:
        vectors = files.vectors("B", transposed=False)
        load: Terms = [(Power(0), vectors if len(vectors) > 1 else next(iter(vectors), None))]
    else:
        load = _row_loads(keys, files, spectra, names)

    key = "C" if given.A and given.C else "outputs"
    rows = files.vectors(key, transposed=True) if getattr(given, key) else []
    outputs = {f"output{number}": row for number, row in enumerate(rows, 1)}
    for index, output in enumerate(keys.output):
        with blaming(place("output", index)):
            if output.name in outputs:
                raise InputError(f"a row of {key} is named {output.name} already; rename it")
            outputs[output.name] = files.unit(output.row)

    energy = files.operator("energy")
    layout = layout_of([operator for _, operator in operators], comm)
    meanings = {output.name: Meaning(unit=output.unit) for output in keys.output if output.unit}
    densities = list({entry.case: entry.psd for entry in keys.load}.values())
    labels = Labels({}, names, False, conjugate, meanings, densities if any(densities) else [])
    system = System(layout, operators, load, energy, functionals_of(layout, outputs), [], labels)
    if ends := [table.frequencies[[0, -1]] for table in spectra.tables.values()]:
        system.band = float(max(lo for lo, _ in ends)), float(min(hi for _, hi in ends))
    return Problem(system)
