"""The adaptive loop: which points of the parameters to sweep next, and when to stop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from polesweep.parametric.atlas import Atlas
from polesweep.parametric.box import Box
from polesweep.parametric.sample import Sample
from polesweep.rational.regions import Segment
from polesweep.support.arrays import Array
from polesweep.support.progress import advance

# From the values of the parameters at some points to a record for each, in the same order.
Batch = Callable[[list[dict[str, float]]], list[Sample]]
Node = tuple[float, ...]  # dyadic fractions from -1 to 1

# Modes coincide and loads miss them at round values and on diagonals, so the grid avoids those.
_SKEW = np.array([0.043, -0.031, 0.023, -0.053, 0.037])
_FINEST = 2.0**-9
# A few probes do not find the worst point, so their errors count this many times.
_SAFETY = 2.0
_LOOKS = 16  # for each parameter, the gaps out of which the probes are picked


@dataclass(frozen=True)
class Outcome:
    atlas: Atlas
    misses: Array  # the error with which each sample was predicted
    error: float
    limit: str  # what stopped it short: "sweeps", "samples" or "grid"; or nothing


def place(node: Node) -> Array:
    """Nearly the extrema of Chebyshev polynomials."""
    points = np.sin(np.pi / 2 * np.array(node))
    return points + _SKEW[: len(node)] * (1 - points**2)


def center(box: Box) -> dict[str, float]:
    """The values of the first sample."""
    return box.values(place((0.0,) * len(box.ranges)))


def probe_count(box: Box) -> int:
    """How many samples try the whole. Few batches are smaller."""
    return 2 + len(box.ranges)


def _step(value: float) -> float:
    """The distance to its parent on the axis."""
    return 1 / value.as_integer_ratio()[1]


def _children(node: Node) -> Iterator[Node]:
    for axis, value in enumerate(node):
        step = _step(value) / 2 if value else 1.0
        for child in (value - step, value + step):
            if abs(child) <= 1:
                yield (*node[:axis], child, *node[axis + 1 :])


def _parents(node: Node) -> Iterator[Node]:
    for axis, value in enumerate(node):
        if value:
            step = _step(value)
            beside = value - step, value + step
            parent = 0.0 if step == 1 else next(v for v in beside if v and _step(v) == 2 * step)
            yield (*node[:axis], parent, *node[axis + 1 :])


def _wanted(misses: dict[Node, float]) -> dict[Node, float]:
    """The nodes whose parents are all swept, each with the least of their errors."""
    children = {child for node in misses for child in _children(node)} - misses.keys()
    errors = {node: [misses.get(parent, -1.0) for parent in _parents(node)] for node in children}
    return {node: min(errors[node]) for node in sorted(children) if min(errors[node]) >= 0}


def _gaps(known: list[Node], count: int) -> list[Node]:
    """Nodes of a full grid that is finer than any so far, each the farthest from all others."""
    taken, dimension = np.array(known), len(known[0])
    steps = (
        np.array([min(map(_step, axis)) for axis in taken.T.tolist()]).clip(2 * _FINEST, 0.25) / 2
    )
    angles = np.random.default_rng(len(known)).uniform(-1.2, 1.2, (400 * dimension, dimension))
    nodes = np.round(angles.clip(-1, 1) / steps) * steps + 0.0
    room, chosen = cdist(nodes, taken).min(axis=1), list[Node]()
    while len(chosen) < count and room.max() > 0:
        chosen.append(tuple(nodes[room.argmax()].tolist()))
        room = np.minimum(room, np.linalg.norm(nodes - chosen[-1], axis=1))
    return chosen


class _Run:
    def __init__(self, batch: Batch, box: Box, band: Segment) -> None:
        self._batch, self._box = batch, box
        root = (0.0,) * len(box.ranges)
        self.atlas = Atlas(band, place(root)[None], batch([center(box)]), shaped=True)
        self.misses: dict[Node, float] = {root: np.inf}

    def add(self, nodes: list[Node]) -> Array:
        """Sweep at the nodes. Each is predicted from all before it, and then joins them."""
        samples = self._batch([self._box.values(place(node)) for node in nodes])
        for node, sample in zip(nodes, samples, strict=True):
            self.misses[node] = self.miss(place(node), sample)
            self.atlas = self.atlas.joined(place(node), sample)
            miss = self.misses[node]
            advance(f"sample {len(self.misses)} was predicted to {miss:.1e}", error=miss)
        return np.array([self.misses[node] for node in nodes])

    def miss(self, point: Array, sample: Sample) -> float:
        atlas = self.atlas
        same_mesh = atlas.shaped and sample.mesh == atlas.samples[0].mesh
        return sample.distance(atlas.predict(point)[1].response(), same_mesh)

    def probes(self, count: int) -> list[Node]:
        """Nodes at which to try the whole: in the widest gaps, and where patches disagree most."""
        nodes = _gaps(list(self.misses), max(count, _LOOKS * self.atlas.points.shape[1]))
        widest, rest = nodes[: count // 2], nodes[count // 2 :]
        rest.sort(key=lambda node: -self.atlas.doubt(place(node)))
        return [*widest, *rest][:count]

    @property
    def floor(self) -> float:
        return max(sample.error for sample in self.atlas.samples)


def refine(batch: Batch, box: Box, band: Segment, tol: float, cap: int) -> Outcome:
    """It is deterministic: given the same records, it asks for the same batches again."""
    run, checks, error = _Run(batch, box, band), probe_count(box), np.inf
    # Each parameter adds faces and edges that the grid samples thinly, and that few probes miss.
    passes, passed = len(box.ranges), 0
    while (left := cap - len(run.misses)) > 0:
        goal, wanted = max(tol, 2 * run.floor), _wanted(run.misses)
        due = [node for node in wanted if wanted[node] > goal and min(map(_step, node)) >= _FINEST]
        if due and left > checks:
            due.sort(key=lambda node: -wanted[node])
            run.add([node for node in due if wanted[node] >= wanted[due[0]] / 10][: left - checks])
        elif probes := run.probes(min(checks, left)):
            latest = _SAFETY * run.add(probes).max()
            error = max(error, latest) if passed else latest
            passed = passed + 1 if latest <= goal else 0
            if passed == passes:
                break
        else:
            break
    atlas = run.atlas
    again = max(map(run.miss, atlas.points, atlas.samples))
    error = float(max(error, again, run.floor, *_wanted(run.misses).values()))
    limit = "samples" if 2 * run.floor > tol else "sweeps" if len(run.misses) >= cap else "grid"
    return Outcome(atlas, np.array(list(run.misses.values())), error, limit if error > tol else "")
