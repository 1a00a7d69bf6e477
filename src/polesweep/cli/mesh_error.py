"""The mesh's error, as the commands estimate it and speak of it."""

from collections.abc import Callable
from typing import Any

from polesweep.cli.console import warn
from polesweep.support.mesh_error import MeshError, percent

Estimate = MeshError | str | None  # or why there is none; None for a problem with no mesh
_MANY_CELLS = 100  # with more to a wavelength, the waves tell nothing about the mesh


def estimated(problem: Any, result: Callable[[], Any], wanted: bool) -> Estimate:
    """Collective. ``result`` gives the problem's surrogate or modes, if they are needed."""
    if getattr(problem, "space", None) is None:
        return None
    if not wanted or not (problem._case is None or problem._case.keys.mesh.estimate_error):
        return "it is turned off"
    from polesweep.analysis.discretization.coefficients import Unsupported, supported_space
    from polesweep.analysis.discretization.estimate import mesh_error
    from polesweep.problem.problem import system_of

    try:
        supported_space(system_of(problem, needs_load=False))
        return mesh_error(problem, result())
    except Unsupported as error:
        return error.reason
    except Exception as error:  # an unusual form must not cost a finished sweep its results
        return f"the estimate failed ({' '.join(str(error).split()) or type(error).__name__})"


def known(error: Estimate) -> MeshError | None:
    return error if isinstance(error, MeshError) else None


def mesh_lines(error: Estimate, scope: str = "") -> str:
    """For the verdict. Each line has its end."""
    if not isinstance(error, MeshError):
        return f"Mesh error: not estimated, since {error}; see check --mesh.\n" if error else ""
    size = percent(error.worst)
    size = size if size.startswith("under") else f"about {size}"
    line = f"Mesh error{scope}: {size} in frequency.{' The mesh is TOO COARSE.' * error.is_large}"
    if error.cells_per_wavelength is not None and error.cells_per_wavelength < _MANY_CELLS:
        count = float(f"{error.cells_per_wavelength:.2g}")
        line += f" Cells per wavelength at the top of the band: {count:g}."
    return f"{line}\n"


def warn_if_large(error: Estimate) -> None:
    if isinstance(error, MeshError) and error.is_large:
        missing = ""
        if error.missing is not None:
            missing = f" The resonance at {error.missing:.6g}, above the band, belongs in it."
        warn(
            f"the mesh is too coarse: frequencies may be about {percent(error.worst)} too high, "
            f"and the peaks change with them.{missing} {error.advice}"
        )
