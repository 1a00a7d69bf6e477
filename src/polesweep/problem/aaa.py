"""Rational functions with one denominator, fitted to samples by the set-valued AAA algorithm.

See Nakatsukasa, Sète and Trefethen, The AAA algorithm for rational approximation, SIAM J. Sci.
Comput. 40 (2018), and for several functions Lietaert, Meerbergen, Pérez and Vandereycken, Automatic
rational approximation and linearization of nonlinear eigenvalue problems, IMA J. Numer. Anal. 42
(2022). SciPy's version takes one function only.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polesweep.problem.coefficients import Known
from polesweep.support.arrays import Array

_SUPPORT = (
    0.75  # the largest share of the samples that become nodes; the rest determine the weights
)
_SKETCH = 12  # random combinations of the functions, which have the same poles as all of them


@dataclass(frozen=True, eq=False)
class Barycentric:
    """``sum_j w_j v_j / (mu - z_j)`` over ``sum_j w_j / (mu - z_j)``; each value is a vector."""

    nodes: Array
    weights: Array
    values: Array
    _latest: dict[bytes, Array] = field(default_factory=dict)

    def __call__(self, mu: Any) -> Any:
        offsets = np.asarray(mu)[..., None] - self.nodes
        on_node = offsets == 0
        terms = np.where(
            on_node.any(axis=-1, keepdims=True),
            on_node,
            self.weights / np.where(on_node, 1, offsets),
        )
        with np.errstate(all="ignore"):
            return terms / terms.sum(axis=-1, keepdims=True) @ self.values

    def remembered(self, mu: Array) -> Array:
        """The components are asked one after another for the same points."""
        if (key := mu.tobytes()) not in self._latest:
            self._latest.clear()
            self._latest[key] = self(mu)
        return self._latest[key]

    def components(self, errors: Array) -> list["Component"]:
        return [Component(self, index, float(error)) for index, error in enumerate(errors)]


@dataclass(frozen=True, eq=False)
class Component(Known):
    function: Barycentric
    index: int
    error: float = 0.0

    def __call__(self, mu: Any) -> Any:
        values = self.function.remembered(np.asarray(mu, dtype=complex).ravel())
        return values[:, self.index].reshape(np.shape(mu))


def fitted(points: Array, values: Array, sizes: Array, tol: float, nodes: Array) -> Barycentric:
    """Each row of ``values`` is met to ``tol`` times its size, or else as well as may be.

    The search starts with these ``nodes``, which are among the points.
    """
    chosen = np.flatnonzero(np.isin(points, nodes)).tolist() or [int(sizes.argmax())]
    count, mixed = values.shape[1], values
    if count > _SKETCH:
        mixed = values @ np.random.default_rng(0).standard_normal((count, _SKETCH))
    best: tuple[float, Barycentric] | None = None
    while True:
        function = Barycentric(
            points[chosen], _weights(points, mixed, sizes, chosen), values[chosen]
        )
        gaps = np.linalg.norm(function(points) - values, axis=1)
        errors = np.nan_to_num(gaps / sizes, nan=np.inf)
        if best is None or errors.max() < best[0]:
            best = errors.max(), function
        if best[0] <= tol or len(chosen) >= _SUPPORT * len(points) - 1:
            return best[1]
        errors[chosen] = -1
        chosen.append(int(errors.argmax()))


def _weights(points: Array, values: Array, sizes: Array, chosen: list[int]) -> Array:
    """The last right singular vector of the Loewner matrix, whose columns are scaled alike."""
    if len(chosen) == 1:
        return np.ones(1, dtype=complex)
    rest = np.delete(np.arange(len(points)), chosen)
    cauchy = 1 / (points[rest, None] - points[chosen]) / sizes[rest, None]
    loewner = (values[rest, :, None] - values[chosen].T) * cauchy[:, None]
    loewner = loewner.reshape(-1, len(chosen))
    lengths = np.linalg.norm(loewner, axis=0)
    lengths[lengths == 0] = 1
    wide = len(loewner) < len(chosen)
    return np.linalg.svd(loewner / lengths, full_matrices=wide)[2][-1].conj() / lengths
