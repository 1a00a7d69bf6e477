"""The power that leaves the fluid, from the energy balance of the discrete equations.

A part of the operator that has the symmetric matrix ``A`` takes the mean power
``Im(p^H A p) / (2 omega)``. No derivative is evaluated on a surface, so the powers of all parts add
up to that of the sources exactly, and converge at twice the elements' degree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polesweep.parallel.matrices import Matrix
from polesweep.physics.model import Case, Model
from polesweep.physics.series import on_common_rows
from polesweep.problem.coefficients import Table
from polesweep.problem.fenics import forms, scalars
from polesweep.support.arrays import Array


@dataclass(frozen=True)
class Sink:
    """It takes the power ``mu^exponent Re(1 / table(mu)) (p - g)^H Re(B) (p - g)``."""

    form: Any  # B
    factor: complex  # of the form
    nodes: Array  # for each own node, whether the form has it
    # From a load case to the Chebyshev series of g on the band, as own rows. None is no wave.
    incident: Callable[[Case], Array | None]
    exponent: int = 0
    table: Table | None = None


def projected(model: Model, sinks: list[Sink], degrees: int, basis: Array) -> dict[str, Array]:
    """Collective. The fields of a `SoundPower`. No wave has more than ``degrees`` terms."""
    terms = list(dict.fromkeys((sink.exponent, sink.table) for sink in sinks))
    size, loads = len(basis), len(model.cases)
    matrices = np.zeros((len(terms), size, size), dtype=complex)
    crossed = np.zeros((len(terms), loads, degrees, size), dtype=complex)
    incident = np.zeros((len(terms), loads, degrees, degrees), dtype=complex)
    for sink in sinks:
        rows = (sink.factor * forms.assembled_rows(sink.form, scalars.compiled)).real
        rows.eliminate_zeros()
        matrix, term = Matrix(model.mesh.comm, rows), terms.index((sink.exponent, sink.table))
        matrices[term] += matrix.pairings(basis, basis)
        for load, case in enumerate(model.cases):
            if (wave := sink.incident(case)) is not None:
                crossed[term, load, : len(wave)] += matrix.pairings(basis, wave).T
                incident[term, load, : len(wave), : len(wave)] += matrix.pairings(wave, wave)
    unity = Table(np.array(model.band), np.ones(2))
    frequencies, impedances = on_common_rows([table or unity for _, table in terms], model.band)
    return {
        "exponents": np.array([exponent for exponent, _ in terms]),
        "frequencies": frequencies,
        "impedances": impedances,
        "matrices": matrices,
        "band": np.array(model.band),
        "crossed": crossed,
        "incident": incident,
    }
