"""Building the problem of a case file that has a mesh."""

from dataclasses import dataclass

from polesweep.inputs.case.elasticity import ElasticityCase
from polesweep.inputs.case.helmholtz import HelmholtzCase
from polesweep.inputs.case.reading import place
from polesweep.inputs.text.files import blaming
from polesweep.mesh.reading import read_mesh
from polesweep.parallel.ranks import Comm
from polesweep.physics.model import Model
from polesweep.problem.problem import Problem


@dataclass(frozen=True)
class Built:
    """What a problem was made from. The model has the mesh, as its ``domain``."""

    keys: ElasticityCase | HelmholtzCase
    model: Model


def build(keys: ElasticityCase | HelmholtzCase, comm: Comm, band: tuple[float, float]) -> Problem:
    """Collective. Every entry is held against the mesh before any matrix is assembled."""
    mesh = keys.mesh
    with blaming(place("mesh")):
        files = mesh.file if len(mesh.file) > 1 else mesh.file[0]
        how = {"size": mesh.size, "unit": mesh.unit, "constants": mesh.constants}
        domain = read_mesh(files, comm, order=min(mesh.degree, 2), **how)
    model = keys.model(domain, band)
    for section in ("material", "pml", "boundary", "load", "output"):
        entries = getattr(keys, section, None) or []
        for index, entry in enumerate(entries) if isinstance(entries, list) else [(None, entries)]:
            with blaming(place(section, index)):
                entry.apply(model)
        if section == "material":
            model.require_materials()
    problem = model.build()
    problem._case = Built(keys, model)
    return problem
