"""The mean square of an output as a function of frequency, and its integrals."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from polesweep.errors import InputError, ModelWarning
from polesweep.rational.regions import BLIND_RADIUS, Segment, span
from polesweep.signals.quadrature import Quadrature, undamped_poles
from polesweep.support.arrays import Array
from polesweep.support.densities import Density
from polesweep.support.labels import Nature
from polesweep.surrogate.curves import Curve, load_names, real_band
from polesweep.surrogate.formulas.quadratic import Quadratic
from polesweep.surrogate.parts import Core

_BLOCK = 512  # points at which the whole solution's coordinates are held at once
# Beside a pole that an output shows, its square falls by the square of this ratio of distances.
# Beside one that it does not show, it stays level. The test is halfway between, on a log scale.
_FARTHER = 4


def nature_of(core: Core, name: str) -> Nature:
    """A quadratic output of a user's own problem is taken to be a mean over a cycle."""
    if name not in core.labels.meanings and isinstance(core.formulas.get(name), Quadratic):
        return "power"
    return core.labels.meaning(name).nature


def is_ratio(core: Core, name: str) -> bool:
    """Whether the size of the load leaves the output as it is."""
    return nature_of(core, name) in ("transfer", "fraction") or core.labels.reading(name).is_loss


def densities_of(core: Core, psd: Any = None) -> list[Density | None]:
    """For each load case: the user's ``psd``, or else the case file's."""
    count = len(load_names(core))
    if psd is not None:
        return [Density.of(psd)] * count
    stored = core.labels.densities or [None] * count
    return [None if rows is None else Density.from_rows(rows) for rows in stored]


def checked_outputs(core: Core) -> tuple[str, ...]:
    if not core.output_names:
        raise InputError("the problem has no outputs; give it some, and sweep again")
    if real_band(core)[0] < 0:
        raise InputError("the band has negative frequencies; sweep from 0 upwards")
    return core.output_names


def warn_of_excess(core: Core, densities: list[Density | None]) -> None:
    """Says so if a density reaches beyond the band. A flat one ends where the band does."""
    lo, hi = real_band(core)
    for case, density in zip(load_names(core), densities, strict=True):
        if density is None:
            continue
        first, last = density.support() or span(core.region)
        if first < lo * (1 - 1e-9) or last > hi * (1 + 1e-9):
            message = (
                f"the psd{f' of {case}' * bool(core.labels.densities and core.several_loads)} runs "
                f"from {first:g} to {last:g}, and the sweep from {lo:g} to {hi:g}. What lies "
                "outside the sweep is left out of the results; widen the band to take it in"
            )
            warnings.warn(message, ModelWarning, stacklevel=3)


class Squares:
    """One output under one load case, squared: an array (points, places) for real frequencies.

    With a density ``S`` it is the output's spectral density. That is ``|y|^2 S`` for an amplitude
    ``y``, and ``2 P S`` for a power ``P``, since a harmonic load of amplitude 1 has the mean square
    1/2. With none it is the mean over a cycle, ``|y|^2 / 2`` or ``P``. A ratio takes no density:
    it gives ``|y|^2`` if it is one of amplitudes, and its own value if it is one of powers.
    """

    def __init__(self, core: Core, output: int, load: int, density: Density | None) -> None:
        self._core, self._output, self._load = core, output, load
        self._curve, self._name = Curve(core, output, load), core.output_names[output]
        self._nature, self._is_ratio = nature_of(core, self._name), is_ratio(core, self._name)
        self.density = None if self._is_ratio else density

    def _unscaled(self, points: Array) -> Array:
        if self._nature in ("power", "fraction"):
            return (2 if self._nature == "power" else 1) * self._curve(points).real[:, None]
        if (formula := self._core.formulas.get(self._name)) is None:
            return np.abs(self._curve(points))[:, None] ** 2
        function = self._core.approximation.function
        blocks = np.array_split(points, len(points) // _BLOCK + 1)
        return np.concatenate([formula.squares(b, function(b))[:, self._load] for b in blocks])

    def __call__(self, points: Array) -> Array:
        if self.density is None:
            return self._unscaled(points) / (1 if self._is_ratio else 2)
        return self._unscaled(points) * self.density(points)[:, None]

    def infinite_at(self) -> Array:
        """The undamped resonances that are loaded, and that the output shows above its error."""
        core, (lo, hi) = self._core, real_band(self._core)
        poles = undamped_poles(core)
        poles = poles[Segment(lo, hi).owns(poles)]
        if not len(poles):
            return poles
        beside = (
            poles * (1 + BLIND_RADIUS * np.array([[-1], [1], [-_FARTHER], [_FARTHER]]))
        ).ravel()
        near, far = np.abs(self(beside)).max(axis=1).reshape(2, 2, -1).sum(axis=1)
        shown = near > _FARTHER * far
        if core.converged:
            points = np.where(poles < (lo + hi) / 2, *beside.reshape(4, -1)[[1, 0]])
            around = core.region.neighbours(core.approximation.checked, points)
            shown &= np.isfinite(core.output_errors(points, around)[:, self._load, self._output])
        return poles[shown]

    def integrals(self, edges: Array, weight: Callable[[Array], Array] = np.ones_like) -> Array:
        """Over each interval between the ``edges``, at the place where it is largest."""
        kinks = np.zeros(0) if self.density is None else self.density.frequencies
        quadrature = Quadrature(self._core, edges, kinks)
        sums = quadrature(lambda points: self(points) * weight(points)[:, None], self._name)
        for pole in self.infinite_at():
            below, above = pole * (1 - BLIND_RADIUS), pole * (1 + BLIND_RADIUS)
            sums[(edges[:-1] <= above) & (below <= edges[1:])] = np.inf
        return sums.max(axis=1)
