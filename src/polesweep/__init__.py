"""Fast, trustworthy frequency sweeps for FEniCSx.

The names in ``__all__`` are the public interface; every submodule is private. Each name is
imported on first use, so that a saved surrogate opens with no MPI, PETSc or DOLFINx installed.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from polesweep.errors import AccuracyWarning, InputError, ModelWarning, SolveError

if TYPE_CHECKING:
    from polesweep.analysis.discretization.estimate import mesh_error
    from polesweep.analysis.galerkin import Galerkin
    from polesweep.analysis.interpolate import interpolate
    from polesweep.analysis.multivariate import MultivariateSurrogate
    from polesweep.analysis.residual import Residual
    from polesweep.inputs.cases import read_case
    from polesweep.mesh.domain import Domain
    from polesweep.mesh.reading import read_mesh
    from polesweep.modal.modes import modes
    from polesweep.modal.result import Modes
    from polesweep.outputs.directivity import directivity
    from polesweep.parametric.family import Design, Family
    from polesweep.parametric.loading import load
    from polesweep.parametric.sweep import sweep_parametric
    from polesweep.problem.fenics.probes import probe
    from polesweep.problem.problem import Problem
    from polesweep.rational.potential import convergence_rate, green_potential
    from polesweep.rational.regions import Disk
    from polesweep.rational.samples import sample_points
    from polesweep.signals.bands import band_levels
    from polesweep.signals.impulse import impulse_response
    from polesweep.signals.random import rms, spectral_density
    from polesweep.support.mesh_error import MeshError
    from polesweep.surrogate.peaks import Peak, peaks
    from polesweep.surrogate.result import Surrogate
    from polesweep.surrogate.state_space import StateSpace
    from polesweep.sweeps.sweep import sweep

__all__ = [
    "AccuracyWarning",
    "Design",
    "Disk",
    "Domain",
    "Family",
    "Galerkin",
    "InputError",
    "MeshError",
    "ModelWarning",
    "Modes",
    "MultivariateSurrogate",
    "Peak",
    "Problem",
    "Residual",
    "SolveError",
    "StateSpace",
    "Surrogate",
    "band_levels",
    "convergence_rate",
    "directivity",
    "green_potential",
    "impulse_response",
    "interpolate",
    "load",
    "mesh_error",
    "modes",
    "peaks",
    "probe",
    "read_case",
    "read_mesh",
    "rms",
    "sample_points",
    "spectral_density",
    "sweep",
    "sweep_parametric",
]

_HOMES = {
    "Design": "parametric.family",
    "Disk": "rational.regions",
    "Domain": "mesh.domain",
    "Family": "parametric.family",
    "Galerkin": "analysis.galerkin",
    "MeshError": "support.mesh_error",
    "Modes": "modal.result",
    "MultivariateSurrogate": "analysis.multivariate",
    "Peak": "surrogate.peaks",
    "Problem": "problem.problem",
    "Residual": "analysis.residual",
    "StateSpace": "surrogate.state_space",
    "Surrogate": "surrogate.result",
    "band_levels": "signals.bands",
    "convergence_rate": "rational.potential",
    "directivity": "outputs.directivity",
    "green_potential": "rational.potential",
    "impulse_response": "signals.impulse",
    "interpolate": "analysis.interpolate",
    "load": "parametric.loading",
    "mesh_error": "analysis.discretization.estimate",
    "modes": "modal.modes",
    "peaks": "surrogate.peaks",
    "probe": "problem.fenics.probes",
    "read_case": "inputs.cases",
    "read_mesh": "mesh.reading",
    "rms": "signals.random",
    "sample_points": "rational.samples",
    "spectral_density": "signals.random",
    "sweep": "sweeps.sweep",
    "sweep_parametric": "parametric.sweep",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with import_module(f"{__name__}.parallel.stack").needing(f"{__name__}.{name}"):
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
