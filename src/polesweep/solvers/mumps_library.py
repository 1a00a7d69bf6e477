"""MUMPS called directly, in the scalars that PETSc does not have.

On several ranks the matrix, the right-hand sides and the solutions are all distributed. The
controls are those of the MUMPS users' guide, and the user's ``-mat_mumps_*`` options set them.
"""

import os
from typing import Any

import numpy as np

from polesweep.errors import InputError
from polesweep.parallel.rows import Names, Transfer
from polesweep.parallel.stack import petsc
from polesweep.solvers import options
from polesweep.solvers.mumps_binding import ANALYSE, END, FACTOR, SOLVE, Binding
from polesweep.solvers.operator import Entries, Operator
from polesweep.solvers.presets import Settings
from polesweep.support.arrays import Array

_DISTRIBUTED = {"icntl_18": 3, "icntl_20": 10, "icntl_21": 1}
# The names under which -log_view lists the calls.
_EVENTS = {ANALYSE: "MumpsAnalyse", FACTOR: "MumpsFactor", SOLVE: "MumpsSolve"}


class LibraryInstance:
    """An `Instance` of MUMPS."""

    blocked, stopped_short = True, False

    def __init__(self, operator: Operator, binding: Binding, real: bool) -> None:
        self.real, self._binding, self._comm = real, binding, operator.comm
        self.ldlt = operator.symmetric and options.choice("pc_type", "cholesky") == "cholesky"
        self._entries = Entries(operator, triangle=self.ldlt)
        self._distributed = self._comm.size > 1
        self._own = self._entries.first + np.arange(1, self._entries.shape[0] + 1)
        self._id: Any = None
        self._arrays: dict[str, Array] = {}  # those that the instance points to
        self._analysed = False
        self._transfer: Transfer | None = None

    def _start(self, settings: Settings) -> None:
        controls = options.mumps_controls() | settings | (_DISTRIBUTED if self._distributed else {})
        folder = os.fsencode(options.choice(options.OUT_OF_CORE_FOLDER, ""))
        self._id, self._memory = self._binding.start(self._comm, self.ldlt)
        if controls.get("icntl_4"):  # as in PETSc, a level of printing opens the standard output
            controls.setdefault("icntl_3", 6)
        for name, value in controls.items():
            array, index = name.split("_")
            getattr(self._id, array)[int(index) - 1] = value
        if len(folder) >= len(self._id.ooc_tmpdir):
            raise InputError(f"-{options.OUT_OF_CORE_FOLDER} is too long; use a shorter path")
        if folder:
            self._id.ooc_tmpdir = folder
        self._id.n = self._entries.shape[1]
        self._point(self._field("irn"), self._entries.rows() + 1)
        self._point(self._field("jcn"), self._entries.columns + 1)
        setattr(self._id, self._field("nnz"), len(self._entries.columns))

    def _field(self, name: str) -> str:
        """One rank gives the matrix as a whole, so that the analysis may look at its values."""
        return f"{name}_loc" if self._distributed else name

    def _point(self, field: str, values: Array) -> None:
        dtype = self._binding.integer if values.dtype.kind == "i" else values.dtype
        # MUMPS wants an address also from a rank that has no rows.
        values = np.ascontiguousarray(values, dtype) if values.size else np.zeros(1, dtype)
        self._arrays[field] = values
        setattr(self._id, field, self._binding.ffi.cast("void *", values.ctypes.data))

    def _release(self, field: str) -> Array:
        setattr(self._id, field, self._binding.ffi.NULL)
        return self._arrays.pop(field)

    def _run(self, job: int) -> None:
        with petsc().Log.Event(_EVENTS[job]):
            self._binding.run(self._id, job)

    def analyse(self, weights: Array, settings: Settings) -> None:
        """It is done once, until `restart`."""
        if self._id is None:
            self._start(settings)
        self._point(self._field("a"), self._entries.values(weights))
        if not self._analysed:
            self._run(ANALYSE)
            self._analysed = self.infog(1) >= 0

    def factor(self, weights: Array, settings: Settings) -> None:
        self._transfer = None  # delayed pivots move unknowns to other ranks
        self.analyse(weights, settings)
        if self._analysed:
            self._run(FACTOR)

    def solve(self, block: Array) -> Array:
        instance = self._id
        instance.nrhs = len(block)
        if not self._distributed:
            instance.lrhs = instance.n
            self._point("rhs", block.copy())  # the solutions take its place
            self._run(SOLVE)
            return self._release("rhs")
        held = instance.info[22]  # INFO(23): the unknowns that this rank has eliminated
        instance.nloc_rhs, instance.lrhs_loc = len(self._own), max(len(self._own), 1)
        instance.lsol_loc = max(held, 1)
        self._point("irhs_loc", self._own)
        self._point("rhs_loc", block)
        self._point("isol_loc", np.zeros(instance.lsol_loc, dtype=int))
        self._point("sol_loc", np.zeros((len(block), instance.lsol_loc), dtype=block.dtype))
        self._run(SOLVE)
        self._release("rhs_loc")
        solutions, numbers = self._release("sol_loc")[:, :held], self._release("isol_loc")[:held]
        if self.infog(1) < 0:
            return np.zeros_like(block)
        if self._transfer is None:
            self._transfer = Transfer(self._comm, Names(numbers), Names(self._own))
        return self._transfer(solutions)

    def icntl(self, index: int) -> int:
        return int(self._id.icntl[index - 1])

    def infog(self, index: int) -> int:
        return int(self._id.infog[index - 1])

    def rinfog(self, index: int) -> float:
        return float(self._id.rinfog[index - 1])

    def restart(self) -> None:
        if self._id is not None:
            self._binding.run(self._id, END)
        self._id, self._arrays, self._analysed = None, {}, False

    destroy = restart
