"""`sweep`: from a problem and a band to a surrogate."""

import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polesweep.engine.black_box import BlackBoxEngine, with_its_ranks
from polesweep.engine.checkpoint import Checkpoint
from polesweep.engine.ledger import Ledger
from polesweep.errors import AccuracyWarning, InputError, ModelWarning
from polesweep.parallel.folders import claimed
from polesweep.parallel.groups import Groups
from polesweep.parallel.job import end_job_on_error
from polesweep.parallel.launcher import mismatch
from polesweep.parallel.ranks import Comm, from_each, from_root, is_root
from polesweep.parallel.threads import limited_threads
from polesweep.problem import kinds
from polesweep.problem.functionals import Functionals
from polesweep.rational.regions import BLIND_RADIUS, Segment, middle, typical
from polesweep.support.clock import Clock
from polesweep.support.labels import PLUS, Labels
from polesweep.support.progress import log
from polesweep.surrogate.curves import dense_grid
from polesweep.surrogate.formulas.base import Formula
from polesweep.surrogate.formulas.kinds import KINDS
from polesweep.surrogate.formulas.quadratic import Quadratic
from polesweep.surrogate.parts import Approximation, Core, Fields
from polesweep.surrogate.result import Surrogate
from polesweep.sweeps import identity
from polesweep.sweeps.doubts import admitted, gain_of_energy
from polesweep.sweeps.fixed import fixed, in_order
from polesweep.sweeps.goal import Goal
from polesweep.sweeps.greedy import greedy
from polesweep.sweeps.parts import adaptive
from polesweep.sweeps.plan import Plan, make_plan
from polesweep.sweeps.remarks import conditioning, remarks
from polesweep.sweeps.sharing import by_samples, by_sub_bands
from polesweep.sweeps.spectra import with_gains, without_spectra

if TYPE_CHECKING:
    from polesweep.problem.problem import Problem
    from polesweep.problem.system import System

_PRODUCT_SHARE = 0.02  # of the tolerance, for the rounding errors of plain products
# No step is steered by a nonlinear output, so the field is made this much more accurate than it has
# to be. That serves an output of a fiftieth of what the field's norm allows.
_NONLINEAR_SHARE = 0.01


def sweep(
    problem: "Problem | Callable[..., Any]",
    band: Any,
    *,
    tol: float = 1e-6,
    output_tol: float | None = None,
    method: str | None = None,
    samples: Any = None,
    degree: int | None = None,
    basis: Any = None,
    numerator_degree: int | None = None,
    energy: Any = None,
    outputs: Any = None,
    convention: str | None = None,
    comm: Comm = None,
    solver: str = "direct",
    checkpoint: str | os.PathLike[str] | None = None,
    across: Comm = None,
) -> Surrogate:
    """A rational function for the solution over a whole band. Collective.

    Args:
        problem: A `Problem`, or any function from a frequency to a vector.
        band: ``(lo, hi)``, or a `Disk` of complex frequencies.
        tol: For the relative error in the energy norm, at every frequency of the band.
        output_tol: For the relative error of each output as well, however small it is.
        method: ``"recycled"``, the default for a `Problem`, uses each factorization many times.
            ``"greedy"``, the default for a function, makes a full solve at each point that it
            chooses. ``"fixed"`` makes one at each of ``samples``.
        samples: For the fixed method, the points, or how many of `sample_points`; a repeated point
            takes derivatives, from one factorization. For the others, the most steps to take.
        degree, basis, numerator_degree: For the fixed method; see `interpolate`.
        energy, outputs, convention: For a function, as for `Problem.polynomial`. They may be
            forms if it returns a DOLFINx function, and the surrogate then has a ``field``.
        comm: For a function that returns each rank's rows as an array, those ranks.
        solver: ``"low-rank"`` compresses MUMPS's factors, which pays on large 3D models.
        checkpoint: A folder that keeps each finished step. A sweep of the same model, on any
            ranks, band and tolerance, goes on from what it finds there.
        across: A communicator that was split into groups, each of which has built the problem.
            They take different samples or sub-bands, and each gets the whole surrogate.

    Returns:
        The `Surrogate`.

    Raises:
        InputError: An argument is not valid, the problem has no load, a coefficient function fails
            in the band, or the checkpoint is of another model.
        SolveError: The operator cannot be factored.

    Warns:
        AccuracyWarning: The tolerance is not met. The best surrogate found is still returned.
        ModelWarning: The problem does not depend on the frequency, has a matrix with one triangle
            only, or gains energy.

    Example:
        >>> import numpy as np, polesweep as ps
        >>> stiffness, mass = np.diag([1.0, 4.0, 9.0]), np.eye(3)
        >>> problem = ps.Problem.polynomial([stiffness, 0.02j * mass, -mass], np.ones(3))
        >>> surrogate = ps.sweep(problem, (0.5, 2.5))
        >>> surrogate.converged, surrogate.poles().round(3)
        (True, array([1.+0.01j, 2.+0.01j]))
    """
    variant, is_function = (degree, basis, numerator_degree), _is_function(problem)
    plan = make_plan(band, tol, method, samples, *variant, is_function, output_tol, solver)
    end_job_on_error()
    own = {"energy": energy, "comm": comm, "outputs": outputs, "convention": convention}
    system = None if is_function else _checked_system(problem, plan, own)
    labels = Labels.of_convention(convention or PLUS)
    solve: Any = problem
    if is_function and comm is None:
        solve, comm = with_its_ranks(solve, identity.first_point(plan))
    if checkpoint is None and (fault := mismatch()) is not None:
        warnings.warn(fault, RuntimeWarning, stacklevel=2)
    groups = Groups(comm if system is None else system.comm, across)
    with ExitStack() as stack:
        stored = None
        if checkpoint is not None:
            if not isinstance(checkpoint, str | os.PathLike):
                raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}")
            stack.enter_context(claimed(groups.everyone, Path(checkpoint)))
            stored = Checkpoint(Path(checkpoint), groups.everyone, groups.comm)
        if system is None:
            core, fields = _sweep_function(solve, plan, energy, outputs, groups, stored)
            core = replace(core, labels=labels)
        else:
            stack.enter_context(limited_threads(groups.everyone))
            core, fields = sweep_system(system, plan, groups, stored)
    gain = gain_of_energy(core, system)
    if is_root(groups.everyone):
        if gain:
            warnings.warn(gain, ModelWarning, stacklevel=2)
        for message in remarks(core, plan):
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        if note := conditioning(core):
            log.warning("%s", note)
    return Surrogate(core, fields)


def _is_function(problem: Any) -> bool:
    """A UFL form can be called too."""
    return callable(problem) and not kinds.is_form(problem)


def _checked_system(problem: Any, plan: Plan, own: dict[str, Any]) -> "System":
    if given := [name for name, value in own.items() if value is not None]:
        raise InputError(
            f"a Problem has its own energy and comm, outputs and convention; give {given[0]} when "
            "you build it"
        )
    system = admitted(problem, plan.region)
    if plan.output_tol and not system.outputs.names:
        raise InputError("output_tol needs outputs; give the problem some")
    if (system.split_error or 0) > plan.tol:
        raise InputError(
            f"the problem is split into fixed terms to {system.split_error:.0e} only, which misses "
            f"the tolerance {plan.tol:g}. It may be noisy, or have a kink or a branch point in the "
            "band; loosen the tolerance, narrow the band, or sweep a function that solves it"
        )
    return system


def _run(engine: Any, plan: Plan, groups: Groups, affine: bool) -> Approximation:
    region, goal = plan.region, Goal(plan.tol, plan.output_tol)
    if plan.variant is not None:
        known = goal if affine else None
        method = partial(fixed, points=plan.points, variant=plan.variant, goal=known)
        return by_samples(groups, engine, region, method, in_order(plan.points, region))
    if affine:
        method = partial(adaptive, goal=goal, cap=plan.cap, recycle=plan.method == "recycled")
        return by_sub_bands(groups, engine, region, method)
    return by_sub_bands(groups, engine, region, partial(greedy, tol=plan.tol, cap=plan.cap))


def _stats(engine: Any, plan: Plan, groups: Groups, solves: tuple[int, int, int]) -> dict[str, Any]:
    factorizations, substitutions, steps = map(sum, zip(*groups.from_each(solves), strict=True))
    return {
        "method": plan.method,
        "unknowns": sum(from_each(groups.comm, len(engine.names.keys))),
        "basis_size": engine.basis.size,
        "bases": engine.bases,
        "steps": steps,
        "factorizations": factorizations,
        "back_substitutions": substitutions,
        "resumed": any(groups.from_each(engine.ledger.resumed)),
        "groups": groups.count,
        "seconds": from_root(groups.everyone, dict(engine.clock.seconds)),
    }


def _harmless(system: "System", plan: Plan) -> float:
    """The factor by which a product may magnify rounding errors, and not show at the tolerance.

    A resonance magnifies the error of its eigenvalue by the reciprocal of its loss factor. A
    pencil's is known, and any other problem may have an undamped mode.
    """
    loss = BLIND_RADIUS
    if len(system.operators) == 2 and isinstance(plan.region, Segment):
        turns = np.angle([system.weights(mu) for mu in plan.region.grid(8)]) @ [1, -1]
        loss = max(loss, np.abs(np.sin(turns)).min())
    # A small output magnifies the errors without limit.
    tol = plan.tol if plan.output_tol is None else 0
    return float(_PRODUCT_SHARE * tol * loss / np.finfo(float).eps / (1 + sum(system.split_excess)))


def sweep_system(
    system: "System", plan: Plan, groups: Groups, checkpoint: Checkpoint | None
) -> tuple[Core, Fields]:
    from polesweep.engine.snapshots import AffineEngine

    clock, names = Clock(), system.layout.names
    with clock.phase("checkpoint"):
        model = identity.of_system(system, plan.region, groups, checkpoint)
    with clock.phase("interpolation"):
        recycling = middle(plan.region) if plan.method == "recycled" else None
        scaled_at = None if plan.variant else typical(plan.region)[0]
        # The paper's method is studied down to its rounding errors.
        swept = system if plan.variant else system.tolerating(_harmless(system, plan))
        swept, gains = (swept, None) if plan.variant else without_spectra(swept, plan.region)
        ledger, proving = Ledger(clock, checkpoint), isinstance(plan.region, Segment)
        engine = AffineEngine(swept, clock, recycling, ledger, plan.solver, scaled_at, proving)
        aim = plan
        if plan.output_tol and system.outputs.nonlinear:
            aim = replace(plan, tol=min(plan.tol, _NONLINEAR_SHARE * plan.output_tol))
        found = with_gains(_run(engine, aim, groups, affine=True), gains)
    solver, function = engine.solver, system.layout.function
    solves = solver.factorizations, solver.back_substitutions, engine.steps - engine.replayed
    stats = _stats(engine, plan, groups, solves)
    stats["solver_stopped_short"] = any(groups.from_each(solver.stopped_short))
    stats["error_is_bound"], stats["sensitivity"] = found.is_bound, found.sensitivity
    stats["solvers"] = sorted(set().union(*groups.from_each(solver.used)))
    stats["out_of_steps"] = any(groups.from_each(engine.steps >= plan.cap)) and not plan.variant
    if system.split_error is not None:
        stats["split_error"] = system.split_error
    core = _core(found, plan, system.several_loads, system.outputs, engine, groups, stats)
    core = replace(core, labels=system.labels, fingerprint=model)
    return core, Fields(system.comm, engine.basis.vectors, names.keys, function, names.orientations)


def _core(
    found: Approximation,
    plan: Plan,
    several: bool,
    outputs: Functionals,
    engine: Any,
    groups: Groups,
    stats: dict[str, Any],
) -> Core:
    basis = engine.basis.vectors
    linear, quadratic = groups.from_first(
        (outputs.linear_map(groups.comm, basis), outputs.projected(basis))
    )
    if found.output_estimates is not None:
        found = replace(found, output_estimates=outputs.spread(found.output_estimates))
    core = Core(
        found,
        plan.region,
        plan.tol,
        several,
        outputs.names,
        outputs.spread(linear),
        stats,
        output_tol=plan.output_tol,
    )
    formulas: dict[str, Formula] = {name: Quadratic(each) for name, each in quadratic.items()}
    if outputs.derived:
        points = dense_grid(core) if isinstance(plan.region, Segment) else found.checked
        points = from_root(groups.comm, points)
        for name, output in outputs.derived.items():
            arrays = groups.from_first(output.fields(basis, found.function, points))
            formulas[name] = KINDS[output.kind](**arrays)
    return replace(core, formulas=formulas)


def _sweep_function(
    solve: Any, plan: Plan, energy: Any, outputs: Any, groups: Groups, checkpoint: Checkpoint | None
) -> tuple[Core, Fields]:
    clock = Clock()
    engine = BlackBoxEngine(solve, energy, groups.comm, clock, Ledger(clock, checkpoint), outputs)
    with clock.phase("interpolation"):
        if checkpoint or groups.count > 1:
            source = getattr(solve, "source_digest", None)  # a Python case knows its own text
            identity.of_function(engine, plan, groups, checkpoint, source)
        found = _run(engine, plan, groups, affine=False)
    stats = _stats(engine, plan, groups, (engine.calls, engine.calls, engine.calls))
    stats["out_of_steps"] = len(found.samples) >= plan.cap and not plan.variant
    several, names = len(engine.shape or ()) == 2, engine.names
    core = _core(found, plan, several, engine.outputs, engine, groups, stats)
    function = engine.layout.function if engine.layout.spaces else None
    return core, Fields(groups.comm, engine.basis.vectors, names.keys, function, names.orientations)
