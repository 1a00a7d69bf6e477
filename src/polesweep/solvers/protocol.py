"""What polesweep asks of a linear solver."""

from dataclasses import dataclass
from typing import Protocol

from polesweep.support.arrays import Array

# One pass over the factors serves this many complex right-hand sides, or twice as many real ones,
# in less than twice the time of one, since the pass is bound by memory.
DIRECT_WIDTH = 4


@dataclass(frozen=True)
class Price:
    """What the factors in hand cost. It comes from counts, so that a sweep is repeatable."""

    solves: float  # the time of a factorization, in back-substitutions
    entries: float = 0  # those that a back-substitution reads; 0 where that is not known


@dataclass(frozen=True)
class Forecast:
    """What a factorization will need, in bytes, from the analysis alone."""

    busiest: float  # memory on the rank that needs the most
    total: float  # memory on all ranks
    disk: float  # the size of the factors, if they are kept out of core; otherwise 0
    operations: float
    compressed: bool  # whether the factors will be smaller than this, by an unknown amount


class Factors(Protocol):
    """A solver for the weighted sums of an operator's terms. Every method is collective.

    The pattern is the same for all weights, so it is analysed once.
    """

    name: str
    real: bool  # whether weights and right-hand sides are real; otherwise they are complex
    exact: bool  # whether solutions are right to rounding error
    width: int  # the complex right-hand sides that take less than twice the time of one

    @property
    def stopped_short(self) -> bool:
        """Whether an iteration has run out of steps."""

    def factor(self, weights: Array) -> None:
        """Raises `SampleFailure` or, for any other cause, `SolveError`."""

    def solve(self, block: Array) -> Array:
        """Takes and returns this rank's entries of one vector in each row."""

    def inertia(self) -> int | None:
        """The number of negative eigenvalues of the factored matrix, if the factors tell it."""

    def price(self) -> Price:
        """That of the latest factorization."""

    def forecast(self, weights: Array) -> Forecast | None:
        """None if the solver cannot tell without factoring."""

    def destroy(self) -> None:
        """Frees the factors. It may be called again."""
