"""The one direct solver of the unit of cost, of the truth and of every peer."""

from contextlib import suppress
from statistics import median

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from polesweep.solvers.mumps_binding import binding
from polesweep.solvers.mumps_library import LibraryInstance
from polesweep.solvers.operator import Operator
from polesweep.support.arrays import Array

from .case import Case, as_petsc

_PREFIX = "peer_"  # keeps these options from polesweep's own solver
_ORDERINGS = {"AMF": 2, "METIS": 5}
_CHOSEN: dict[int, str] = {}  # by the number of unknowns


def best_ordering(case: Case) -> str:
    """The one whose factorization has the fewest operations. It is found once, off the clock."""
    if case.unknowns not in _CHOSEN:
        _CHOSEN[case.unknowns] = min(_ORDERINGS, key=lambda name: _operations(case, name))
    return _CHOSEN[case.unknowns]


def _operations(case: Case, ordering: str) -> float:
    factors, options = Factors(case, ordering), PETSc.Options(_PREFIX)
    options["mat_mumps_icntl_23"] = 1  # with one megabyte, MUMPS stops after its analysis
    with suppress(RuntimeError):
        factors.factor(case.operator(case.middle))
    del options["mat_mumps_icntl_23"]
    operations = factors.operations
    factors.destroy()
    return operations


class Factors:
    """LDL^T by MUMPS, of matrices within a case's pattern. It is analysed once."""

    def __init__(self, case: Case, ordering: str | None = None) -> None:
        self.factorizations = self.back_substitutions = 0
        PETSc.Options(_PREFIX)["mat_mumps_icntl_7"] = _ORDERINGS[ordering or best_ordering(case)]
        self._matrix = as_petsc(abs(case.stiffness) + (abs(case.mass) + abs(case.wall)))
        self._load, self._solution = self._matrix.createVecs()
        self._pc = PETSc.PC().create(MPI.COMM_SELF)
        self._pc.setOptionsPrefix(_PREFIX)
        self._pc.setType("cholesky")
        self._pc.setFactorSolverType("mumps")

    def factor(self, matrix: csr_array) -> None:
        self._matrix.zeroEntries()
        self._matrix.setValuesCSR(matrix.indptr, matrix.indices, matrix.data)
        self._matrix.assemble()
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._pc.setOperators(self._matrix)
        self._pc.setUp()
        self.factorizations += 1
        if self._pc.getFailedReason():
            raise RuntimeError(f"MUMPS failed with {self._pc.getFactorMatrix().getMumpsInfog(1)}")

    def solve(self, load: Array) -> Array:
        self._load.array[:] = load
        self._pc.apply(self._load, self._solution)
        self.back_substitutions += 1
        return self._solution.array_r.copy()

    @property
    def operations(self) -> float:
        return self._pc.getFactorMatrix().getMumpsRinfog(1)

    @property
    def counts(self) -> tuple[int, int]:
        return self.factorizations, self.back_substitutions

    def destroy(self) -> None:
        for part in (self._pc, self._matrix, self._load, self._solution):
            part.destroy()


class RealFactors:
    """Those of the undamped operator at mid-band, by the real MUMPS that polesweep calls."""

    def __init__(self, case: Case) -> None:
        library = binding(real=True)
        assert library is not None, "the benchmark needs a stack with a real MUMPS"
        operator = Operator(MPI.COMM_SELF, [case.operator(case.middle, damped=False)], True)
        self._mumps = LibraryInstance(operator, library, real=True)
        self._mumps.factor(np.ones(1), {"icntl_7": _ORDERINGS[best_ordering(case)]})
        if (code := self._mumps.infog(1)) < 0:
            raise RuntimeError(f"MUMPS failed with {code}")
        self.back_substitutions = 0

    def solve(self, load: Array) -> Array:
        self.back_substitutions += 1
        return self._mumps.solve(load.real[None])[0]

    @property
    def counts(self) -> tuple[int, int]:
        """Two real back-substitutions count as one, as in polesweep."""
        return 1, -(-self.back_substitutions // 2)

    def destroy(self) -> None:
        self._mumps.destroy()


def full_solve(case: Case) -> float:
    """Seconds for a numeric factorization and one back-substitution: the median of up to five.

    PETSc's own timers leave out the analysis, so a large problem need not be factored twice.
    """
    PETSc.Log.begin()
    events = [PETSc.Log.Event(name) for name in ("MatCholFctrNum", "MatSolve")]

    def clock() -> float:
        return sum(event.getPerfInfo()["time"] for event in events)

    factors, times = Factors(case), list[float]()
    for mu in np.linspace(*case.band, 7)[[3, 2, 4, 1, 5]]:
        start = clock()
        factors.factor(case.operator(mu))
        factors.solve(case.load)
        times.append(clock() - start)
        if sum(times) > 3:
            break
    factors.destroy()
    return median(times)
