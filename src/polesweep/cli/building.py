"""Sharing a sweep's ranks out into groups, and building the case on them."""

from collections.abc import Callable
from typing import Any

from polesweep.cli.console import warn
from polesweep.inputs.modules import BlackBox
from polesweep.parallel import groups
from polesweep.parallel.ranks import Comm, size_of
from polesweep.support.progress import log


def built(
    name: str, build: Callable[[Comm], Any], comm: Comm, count: int | None, samples: int | None
) -> tuple[Any, Comm]:
    """The problem on this rank's group, and that group.

    The default ``count`` depends on the size, which takes a first build. ``samples`` is how many
    are independent, or None for an adaptive method.
    """
    log.info("building %s", name)
    problem = build(group := groups.split(comm, count or 1))
    whole = not isinstance(problem, BlackBox) and size_of(problem.comm) == size_of(comm)
    if count is None and whole:
        better = groups.default_count(size_of(comm), problem.unknowns, samples)
        if better > 1:
            del problem
            return build(group := groups.split(comm, better)), group
    if count is not None and count > 1 and size_of(problem.comm) == size_of(comm):
        warn(f"{name} does not build on the comm that it is given, so there is one group")
    return problem, group


def ranks_text(team: groups.Groups) -> str:
    size = size_of(team.everyone)
    return f"{size} rank{'s' * (size > 1)}" + f" in {team.count} groups" * (team.count > 1)
