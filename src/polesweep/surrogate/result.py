"""What a sweep returns."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.errors import AccuracyWarning, InputError
from polesweep.parallel.ranks import Comm
from polesweep.parallel.threads import limited_threads
from polesweep.rational.regions import Disk, as_band, blindness
from polesweep.support.arrays import Array, numbers, widen
from polesweep.surrogate import storage
from polesweep.surrogate.derivatives import checked_order, output_derivative
from polesweep.surrogate.parts import Core, Fields
from polesweep.surrogate.plot import plot
from polesweep.surrogate.state_space import StateSpace, state_space


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


class Surrogate:
    """A rational function of frequency that stands in for a problem's solution.

    It comes from `sweep`, `interpolate` or `load`.

    ``mu`` is one frequency or an array of them, whose shape leads that of the result.
    Several load cases add a last axis. Only `field` and `save` are collective.
    """

    def __init__(self, core: Core, fields: Fields) -> None:
        self._core, self._fields = core, fields

    @property
    def band(self) -> tuple[float, float] | Disk:
        """``(lo, hi)``, or a `Disk`."""
        return as_band(self._core.region)

    @property
    def tol(self) -> float | None:
        """The tolerance that was asked for; None after `interpolate`."""
        return self._core.tol

    @property
    def converged(self) -> bool:
        """Whether the estimates meet `tol`, and any ``output_tol``, all over the band."""
        return self._core.converged

    @property
    def error_is_bound(self) -> bool:
        """Whether `error_estimate` is a proved bound, up to rounding errors."""
        return bool(self._core.stats.get("error_is_bound"))

    @property
    def output_names(self) -> tuple[str, ...]:
        """One for each of `outputs`."""
        return self._core.output_names

    @property
    def samples(self) -> Array:
        """The frequencies of the full solves; a repeat stands for a derivative."""
        return self._core.approximation.samples.copy()

    @property
    def stats(self) -> dict[str, Any]:
        """The work that was done, as a dict.

        Its keys are ``method``, ``unknowns``, ``basis_size``, ``steps``, ``factorizations``,
        ``back_substitutions``, and ``seconds`` by phase.
        """
        return dict(self._core.stats)

    def __repr__(self) -> str:
        core, names = self._core, self.output_names
        if self.tol is None:
            facts = [f"from {_counted(len(self.samples), 'sample')}"]
        else:
            kind = "proved error bound" if self.error_is_bound else "estimated error"
            facts = [
                "converged" if self.converged else "not converged",
                f"{kind} {self.error_estimate():.1e} (tol {self.tol:g})",
                _counted(len(self.poles()), "resonance"),
            ]
        if "unknowns" in core.stats:
            facts.append(_counted(core.stats["unknowns"], "unknown"))
        if core.several_loads:
            facts.append(_counted(core.approximation.snapshots.shape[1], "load case"))
        if names:
            listed = ", ".join([*map(repr, names[:3]), *["..."] * (len(names) > 3)])
            facts.append(f"{_counted(len(names), 'output')} ({listed})")
        return f"<Surrogate on {core.region}: {', '.join(facts)}>"

    def _points(self, mu: Any) -> Array:
        points = numbers(mu, "the frequency").ravel()
        outside = points[~self._core.region.contains(points)]
        if self.tol is not None and len(outside):
            warnings.warn(
                f"{outside[0]:g} is outside the band, {self._core.region}, where the "
                "tolerance does not hold",
                AccuracyWarning,
                stacklevel=3,
            )
        start = self._core.approximation.start
        if start is not None and (points.real < start).any():
            message = f"the problem is singular at 0, and the tolerance holds from {start:.3g} up"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return points

    def __call__(self, mu: Any, *, derivative: int = 0) -> Array:
        """The solution, or a derivative of it.

        A derivative is exact for the rational function, but `tol` does not cover it: each order
        loses some digits.

        Args:
            mu: One frequency, or an array of them.
            derivative: The order of the derivative with respect to ``mu``.

        Returns:
            An array of shape (n,) for one frequency, and (m, n) for m of them. Under MPI it has
            this rank's rows.

        Raises:
            InputError: ``mu`` is not made of finite numbers.
        """
        order = checked_order(derivative)
        coordinates = self._core.approximation.function.derivative(self._points(mu), order)
        return self._core.shaped(self._fields.expand(coordinates), np.shape(mu))

    def field(self, mu: complex) -> Any:
        """The solution at one frequency, as a ``dolfinx.fem.Function``. Collective.

        Args:
            mu: One frequency.

        Returns:
            The function, or a tuple with one for each block. With several load cases it is a list
            of those.

        Raises:
            InputError: The surrogate knows no function space, or ``mu`` is an array.
        """
        if self._fields.function is None:
            raise InputError(
                "this surrogate knows no function space; open it with load(path, problem=...), "
                "or call it for the vector"
            )
        if np.ndim(mu):
            raise InputError("field takes one frequency; call it once for each")
        rows = self._fields.expand(self._core.approximation.function(self._points(mu))[0])
        functions = [self._fields.function(case) for case in rows]
        return functions if self._core.several_loads else functions[0]

    def outputs(self, mu: Any, *, derivative: int = 0) -> Array:
        """The problem's outputs, at a cost that does not depend on the number of unknowns.

        Args:
            mu: One frequency, or an array of them.
            derivative: The order of the derivative with respect to ``mu``.

        Returns:
            An array with the shape of ``mu``, and then an axis in the order of `output_names`.

        Raises:
            InputError: The problem has no outputs, or ``mu`` is not made of finite numbers.
        """
        if not self.output_names:
            raise InputError("the problem has no outputs; give it some with outputs=")
        values = output_derivative(self._core, self._points(mu), checked_order(derivative))
        return self._core.shaped(values, np.shape(mu))

    def norm(self, mu: Any) -> Array:
        """The solution's energy norm.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            An array with the shape of ``mu``.

        Raises:
            InputError: ``mu`` is not made of finite numbers.
        """
        coordinates = self._core.approximation.function(self._points(mu))
        return self._core.shaped(np.linalg.norm(coordinates, axis=-1), np.shape(mu))

    def poles(self, *, verified: bool = True) -> Array:
        """Poles, by ascending real part.

        After a sweep, these are the resonances in the band that the load excites. With
        ``verified=False``, and after `interpolate`, they are all the roots of the denominator,
        including those that only shape the background.

        Args:
            verified: Whether to keep the resonances alone.

        Returns:
            Complex frequencies. A damped one has a positive imaginary part, or under the
            convention ``exp(-iwt)`` a negative one.
        """
        approximation = self._core.approximation
        return np.sort(approximation.resonances if verified else approximation.function.poles)

    def residues(self, *, verified: bool = True) -> Array:
        """For each of `poles`, the vector ``r`` for which ``u`` is close to ``r / (mu - pole)``.

        Args:
            verified: Whether to keep the resonances alone.

        Returns:
            An array with a row for each pole. Under MPI it has this rank's unknowns.
        """
        coordinates = residue_coordinates(self, verified)
        return self._core.shaped(self._fields.expand(coordinates), (len(coordinates),))

    def _estimated(self, mu: Any, errors: Callable[[Array, Array], Array], *shape: int) -> Array:
        """``errors(points, around)`` where the error was checked, and infinity elsewhere."""
        found, region = self._core.approximation, self._core.region
        points = numbers(mu, "the frequency").ravel()
        estimates = np.full((len(points), *shape), np.inf)
        inside = region.contains(points) & (points.real >= (found.start or -np.inf))
        if len(found.checked) and inside.any():
            known = errors(points[inside], region.neighbours(found.checked, points[inside]))
            growth = np.maximum(blindness(region, found.function.poles, points[inside]), 1)
            estimates[inside] = (np.maximum(known, 1e-16).T * growth).T
        return estimates

    def error_estimate(self, mu: Any = None) -> Any:
        """The estimated relative error in the energy norm; with no argument, its largest value.

        With several load cases it is that of the worst. It is infinite where nothing is known:
        outside the band, and after `interpolate`.

        Args:
            mu: One frequency or an array; by default the whole band.

        Returns:
            A number, or an array with the shape of ``mu``. See `error_is_bound` for its kind.

        Raises:
            InputError: ``mu`` is not made of finite numbers.
        """
        found = self._core.approximation
        if mu is None:
            return found.error
        errors = self._estimated(mu, lambda _, around: found.estimates[around].max(axis=1))
        return errors.reshape(np.shape(mu))[()]

    def output_error_estimate(self, mu: Any) -> Array:
        """The estimated relative error of each of `outputs`, in the same shape.

        Within 1e-4 (relative) of a frequency at which an output vanishes, the error is measured
        against the output's size that far away.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            An array with the shape of `outputs`.

        Raises:
            InputError: The problem has no outputs, or ``mu`` is not made of finite numbers.
        """
        if not self.output_names:
            raise InputError("the problem has no outputs; give it some with outputs=")
        shape = self._core.approximation.snapshots.shape[1], len(self.output_names)
        return self._core.shaped(
            self._estimated(mu, self._core.output_errors, *shape), np.shape(mu)
        )

    def indicator(self, mu: Any) -> Array:
        """The paper's ``j(Q) |omega(mu) / Q(mu)|``, which needs nothing but the snapshots.

        If the operator is linear in ``mu``, any norm of the residual is a constant times this, and
        one evaluation of the residual gives the constant. With orthogonal residues, the error is at
        most this over the distance to the nearest pole.

        Args:
            mu: One frequency, or an array of them.

        Returns:
            An array with the shape of ``mu``.

        Raises:
            InputError: ``mu`` is not made of finite numbers.
        """
        vectors = self._core.approximation.function.indicator(numbers(mu, "the frequency").ravel())
        return self._core.shaped(np.linalg.norm(vectors, axis=-1), np.shape(mu))

    def plot(
        self, outputs: Any = None, *, ax: Any = None, phase: bool = False, **style: Any
    ) -> Any:
        """Draw the response over the band, with each peak at its true height.

        Args:
            outputs: A name or several; all by default. With no outputs, the energy norm is drawn.
            ax: The Matplotlib axes to draw on; by default, those of a new figure.
            phase: Draw the phase in degrees, and not the magnitude or the level.
            style: Passed on to ``ax.plot``.

        Returns:
            The axes.

        Raises:
            InputError: An output has no such name, or the band is a disk.
        """
        return plot(self._core, outputs, ax, phase, style)

    def state_space(
        self, tol: float | None = None, *, stable: bool = False, angular: bool = False
    ) -> StateSpace:
        """A real model ``C (s I - A)^-1 B + D`` of `outputs`, with an input for each load case.

        It is stable if a stable one is found that meets the tolerance. It holds in the band alone.

        Args:
            tol: The relative error to aim for; by default the sweep's, or 1e-6. A miss warns.
            stable: Allow no unstable pole, even if the model then misses the tolerance.
            angular: Whether ``mu`` is in rad/s, so that ``s = i mu``. Otherwise it is in Hz, and
                ``s = 2 pi i mu``.

        Returns:
            An object with the arrays ``A``, ``B``, ``C`` and ``D``; ``error``, as measured against
            this surrogate; ``stability``, which is "stable", "marginally stable" or "unstable";
            and ``save(path)``, for a .mat or .npz file.

        Raises:
            InputError: The problem has no outputs, or the band is a disk.
        """
        with limited_threads():
            return state_space(self._core, tol, stable, angular)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HDF5 file, which `load` opens. Collective.

        Args:
            path: The file's name.

        Raises:
            OSError: The file cannot be written.
        """
        storage.save(Path(path), self._core, self._fields)


def parts_of(surrogate: object) -> tuple[Core, Fields]:
    if not isinstance(surrogate, Surrogate):
        raise InputError(f"a Surrogate is needed, and not {type(surrogate).__name__}")
    return surrogate._core, surrogate._fields


def residue_coordinates(surrogate: Surrogate, verified: bool = True) -> Array:
    """Of shape (poles, loads, size), in the order of `Surrogate.poles`."""
    found, poles = surrogate._core.approximation, surrogate.poles(verified=verified)
    if verified and found.residues is not None:
        coordinates = found.residues[np.argsort(found.resonances, kind="stable")]
    else:  # a resonance may have been put on the real axis
        own = found.function.poles
        own = own[np.abs(own - poles[:, None]).argmin(axis=1)] if len(poles) else poles
        coordinates = found.function.residues(own)
    return widen(coordinates, len(surrogate._core.output_map))


def load(path: str | os.PathLike[str], *, comm: Comm = None, problem: Any = None) -> Surrogate:
    """Open a saved surrogate. It needs no MPI, PETSc or DOLFINx.

    Args:
        path: The file, or the folder of a sweep.
        comm: Ranks to share the rows out to, which makes the call collective. With as many ranks
            as saved the file, each gets back the rows that it had.
        problem: The `Problem` that was swept, built again. The rows are then laid out as its
            unknowns are, and `Surrogate.field` works. It makes the call collective.
    """
    file = storage.locate(Path(path))
    core = storage.read_core(file)
    if problem is None:
        return Surrogate(core, storage.read_fields(file, comm))
    if comm is not None or not hasattr(problem, "_layout"):
        raise InputError("problem must be a Problem, and it has its own comm; leave comm out")
    layout = problem._layout
    fields = storage.read_rows(file, layout.comm, layout.names)
    if core.fingerprint and not problem._matches(core.fingerprint):
        warnings.warn(
            f"the problem is not the one that {file} was made of, or its unknowns are in another "
            "order; the results are still those of the old one",
            AccuracyWarning,
            stacklevel=2,
        )
    return Surrogate(core, replace(fields, function=layout.function))
