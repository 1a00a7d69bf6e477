"""The modes of any affine problem, from a sweep of its response to random loads. Collective.

The residue of a pole, over several loads, has the rank of its multiplicity; this is the idea of
Beyn, An integral method for solving nonlinear eigenvalue problems, Linear Algebra Appl. 436 (2012).
"""

import numpy as np

from polesweep.modal.loads import randomly_loaded
from polesweep.modal.result import Found
from polesweep.parallel.groups import Groups
from polesweep.problem.system import System
from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array, widen
from polesweep.sweeps.plan import make_plan
from polesweep.sweeps.remarks import remarks
from polesweep.sweeps.sweep import sweep_system

_TOLERANCE = 1e-6  # of the sweep; the poles are usually far more accurate
_LOADS = 4  # at first. They are doubled for as long as some residue has full rank.
# A residue's singular values count down to this share of the first. The nearest other pole leaks
# up to 0.4 % into it, and four random loads excite a second mode less than this once in a million.
_RANK = 1e-2


def _directions(residue: Array) -> Array:
    sizes, directions = np.linalg.svd(residue, full_matrices=False)[1:]
    return directions[sizes > _RANK * sizes[0]]


def excited_modes(system: System, band: Segment) -> Found:
    plan = make_plan((band.lo, band.hi), _TOLERANCE, None, None)
    loads, factorizations = _LOADS, 0
    while True:
        loaded = randomly_loaded(system, band, loads)
        core, fields = sweep_system(loaded, plan, Groups(system.comm, None), None)
        found, size = core.approximation, len(fields.basis)
        assert found.residues is not None
        factorizations += core.stats["factorizations"]
        modes = [_directions(widen(residue, size)) for residue in found.residues]
        if all(len(directions) < loads for directions in modes):
            break
        loads *= 2
    poles = np.repeat(found.resonances, [len(directions) for directions in modes])
    shapes = fields.expand(np.concatenate([np.zeros((0, size)), *modes]))
    notes = [f"in the sweep that finds the modes, {remark}" for remark in remarks(core, plan)]
    if found.start is not None:
        notes[0] = (
            "the problem is singular at 0, so it has rigid-body modes. They are not listed, nor "
            f"is any mode below {found.start:.3g}; without its damping, it would have them counted"
        )
    return Found(poles, shapes, np.zeros(len(poles), dtype=bool), False, factorizations, (*notes,))
