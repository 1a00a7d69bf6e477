"""``polesweep check``."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.cli.choosing import case_of_sweep
from polesweep.cli.console import DONE, TOLERANCE_NOT_MET, say, warn
from polesweep.cli.frequencies import frequencies
from polesweep.cli.mesh_error import warn_if_large
from polesweep.cli.start import start_petsc
from polesweep.engine.black_box import BlackBoxEngine
from polesweep.engine.ledger import Ledger
from polesweep.errors import InputError
from polesweep.inputs.cases import checked_band
from polesweep.inputs.modules import BlackBox
from polesweep.parallel.ranks import from_each, from_root, size_of
from polesweep.parallel.rows import Names
from polesweep.rational.regions import as_band
from polesweep.support.arrays import Array, ratio
from polesweep.support.clock import Clock
from polesweep.support.mesh_error import percent
from polesweep.surrogate import storage
from polesweep.surrogate.parts import Core
from polesweep.surrogate.result import Surrogate


def _hard_places(core: Core, same_ranks: bool) -> Array:
    """The band's ends, the worst estimate, the sharpest peaks, and points between: ten in all."""
    found = core.approximation
    # Other ranks assemble other last digits, and a sharp peak moves by more than the tolerance.
    gaps = np.abs(found.checked[:, None] / found.resonances - 1).min(axis=1, initial=np.inf)
    usable = gaps >= (0 if same_ranks else min(1e-3, gaps.max()))
    points, estimates = found.checked[usable], found.estimates[usable]
    poles = found.resonances[np.argsort(np.abs(np.angle(found.resonances)))[:3]]
    peaks = np.abs(points - poles[:, None]).argmin(axis=1)
    chosen = points[np.union1d(peaks, [0, estimates.argmax(), len(points) - 1])]
    count = 10 - len(chosen)
    steps = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return np.union1d(chosen, chosen[0] + steps * (chosen[-1] - chosen[0]))


@contextmanager
def _comparison(problem: Any, core: Core, path: Path) -> Iterator[tuple[Surrogate, Any]]:
    """The surrogate, laid out as the problem is, and what gives the error of its value."""
    from polesweep.engine.direct import DirectSolves
    from polesweep.problem.problem import system_of

    def opened(names: Names, cases: int) -> Surrogate:
        sizes = sum(from_each(problem.comm, len(names.keys))), cases
        if sizes != (core.stats["unknowns"], core.approximation.snapshots.shape[1]):
            raise InputError(
                "the case has changed since the sweep: its unknowns or load cases are not the "
                "same; sweep again"
            )
        return Surrogate(core, storage.read_rows(path, problem.comm, names))

    if isinstance(problem, BlackBox):
        box = BlackBoxEngine(problem, None, problem.comm, Clock(), Ledger(Clock()))

        def black_box_error(mu: float, approximate: Array) -> float:
            (exact,), norms = box.solved(mu), box.basis.norms
            return float(ratio(norms(approximate - exact), norms(exact)).max())

        cases = box.solved(core.approximation.samples[0]).shape[1]
        yield opened(box.names, cases), black_box_error
        return
    system = system_of(problem)
    surrogate = opened(system.layout.names, system.loads.shape[1])
    if core.fingerprint and not problem._matches(core.fingerprint):
        warn("the case has changed since the sweep, or numbers its unknowns differently here")
    with DirectSolves(system) as direct:
        yield surrogate, direct.error


def _scope(core: Core, has_mesh: bool) -> str:
    if not has_mesh:
        return "That is against full solves of the same model."
    own = f", estimated at {percent(core.mesh_error.worst)}" if core.mesh_error else ""
    return f"That is on the same mesh, and leaves out the mesh's own error{own}; see check --mesh."


def run(arguments: Namespace) -> int:
    path = storage.locate(arguments.folder)
    core = storage.read_core(path)
    if core.tol is None:
        raise InputError(f"{path} does not come from a sweep, so it has no tolerance to check")
    points = None if arguments.at is None else frequencies(arguments.at, core.labels, "--at")
    comm = start_petsc(arguments.petsc)
    case = case_of_sweep(path.parent)
    if arguments.mesh:
        from polesweep.cli.check_mesh import compare_degrees

        return compare_degrees(case, path, comm, points)
    if points is None:
        points = _hard_places(core, storage.ranks_of(path) == size_of(comm))
    problem = case.build(comm, checked_band(as_band(core.region)))
    say(f"{f'{core.labels.variable} ({core.labels.unit})':>16} sweep error   estimate")
    errors = []
    with _comparison(problem, core, path) as (surrogate, error_at):
        for mu in from_root(comm, points):
            errors.append(error_at(mu, np.atleast_2d(surrogate(mu).T)))
            say(f"{mu:#16.8g}  {errors[-1]:10.1e} {surrogate.error_estimate(mu):10.1e}")
    passed = max(errors) <= core.tol
    say(
        f"{'Passed' if passed else 'FAILED'}: the largest error is {max(errors):.1e}, "
        f"tolerance {core.tol:g}. {_scope(core, getattr(problem, 'space', None) is not None)}"
    )
    warn_if_large(core.mesh_error)
    return DONE if passed else TOLERANCE_NOT_MET
