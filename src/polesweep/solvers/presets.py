"""polesweep's settings of MUMPS, named as in PETSc's options. A user's options come first."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from polesweep.solvers.operator import Operator

Settings = dict[str, float]

ORDERING = "icntl_7"
SEQUENTIAL_ROOT = "icntl_13"
EXTRA_WORKSPACE = "icntl_14"  # in per cent of the estimate
BLOCKS = "icntl_15"  # minus the number of unknowns that the analysis takes as one
BUDGET = "icntl_23"  # megabytes on each rank
LOW_RANK = "icntl_35"

PRESETS: dict[str, Settings] = {
    "direct": {},
    # Block low-rank fronts, in the factorization and in the solves, and their accuracy.
    "low-rank": {LOW_RANK: 2, "icntl_36": 1, "cntl_7": 1e-8},
}

_MINIMUM_FILL = 2
# Above the first number of unknowns nested dissection always wins, and below the second any
# ordering will do.
_LARGE, _SMALL = 100_000, 5000
# A slender model needs no more than this many scalars for each unknown, beside a fixed number of
# megabytes.
_SCALARS_PER_UNKNOWN, _BASE_MEGABYTES = 375, 30


def by_blocks(operator: "Operator") -> Settings:
    """Collective.

    Ordering the nodes of a vector field takes half the time, and gives larger fronts.
    """
    size = operator.block_size() if operator.terms[0].shape[1] > _SMALL else 1
    return {BLOCKS: -size} if size > 1 else {}


def first_try(unknowns: int, ranks: int, real: bool) -> Settings:
    """The minimum-fill ordering, within a budget of memory. Beyond that, MUMPS chooses.

    It is quick to find, and the best for slender and flat models. On a bulky one it needs twice the
    operations of nested dissection; MUMPS sees that in its analysis, and gives up at once.
    """
    if unknowns > _LARGE:
        return {}
    if unknowns <= _SMALL:
        return {ORDERING: _MINIMUM_FILL}
    complex_megabytes = _BASE_MEGABYTES + 16e-6 * _SCALARS_PER_UNKNOWN * unknowns / ranks
    return {ORDERING: _MINIMUM_FILL, BUDGET: int(complex_megabytes / (2 if real else 1))}
