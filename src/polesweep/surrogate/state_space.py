"""A real state-space model of a surrogate's outputs.

The surrogate cannot serve as one: it comes in pieces, knows nothing of negative frequencies, and
has unstable poles that only shape the background. So its resonances are kept, and the rest is
fitted anew.
"""

import os
import warnings
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.errors import AccuracyWarning, InputError
from polesweep.rational.modal import Modal
from polesweep.rational.regions import UNDAMPED, Segment, blindness
from polesweep.rational.vector_fit import Samples, fits
from polesweep.support.arrays import Array, ratio
from polesweep.support.files import replacing
from polesweep.surrogate.curves import load_names, radians, real_band
from polesweep.surrogate.formulas.base import Formula
from polesweep.surrogate.formulas.series import Series
from polesweep.surrogate.parts import Core

SUFFIXES = (".mat", ".npz")
_SHARP = 0.05  # a resonance with a damping ratio below this keeps its pole
_DIP = 1e-2  # an output counts as at least this share of the most that the field's norm allows
_MARGIN = 0.7  # of the tolerance, for the fit, whose points are fewer than the measurement's


@dataclass(frozen=True, eq=False, repr=False)
class StateSpace:
    """``x' = A x + B u``, ``y = C x + D u``. docs/exports.md says what the other fields hold."""

    A: Array
    B: Array
    C: Array
    D: Array
    error: float
    stability: str
    band_hz: tuple[float, float]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    gain_outside: float
    sweep_error: float

    def __repr__(self) -> str:
        return f"<StateSpace of order {len(self.A)}: {self.stability}, error {self.error:.1e}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .mat or .npz file, with a variable for each field.

        Args:
            path: The file's name.

        Raises:
            InputError: It has another suffix, or its folder does not exist.
        """
        from scipy.io import savemat

        path = Path(path)
        if path.suffix.lower() not in SUFFIXES or path.is_dir() or not path.parent.is_dir():
            raise InputError(
                f"cannot save to {path}; name a .mat or .npz file in a folder that exists"
            )
        variables = {field.name: getattr(self, field.name) for field in fields(self)}
        with replacing(path) as draft, draft.open("wb") as file:
            if path.suffix.lower() == ".npz":
                np.savez(file, **variables)
            else:  # as cell arrays, which do not pad the names
                names = {key: np.array(variables[key], object) for key in ("inputs", "outputs")}
                savemat(file, variables | names)


def _points(core: Core, count: int, across: int, more: Array) -> Array:
    """A grid, with points at every joint, across every peak and down its flanks.

    The peaks are those of the surrogate's poles, and of ``more``.
    """
    (lo, hi), function = real_band(core), core.approximation.function
    band = Segment(lo, hi)
    poles = np.concatenate([function.poles, core.approximation.resonances, more])
    widths = np.maximum(np.abs(poles - band.nearest(poles)), 1.01 * band.blind_radii(poles))
    poles, widths = poles[widths < band.radius / 8], widths[widths < band.radius / 8]
    steps = np.append(np.linspace(0, 1, across), np.geomspace(2, 1e5, 2 * across))
    offsets = np.outer(widths, np.append(steps, -steps))
    peaks = (band.nearest(poles)[:, None] + offsets)[np.abs(offsets) < band.radius / 8]
    points = np.unique(np.concatenate([band.grid(count), band.nodes(count // 2), peaks]))
    points = points[np.append(True, np.diff(points) > 1e-8 * points[1:])]
    kinks: list[Any] = [
        reading.table[0] for reading in core.labels.readings.values() if reading.table
    ]
    kinks += [each.frequencies for each in core.formulas.values() if isinstance(each, Series)]
    kinks.append(function.corners.tolist())
    joints = np.concatenate([function.cuts, np.nextafter(function.cuts, np.inf), [lo, hi], *kinks])
    points = np.union1d(points, joints)
    points = points[(lo <= points) & (points <= hi)]
    blind = blindness(band, core.approximation.resonances, points)
    return points[blind <= max(1, np.median(blind))]


def _samples(core: Core, points: Array) -> Samples:
    """With ``s`` scaled so that the top of the band is i."""
    (lo, hi), function = real_band(core), core.approximation.function
    # Sub-bands have bases of their own, and each piece draws on one of them.
    used = [piece.numerators.any(axis=(0, 1)).nonzero() for piece in function.pieces]
    reach = np.array([np.linalg.norm(core.output_map[rows], axis=0) for rows in used])

    def sizes(at: Array) -> Array:
        factors = np.abs([core.labels.reading(name).factor(at) for name in core.output_names]).T
        norms = np.linalg.norm(coordinates := function(at), axis=-1)
        most = norms[..., None] * (factors * reach[np.searchsorted(function.cuts, at)])[:, None]
        for name, formula in core.formulas.items():
            most[..., core.output_names.index(name)] = formula.changes(at, coordinates, norms)
        return np.maximum(np.abs(core.outputs(at)), _DIP * most)

    size = sizes(points)
    if lo == 0:  # where a velocity, for one, vanishes
        low = points < 1e-2 * hi
        size[low] = np.maximum(size[low], _DIP * sizes(np.array([1e-2 * hi])))
    weights = 1 / np.where(size > 0, size, 1)
    return Samples(1j * points / hi, core.outputs(points), weights).transposed()


def _resonances(core: Core, tol: float) -> Array:
    """The sharp ones that show in an output, as poles in the scaled ``s``."""
    found, hi = core.approximation, real_band(core)[1]
    poles, own = found.resonances, found.function.poles
    poles = poles[(np.abs(poles.imag) < _SHARP * poles.real) & core.region.owns(poles)]
    if not len(poles) or not len(own):
        return np.zeros(0, dtype=complex)
    # The surrogate's own poles fit its peaks best, but their last digits must not make a gain.
    nearest, first = np.unique(np.abs(own - poles[:, None]).argmin(axis=1), return_index=True)
    poles, own = poles[first], own[nearest]
    undamped = np.abs(poles.imag) <= UNDAMPED * np.abs(poles)
    damping = np.where(undamped, poles.imag.clip(min=0), own.imag)
    widths = np.maximum(np.abs(damping), core.region.blind_radii(poles))
    flanks = own.real + widths
    factors = np.abs([core.labels.reading(name).factor(flanks) for name in core.output_names]).T
    residues = found.function.residues(own)
    heights = np.abs(residues @ core.output_map) * factors[:, None]
    for name, formula in core.formulas.items():
        without_offset = formula(flanks, residues) - formula(flanks, 0 * residues)
        heights[..., core.output_names.index(name)] = np.abs(without_offset)
    shares = (heights.swapaxes(1, 2) * _samples(core, flanks).weights).max(axis=(1, 2)) / widths
    return ((1j * own.real - damping) / hi)[shares > tol / 10]


def _jumps(core: Core) -> Array:
    """Each entry's largest step from one piece to the next, which no smooth model can follow."""
    cuts = core.approximation.function.cuts
    below, above = _samples(core, cuts), _samples(core, np.nextafter(cuts, np.inf))
    return (np.abs(above.values - below.values) * below.weights).max(axis=0, initial=0)


def _gain_outside(model: Modal, inside: Samples, low: float) -> float:
    """How many times larger than anywhere in the band an entry gets, save on undamped poles."""
    points = np.concatenate(
        [np.linspace(0, low, 200), np.geomspace(1, 1e5, 1000), model.poles.imag]
    )
    points = points[((points < low) | (points > 1)) & ~np.isin(1j * points, model.poles)]
    peaks = np.abs(model(1j * points)).max(axis=0)
    return float(ratio(peaks, (1 / inside.weights).max(axis=0)).max())


def default_tolerance(core: Core) -> float:
    return min(core.tol or 1e-6, core.output_tol or 1)


def _checked_tolerance(core: Core, tol: float | None) -> float:
    if not core.output_names:
        raise InputError(
            "the problem has no outputs, so there is nothing to model; add some, and sweep again"
        )
    if real_band(core)[0] < 0:
        raise InputError(
            "the band has negative frequencies, where a real model mirrors the positive ones; "
            "sweep from 0 upwards"
        )
    if tol is None:
        return default_tolerance(core)
    if not isinstance(tol, Real) or not 0 < tol < 1:
        raise InputError(f"the tolerance is {tol!r}; give a number between 0 and 1, such as 1e-4")
    return float(tol)


def _in_usual_convention(core: Core) -> Core:
    """With ``exp(+i omega t)``, in which every value on the real axis is the conjugate."""
    if not core.labels.conjugate:
        return core
    found, parts = core.approximation, ("nodes", "weights", "numerators", "poles")
    pieces = [replace(p, **{n: getattr(p, n).conj() for n in parts}) for p in found.function.pieces]
    gains = found.function.gains
    gains = gains and replace(gains, values=gains.values.conj())
    function = replace(found.function, pieces=tuple(pieces), gains=gains)
    found = replace(found, function=function, resonances=found.resonances.conj())
    return replace(core, approximation=found, output_map=core.output_map.conj())


def _linear_outputs(core: Core) -> Core:
    """Those that are one functional, and those that are a `Series`, as a reaction force is."""
    kept: dict[str, Formula] = {
        name: formula
        for name, formula in core.formulas.items()
        if isinstance(formula, Series) and not core.labels.conjugate
    }
    if others := {name: formula for name, formula in core.formulas.items() if name not in kept}:
        names = ", ".join(map(repr, others))
        message = f"a linear model has no quadratic or derived outputs, so it leaves out {names}"
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return replace(replace(core, formulas=others).linear_part(), formulas=kept)


def state_space(core: Core, tol: float | None, stable: bool, angular: bool) -> StateSpace:
    core = _in_usual_convention(_linear_outputs(core))
    tol, (lo, hi) = _checked_tolerance(core, tol), real_band(core)
    given, goal = _resonances(core, tol), _MARGIN * np.maximum(tol, 2 * _jumps(core))
    count = 200 + 4 * len(core.approximation.function.poles)
    training = _points(core, count, 3, np.zeros(0))
    samples = _samples(core, training)

    def measured(model: Modal) -> Array:
        added = model.poles[~np.isin(model.poles.imag, given.imag)]
        points = np.union1d(training, _points(core, 10 * count + 1, 9, -1j * hi * added))
        parts = np.array_split(points, 1 + len(points) // 4096)
        return np.max([_samples(core, part).errors(model) for part in parts], axis=0)

    model, free = fits(samples, given, goal)
    errors = measured(model)
    if not stable and (errors > goal / _MARGIN).any():
        best_stable = errors.max()
        if (closer := measured(free)).max() < max(tol, best_stable / 10):
            model, errors = free, closer
        if (model.poles.real > 0).any():
            message = (
                f"the model is unstable, as a stable one has an error of {best_stable:.1e}; "
                "to simulate in time, ask for that one with --stable or stable=True"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
    growth, unit = model.poles.real.max(initial=-1), radians(core, angular)
    if errors.max() > tol:
        name = core.output_names[errors.max(axis=1).argmax()]
        message = (
            f"the model misses the tolerance {tol:g}: its error is {errors.max():.1e} in {name}"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return StateSpace(
        *model.matrices(unit * hi),
        error=float(errors.max()),
        stability="stable" if growth < 0 else "unstable" if growth > 0 else "marginally stable",
        band_hz=(lo * unit / (2 * np.pi), hi * unit / (2 * np.pi)),
        inputs=tuple(load_names(core)),
        outputs=core.output_names,
        gain_outside=_gain_outside(model, samples, 0 if core.approximation.start else lo / hi),
        sweep_error=core.approximation.error,
    )
