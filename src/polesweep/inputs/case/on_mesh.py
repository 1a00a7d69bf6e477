"""Building the problem of a case file that has a mesh."""

from dataclasses import dataclass

from polesweep.inputs.case.elasticity import ElasticityCase
from polesweep.inputs.case.helmholtz import HelmholtzCase
from polesweep.inputs.case.reading import place
from polesweep.inputs.text.files import blaming
from polesweep.mesh.domain import Domain
from polesweep.mesh.reading import read_mesh
from polesweep.parallel.ranks import Comm
from polesweep.physics.model import Model
from polesweep.problem.problem import Problem

MeshKeys = ElasticityCase | HelmholtzCase


@dataclass(frozen=True)
class Built:
    """What a problem was made from. The model has the mesh, as its ``domain``."""

    keys: MeshKeys
    model: Model


def _model(keys: MeshKeys, domain: Domain, band: tuple[float, float]) -> Model:
    """Collective. The model with every entry applied, before any matrix is assembled."""
    model: Model = keys.model(domain, band)
    for section in ("material", "pml", "boundary", "load", "output"):
        entries = getattr(keys, section, None) or []
        for index, entry in enumerate(entries) if isinstance(entries, list) else [(None, entries)]:
            with blaming(place(section, index)):
                entry.apply(model)
        if section == "material":
            model.require_materials()
    return model


def build(
    keys: MeshKeys, comm: Comm, band: tuple[float, float], degree: int | None = None
) -> Problem:
    """Collective. A ``degree`` takes the place of the file's."""
    if degree is not None:
        keys = keys.model_copy(update={"mesh": keys.mesh.model_copy(update={"degree": degree})})
    mesh = keys.mesh
    with blaming(place("mesh")):
        files = mesh.file if len(mesh.file) > 1 else mesh.file[0]
        how = {"size": mesh.size, "unit": mesh.unit, "constants": mesh.constants}
        domain = read_mesh(files, comm, order=min(mesh.degree, 2), **how)
    model = _model(keys, domain, band)
    problem = model.build()
    problem._case = Built(keys, model)
    return problem
