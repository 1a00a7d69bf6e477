"""A complex operator as a real one of twice the size, for a solver that has real scalars only.

With ``A = B + i C``, the equation ``A (x + i y) = f + i g`` is

    [  B    -C  ] [x]   [ f ]
    [ s C  s B  ] [y] = [s g],    s = 1 or -1.

With ``s = 1`` the eigenvalues are those of ``A`` and their conjugates, which suits an iteration.
With ``s = -1`` the matrix is symmetric if ``A`` is, which halves the factors. Real and imaginary
parts alternate, so each rank keeps its unknowns. See D. Day and M. Heroux, Solving complex-valued
linear systems via equivalent real formulations, SIAM J. Sci. Comput. 23 (2001).
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, kron

from polesweep.solvers.operator import Operator
from polesweep.solvers.protocol import Factors, Forecast, Price
from polesweep.support.arrays import Array


class RealForm:
    """Complex `Factors` from real ones."""

    real = False

    def __init__(
        self, operator: Operator, real_factors: Callable[[Operator], Factors], symmetric: bool
    ) -> None:
        """``symmetric`` chooses ``s = -1``."""
        self._conjugates = symmetric
        s = -1.0 if symmetric else 1.0
        one, i = csr_array([[1.0, 0], [0, s]]), csr_array([[0, -1.0], [s, 0]])

        def doubled(term: csr_array) -> csr_array:
            blocks = kron(term.real, one, "csr")
            return csr_array(
                blocks + kron(term.imag, i, "csr") if np.iscomplexobj(term) else blocks
            )

        # The real part of a weight multiplies the term, and its imaginary part i times the term.
        terms = [doubled(unit * term) for term in operator.terms for unit in (1, 1j)]
        self._inner = real_factors(Operator(operator.comm, terms, symmetric))
        self.name = f"{self._inner.name}, on a real matrix of twice the size"
        self.exact, self.width = self._inner.exact, self._inner.width

    @property
    def stopped_short(self) -> bool:
        return self._inner.stopped_short

    def factor(self, weights: Array) -> None:
        self._inner.factor(_parts(weights))

    def solve(self, block: Array) -> Array:
        return self._inner.solve(_parts(block.conj() if self._conjugates else block)).view(complex)

    def inertia(self) -> int | None:
        return None

    def price(self) -> Price:
        return self._inner.price()

    def forecast(self, weights: Array) -> Forecast | None:
        return self._inner.forecast(_parts(weights))

    def destroy(self) -> None:
        self._inner.destroy()


def _parts(values: Array) -> Array:
    return np.ascontiguousarray(values, dtype=complex).view(float)
