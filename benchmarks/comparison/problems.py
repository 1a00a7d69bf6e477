"""The problems by name. Each is assembled once, so that no measured process holds a mesh."""

import hashlib
import os
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from .case import Case


class Recipe(NamedTuple):
    builder: str  # in ``assembly``
    full: tuple[Any, ...]
    quick: tuple[Any, ...]
    checks: int  # how many direct solves measure the true error


PROBLEMS = {
    "fork": Recipe("fork", (None,), (4.0,), 32),
    "fork4": Recipe("fork", (0.488,), (3.0,), 10),
    "fork10": Recipe("fork", (0.336,), (2.0,), 5),
    "room": Recipe("room", ((20, 16, 12), (20.0, 130.0)), ((5, 4, 3), (20.0, 80.0)), 24),
    "crowded": Recipe("membrane", ((128, 93), (20.0, 47.0)), ((16, 12), (10.0, 20.0)), 60),
}

_ROOT = Path(__file__).parents[2]
_SOURCES = (
    "benchmarks/comparison/assembly.py",
    "benchmarks/comparison/case.py",
    "problems/tuning_fork.py",
    "meshes/tuning-fork.geo",
)


def cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "polesweep" / "peers"


def _arguments(name: str, quick: bool) -> tuple[Any, ...]:
    return PROBLEMS[name].quick if quick else PROBLEMS[name].full


def folder_of(name: str, quick: bool) -> Path:
    """Where a problem is kept. It changes with anything that defines the problem."""
    digest = hashlib.sha256(repr(_arguments(name, quick)).encode())
    for source in _SOURCES:
        digest.update((_ROOT / source).read_bytes())
    return cache() / f"{name}-{digest.hexdigest()[:12]}"


def load_case(name: str, quick: bool = False) -> Case:
    """One of `PROBLEMS`. Under MPI, let one rank call it before the others do."""
    folder = folder_of(name, quick)
    if not (folder / "case.npz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        build = getattr(import_module(".assembly", __package__), PROBLEMS[name].builder)
        build(*_arguments(name, quick)).save(folder)
    return Case.read(folder)
