"""A few numbers that tell one model from another, whatever ranks it is spread over.

A checksum would not do, since every partition assembles other last digits. Each term is measured
between two fixed random vectors, and two measures agree if rounding errors explain the difference.
"""

from typing import Any

import numpy as np

from polesweep.parallel.ranks import Comm, from_root, together, total
from polesweep.parallel.rows import Names
from polesweep.problem.coefficients import evaluate
from polesweep.problem.system import System
from polesweep.support.arrays import Array, ratio

# As JSON holds it: the frequencies at which it was taken, and for the model and for its outputs a
# list of measures, each a real part, an imaginary part and the difference that means nothing.
Fingerprint = dict[str, Any]

_MATRIX, _VECTOR = 1e-12, 1e-10  # a vector may come from a search for a point's cell
# Two splits of one function agree to the first share, or else to this multiple of their error.
_SPLIT, _SPLIT_MARGIN = 1e-9, 100


def _measures(values: Any, slack: Any) -> list[list[float]]:
    values, slack = np.broadcast_arrays(np.nan_to_num(values), np.nan_to_num(slack))
    return np.stack([values.real, values.imag, slack], axis=-1).reshape(-1, 3).tolist()


def points_of(fingerprint: Fingerprint) -> Array:
    return np.reshape(fingerprint["points"], (-1, 2)) @ [1, 1j]


def _taken(points: Array, model: list[list[float]], outputs: list[list[float]]) -> Fingerprint:
    places = np.column_stack([points.real, points.imag]).tolist()
    return {"points": places, "model": model, "outputs": outputs}


def _of_rows(comm: Comm, rows: Any, probe: Array, slack: float) -> list[list[float]]:
    sums = total(comm, np.array([rows @ probe, abs(rows) ** 2 @ probe**2], dtype=complex))
    return _measures(sums[0], slack * np.sqrt(sums[1].real))


def of_system(system: System, points: Array) -> Fingerprint:
    """Collective. The norm is no part of it: snapshots serve in any."""
    if system.split_error is not None:
        return _of_sums(system, points)
    comm, names, ones = system.comm, system.layout.names, np.ones((1, system.layout.count))
    shares, units = np.abs(system.mixing), ones[0]
    if names.orientations is None:  # or the rows' sizes would depend on the partition
        sizes = shares @ np.concatenate([matrix.magnitudes(ones) for matrix in system.operators])
        sizes[:, system.layout.fixed] = 0
        sizes = (sizes / total(comm, sizes.sum(axis=1)).clip(min=1e-300)[:, None]).sum(axis=0)
        units = 1 / np.sqrt(np.where(sizes > 0, sizes, np.inf))  # no field then hides another
    left, right = names.adopted(np.array([names.noise(1), names.noise(2)]), None) * units
    left[system.layout.fixed] = 0
    products = total(comm, np.array([matrix(right[None])[0] @ left for matrix in system.operators]))
    terms = [matrix.magnitudes(np.abs(right)[None])[0] * left for matrix in system.operators]
    spreads = shares @ np.sqrt(total(comm, (np.array(terms) ** 2).sum(axis=1)))
    with together(comm):
        values = evaluate(system.thetas + system.load_thetas, points, strictly=False)
    count, cases, _ = system.loads.shape
    loads, held = system.loads.reshape(count * cases, -1), np.zeros(system.layout.count)
    held[system.layout.fixed] = names.adopted(names.noise(3)[None], None)[0, system.layout.fixed]
    model = [
        *_measures([system.layout.size, cases], 0),
        *_measures(system.mixing @ products, _MATRIX * spreads),
        *_of_rows(comm, loads, left, _VECTOR),
        *_of_rows(comm, loads, held, _VECTOR),
        *_measures(values, _MATRIX * np.abs(values)),
    ]
    return from_root(comm, _taken(points, model, _of_outputs(system, left, right)))


def _of_outputs(system: System, left: Array, right: Array) -> list[list[float]]:
    found = _of_rows(system.comm, system.outputs.rows, left, _VECTOR)
    for terms in system.outputs.quadratic.values():
        for matrix in terms.values():
            found += _of_rows(system.comm, matrix(right[None]), left, _VECTOR)
    for output in system.outputs.derived.values():
        found += _of_rows(system.comm, output.rows, left, _VECTOR)
    return found


def _of_sums(system: System, points: Array) -> Fingerprint:
    """Terms that were split from samples differ from run to run, but their sums do not."""
    comm, names, fixed = system.comm, system.layout.names, system.layout.fixed
    with together(comm):
        weights = evaluate(system.thetas, points, strictly=False) @ system.mixing
        load_weights = evaluate(system.load_thetas, points, strictly=False)
    diagonals = np.array([matrix.diagonal() for matrix in system.operators])
    units = np.ones(system.layout.count)
    if names.orientations is None:
        sizes = np.linalg.norm(weights[:: len(points) // 3 + 1] @ diagonals, axis=0)
        units = 1 / np.sqrt(np.where(sizes > 0, sizes, np.inf))
    noise = names.adopted(np.array([names.noise(1), names.noise(2)]), None)
    left, right = noise * units
    left[fixed] = 0
    images = np.array([matrix(right[None])[0] for matrix in system.operators])
    slack = max(_SPLIT, _SPLIT_MARGIN * (system.split_error or 0))
    model = _measures([system.layout.size, system.loads.shape[1]], 0)
    for own, of_loads in zip(weights, load_weights, strict=True):
        loads = np.tensordot(of_loads, system.loads, 1)
        held = ratio(np.abs(loads[:, fixed]), np.abs(own @ diagonals[:, fixed]))
        model += _of_rows(comm, np.vstack([own @ images, loads]), left, slack)
        model += _of_rows(comm, held, noise[0, fixed], slack)
    return from_root(comm, _taken(points, model, _of_outputs(system, *noise)))


def of_solution(comm: Comm, names: Names, mu: complex, block: Array, slack: float) -> Fingerprint:
    """Collective. Of a black box, which shows nothing of itself but its answers."""
    count = total(comm, np.array([block.shape[1]]))[0]
    model = _measures([count, len(block)], 0)
    for seed in (1, 2):
        model += _of_rows(comm, block, names.adopted(names.noise(seed)[None], None)[0], slack)
    return from_root(comm, _taken(np.array([mu]), model, []))


def agree(first: Fingerprint, second: Fingerprint, part: str = "model") -> bool:
    ours, theirs = (np.reshape(each.get(part, []), (-1, 3)) for each in (first, second))
    if len(ours) != len(theirs) or first.get("source") != second.get("source"):
        return False
    gaps = np.linalg.norm(ours[:, :2] - theirs[:, :2], axis=1)
    return bool((gaps <= np.minimum(ours[:, 2], theirs[:, 2])).all())
