"""``polesweep sweep --dry-run``."""

from typing import Any

from polesweep.inputs.modules import BlackBox
from polesweep.parallel.groups import Groups
from polesweep.parallel.ranks import Comm
from polesweep.rational.regions import Segment, middle
from polesweep.support.clock import Clock


def _amount(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):.0f} MB"


def forecast(problem: Any, comm: Comm, plan: dict[str, Any]) -> str:
    """Collective. The last group speaks for all: none has fewer ranks."""
    from polesweep.problem.problem import system_of
    from polesweep.solvers.solver import Solver

    if isinstance(problem, BlackBox):
        return "A black box tells nothing of its size before it is solved."
    system, groups = system_of(problem), Groups(problem.comm, comm)
    solver = Solver(system.operators, Clock(), system.layout.fixed, plan["solver"])
    found = solver.forecast(system.weights(middle(Segment(*plan["band"]))))
    solver.destroy()
    entries = sum(matrix.entries for matrix in system.operators)
    rows = {
        "unknowns": f"{problem.unknowns}",
        "load cases": f"{system.loads.shape[1]}",
        "ranks": f"{comm.size}, in {groups.count} group(s)",
        "operators": f"{_amount(12 * entries)} in each group",
        "basis": f"{_amount(1600 * problem.unknowns)} in each group, for every 100 vectors",
        "MUMPS memory": "not known, since the solver is another",
    }
    if (found := groups.from_each(found)[-1]) is not None:
        busiest, every, operations = found
        memory = f"{_amount(every)} in each group, {_amount(busiest)} on its busiest rank"
        rows["MUMPS memory"] = memory + ", before compression" * (plan["solver"] != "direct")
        rows["factorization"] = f"{operations:.1e} complex operations"
    return "\n".join(f"{name:14} {text}" for name, text in rows.items())
