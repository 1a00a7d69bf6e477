"""Building an output of the kind ``series``: functionals, each times a function of frequency."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from polesweep.parallel.ranks import Comm
from polesweep.problem.coefficients import Power, Table, Theta
from polesweep.problem.functionals import Derived, applied
from polesweep.support.arrays import Array

Sum = list[tuple[Theta, Array]]


def factors(theta: Any) -> list[Power | Table]:
    """Those of a product of powers and tables."""
    if isinstance(theta, Power | Table):
        return [theta]
    return factors(theta.first) + factors(theta.second)


def on_common_rows(tables: list[Table], band: tuple[float, float]) -> tuple[Array, Array]:
    """The band's ends and the tables' rows between them, and each table's values there."""
    rows = np.unique(np.concatenate([band, *(table.frequencies for table in tables)]).clip(*band))
    values = [Table(table.frequencies, table.values)(rows) for table in tables]
    return rows, np.array(values, dtype=complex).reshape(len(tables), len(rows))


def series(
    comm: Comm, band: tuple[float, float], functionals: Sum, offsets: Sum, references: Sum
) -> Derived:
    """The output ``(sum a(mu) l . u + sum a(mu) b) / sum a(mu) r``.

    Each ``l`` is given by its own rows, and each ``b`` and ``r`` has a value for each load case.
    """
    thetas = list(dict.fromkeys(theta for theta, _ in functionals + offsets + references))
    tables = [each for theta in thetas for each in factors(theta) if isinstance(each, Table)]
    tables = list(dict.fromkeys(tables))
    exponents: list[Counter[Table | None]] = [Counter() for _ in thetas]
    for counts, theta in zip(exponents, thetas, strict=True):
        for factor in factors(theta):
            counts[factor if isinstance(factor, Table) else None] += factor.exponent

    def merged(terms: Sum, width: int) -> Array:
        sums = np.zeros((len(thetas), width), dtype=complex)
        for theta, values in terms:
            sums[thetas.index(theta)] += values
        return sums

    rows = csr_array(merged(functionals, len(functionals[0][1])))
    loads = len(references[0][1]) if references else 0  # a case for `modes` needs no load
    frequencies, values = on_common_rows(tables, band)
    known = {
        "offsets": merged(offsets, loads),
        "references": merged(references, loads),
        "powers": np.array([counts[None] for counts in exponents]),
        "exponents": np.array([[counts[table] for table in tables] for counts in exponents], int),
        "frequencies": frequencies,
        "tables": values,
    }

    def fields(basis: Array, coordinates: Callable[[Array], Array], _: Array) -> dict[str, Array]:
        return known | {"functionals": applied(comm, rows, basis)}

    return Derived("series", rows, fields)
