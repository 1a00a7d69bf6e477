"""The few places at which the von Mises stress of a region can be largest.

At a place, the stress deviator is ``D c`` for the solution's coordinates ``c``. Over a short run of
frequencies ``c = sum_k y_k v_k + r`` with a few directions ``v_k`` and a small remainder ``r``, so

    von Mises stress <= |D c| <= sum_k |y_k| |D v_k| + |D| |r|.

A place is evaluated on a run only if this bound comes near the largest value found so far. The
cells are visited in chunks, each spread over the whole region, so the first gives a good such
value. Where the winning place changes between two frequencies, the search is repeated between them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from polesweep.parallel.ranks import Comm, from_each
from polesweep.parallel.rows import chunks
from polesweep.support.arrays import Array, mixed_product
from polesweep.support.cycle import TIE, largest_over_cycle
from polesweep.support.densities import Density

_RUN = 64  # frequencies in a run; about as many as resolve one peak
# The relative remainders of the bound and of an evaluation. The first leaves about five directions.
_ROUGH, _FINE = 1e-3, 1e-3 * TIE
# The frequencies resolve every peak, so the ratio of two places' stresses changes little from one
# to the next. A cell that is never within this share of the largest is not searched between them.
_MARGIN = 0.05
_DEPTH = 4  # the runners-up are kept too, since one may lead briefly between two frequencies
_SECTIONS, _ROUNDS = 8, 4  # a change of place is located to 8^-4 of a step
# The mean square is also searched under densities f^slope between any two of so many frequencies.
_EDGES, _SLOPES = 12, (-4, -2, 0, 2, 4)
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples are spread evenly, modulo 1


@dataclass(frozen=True)
class Places:
    """This rank's cells, each with ``count`` places. A place has one number on any partition."""

    comm: Comm
    numbers: Array  # the cells', likewise
    count: int
    deviators: Callable[[Array], Array]  # of some of the cells: (cells, count, components, size)
    width: int  # the entries that this takes for each cell

    def chunks(self, cells: Array, width: int) -> Iterator[tuple[Array, Array, Array]]:
        """Cells, their places' numbers, and the ``D`` of those. A place takes ``width`` more."""
        step = len(list(chunks(len(cells), max(self.width, self.count * width))))
        for some in (cells[first::step] for first in range(step)):
            numbers = (self.numbers[some, None] * self.count + np.arange(self.count)).ravel()
            deviators = self.deviators(some)
            deviators = deviators.reshape(len(numbers), *deviators.shape[2:])
            # A fixed handicap below `TIE` decides between equal places, where noise would.
            yield some, numbers, deviators * (1 - TIE * (numbers * _GOLDEN % 1))[:, None, None]


class _Best:
    """For each of some quantities, its `_DEPTH` largest values so far, and their places."""

    def __init__(self, count: int) -> None:
        self.values, self.numbers = np.full((_DEPTH, count), -1.0), np.full((_DEPTH, count), -1)

    def offer(self, columns: slice, values: Array, numbers: Array) -> None:
        """Both have a row for each place."""
        rows = (values > self.values[-1, columns]).any(axis=1)
        numbers = np.vstack(
            [self.numbers[:, columns], np.broadcast_to(numbers, values.shape)[rows]]
        )
        values = np.vstack([self.values[:, columns], values[rows]])
        order = np.argsort(-values, axis=0)[:_DEPTH]
        self.values[:, columns] = np.take_along_axis(values, order, 0)
        self.numbers[:, columns] = np.take_along_axis(numbers, order, 0)

    def winners(self, comm: Comm) -> Array:
        """Collective. The places, best first, with -1 for one that is not near the best."""
        overall = _Best(self.values.shape[1])
        for values, numbers in from_each(comm, (self.values, self.numbers)):
            overall.offer(slice(None), values, numbers)
        return np.where(overall.values >= (1 - _MARGIN) * overall.values[0], overall.numbers, -1)


@dataclass(frozen=True)
class _Run:
    """The coordinates of one load case at consecutive frequencies, as ``amounts @ directions``."""

    columns: slice  # its place among all pairs of a load case and a frequency
    amounts: Array
    directions: Array  # orthonormal rows
    leading: int  # how many of them the bound takes

    @classmethod
    def of(cls, first: int, coordinates: Array) -> "_Run":
        lengths = np.linalg.norm(coordinates, axis=1, keepdims=True).clip(min=1e-300)
        _, sizes, directions = np.linalg.svd(coordinates / lengths, full_matrices=False)
        directions = directions[: max(1, np.count_nonzero(sizes > _FINE))]
        columns, leading = slice(first, first + len(lengths)), np.count_nonzero(sizes > _ROUGH)
        return cls(columns, coordinates @ directions.conj().T, directions, max(1, int(leading)))

    def reach(self, best: Array) -> Array:
        """The largest ``|y_k|`` over the ``best`` values, and last the same for ``|r|``."""
        rest = np.linalg.norm(self.amounts[:, self.leading :], axis=1)
        sizes = np.column_stack([np.abs(self.amounts[:, : self.leading]), rest])
        return (sizes / best[self.columns, None].clip(min=1e-100)).max(axis=0)


def _runs(coordinates: Callable[[Array], Array], points: Array) -> list[_Run]:
    runs = []
    for first in range(0, len(points), _RUN):
        of_loads = coordinates(points[first : first + _RUN]).swapaxes(0, 1)
        runs += [_Run.of(load * len(points) + first, each) for load, each in enumerate(of_loads)]
    return runs


def _images(deviators: Array, directions: Array) -> Array:
    """``D v``: (places, components, directions)."""
    flat = mixed_product(directions, deviators.reshape(-1, deviators.shape[-1]).T)
    return flat.T.reshape(*deviators.shape[:2], len(directions))


def _squares(deviators: Array, directions: Array) -> Array:
    """``|D v|^2``: (places, directions)."""
    flat, parts = deviators.reshape(-1, deviators.shape[-1]), [directions]
    if not np.iscomplexobj(deviators):  # real products take half the time
        parts = [directions.real, directions.imag]
    images = [(flat @ part.T).reshape(*deviators.shape[:2], -1).view(float) for part in parts]
    squares = np.sum([np.einsum("pcd,pcd->pd", each, each) for each in images], axis=0)
    return squares.reshape(len(deviators), len(directions), -1).sum(axis=-1)


def _largest(places: Places, cells: Array, runs: list[_Run]) -> tuple[Array, Array]:
    """Collective. The winners for each load case and frequency, and the cells that came near."""
    best, near = _Best(runs[-1].columns.stop), [cells[:0]]
    directions = np.vstack([run.directions[: run.leading] for run in runs])
    ends = np.cumsum([run.leading for run in runs])
    for some, numbers, deviators in places.chunks(cells, max(len(directions), _RUN)):
        lengths = np.sqrt(_squares(deviators, directions))
        norms = np.linalg.norm(deviators, axis=(1, 2))
        for run, end in zip(runs, ends, strict=True):
            reach = run.reach(best.values[0])
            bounds = lengths[:, end - run.leading : end] @ reach[:-1] + norms * reach[-1]
            if not len(alive := np.flatnonzero(bounds >= 1 - _MARGIN)):
                continue
            images = np.tensordot(_images(deviators[alive], run.directions), run.amounts.T, 1)
            values = largest_over_cycle(images, axis=1)
            best.offer(run.columns, values, numbers[alive, None])
            close = (values >= (1 - _MARGIN) * best.values[0, run.columns]).any(axis=1)
            near.append(some[alive[close] // places.count])
        near = [np.unique(np.concatenate(near))]
    return best.winners(places.comm), near[0]


def for_peaks(places: Places, coordinates: Callable[[Array], Array], points: Array) -> Array:
    """Collective. The numbers of the places that have the largest stress at some frequency."""
    cells, found, steps = np.arange(len(places.numbers)), [], points[None]
    for level in range(1 + _ROUNDS):
        winners, near = _largest(places, cells, _runs(coordinates, steps.ravel()))
        cells = cells if level else near
        found.append(np.unique(winners))
        leaders = winners[0].reshape(-1, *steps.shape)
        rows, columns = np.nonzero(np.diff(leaders).any(axis=0))
        if not len(rows):
            break
        steps = np.linspace(steps[rows, columns], steps[rows, columns + 1], _SECTIONS + 1).T
    return np.setdiff1d(np.concatenate(found), [-1])


def _root(rows: Array) -> Array:
    """Few rows ``v`` for which the sum of ``|D v|^2`` is that of these rows, to about `TIE`."""
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return (sizes[:, None] * directions)[: max(1, np.count_nonzero(sizes > _ROUGH * sizes[0]))]


def _mixtures(middles: Array) -> Array:
    """The values of typical densities at these frequencies: (frequencies, densities)."""
    index = np.arange(len(middles))
    edges = np.unique(np.linspace(0, len(middles), _EDGES).round())
    windows = [(first <= index) & (index < last) for first, last in combinations(edges, 2)]
    slopes = [(middles / middles[-1]) ** slope for slope in _SLOPES]
    return np.vstack([np.eye(len(middles)), *(np.array(windows) * each for each in slopes)]).T


def for_mean_squares(
    places: Places,
    coordinates: Callable[[Array], Array],
    points: Array,
    densities: list[Density | None],
) -> Array:
    """Collective. Those that have the largest integral of ``|D c|^2`` times some density.

    Each load case is searched under its own density, if it has one, and under typical ones that
    are constant on each run.
    """
    kinks = np.concatenate([points, *(each.frequencies for each in densities if each)])
    points = np.unique(kinks.clip(points[0], points[-1]))
    weights, runs = (
        np.gradient(points),
        np.array_split(np.arange(len(points)), len(points) // _RUN + 1),
    )
    roots: list[list[Array]] = [[] for _ in densities]
    given: list[list[Array]] = [[] for _ in densities]
    for run in runs:
        block = coordinates(points[run]) * np.sqrt(weights[run])[:, None, None]
        for load, density in enumerate(densities):
            roots[load].append(_root(block[:, load]))
            if density:
                given[load].append(_root(block[:, load] * np.sqrt(density(points[run]))[:, None]))
    mixtures = _mixtures(np.array([points[run].mean() for run in runs]))
    searches = [(parts, mixtures) for parts in roots]
    searches += [([_root(np.vstack(parts))], np.ones((1, 1))) for parts in given if parts]
    bests = [_Best(mixing.shape[1]) for _, mixing in searches]
    width = max(mixtures.shape[1], *(sum(map(len, parts)) for parts, _ in searches))
    for _, numbers, deviators in places.chunks(np.arange(len(places.numbers)), width):
        for (parts, mixing), best in zip(searches, bests, strict=True):
            starts = np.cumsum([0, *map(len, parts[:-1])])
            sums = np.add.reduceat(_squares(deviators, np.vstack(parts)), starts, axis=1)
            best.offer(slice(None), sums @ mixing, numbers[:, None])
    return np.setdiff1d(np.hstack([best.winners(places.comm) for best in bests]), [-1])
