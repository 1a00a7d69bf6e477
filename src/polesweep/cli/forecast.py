"""``polesweep sweep --dry-run``."""

from typing import Any

from polesweep.inputs.modules import BlackBox
from polesweep.parallel.groups import Groups
from polesweep.parallel.ranks import Comm, size_of
from polesweep.rational.regions import Segment, middle
from polesweep.support.clock import Clock


def _amount(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):.0f} MB"


def forecast(problem: Any, comm: Comm, plan: dict[str, Any]) -> str:
    """Collective. The last group speaks for all: none has fewer ranks."""
    from polesweep.engine.snapshots import AffineEngine
    from polesweep.problem.problem import system_of

    if isinstance(problem, BlackBox):
        return "A black box tells nothing of its size before it is solved."
    system, groups = system_of(problem), Groups(problem.comm, comm)
    centre, recycled = middle(Segment(*plan["band"])), plan.get("method") in (None, "recycled")
    engine = AffineEngine(system, Clock(), centre if recycled else None, preset=plan["solver"])
    found = engine.solver.forecast(engine.factored_weights(centre))
    solver, real = engine.solver.description, engine.solver.real
    engine.release()
    entries = sum(matrix.entries for matrix in system.operators)
    basis = 100 * (8 if engine.real else 16) * problem.unknowns
    rows = {
        "unknowns": f"{problem.unknowns}",
        "load cases": f"{system.loads.shape[1]}",
        "ranks": f"{size_of(comm)}, in {groups.count} group(s)",
        "operators": f"{_amount(12 * entries)} in each group",
        "basis": f"{_amount(basis)} in each group, for every 100 vectors",
        "solver": solver,
        "MUMPS memory": "not known, since the solver is another",
    }
    if (found := groups.from_each(found)[-1]) is not None:
        note = ", before compression" * found.compressed
        rows["MUMPS memory"] = (
            f"{_amount(found.total)} in each group, {_amount(found.busiest)} on its busiest rank"
            f"{note}"
        )
        if found.disk:
            rows["MUMPS files"] = f"{_amount(found.disk)} in each group, out of core{note}"
        scalars = "real" if real else "complex"
        rows["factorization"] = f"{found.operations:.1e} {scalars} operations"
    return "\n".join(f"{name:14} {text}" for name, text in rows.items())
