"""A circular membrane under a uniform pressure, assembled by scikit-fem.

Its damping is of fractional order. polesweep sees nothing of it but the assembled system.
"""

import numpy as np
from skfem import Basis, BilinearForm, ElementTriP2, MeshTri2, enforce
from skfem.helpers import dot, grad
from skfem.models import unit_load

import polesweep as ps

band = (1, 6)  # wavenumbers


@BilinearForm(dtype=complex)
def helmholtz(u, v, w):
    return dot(grad(u), grad(v)) + (0.05 * np.sqrt(1j * w.k) - w.k**2) * u * v


def problem(comm):
    basis = Basis(MeshTri2.init_circle(4), ElementTriP2())

    load = unit_load.assemble(basis) + 0j

    def assemble(k):
        return enforce(helmholtz.assemble(basis, k=k), load, D=basis.get_dofs())

    centre = 1.0 * (np.linalg.norm(basis.doflocs, axis=0) < 1e-12)
    return ps.Problem.from_assembly(assemble, band, outputs={"centre": centre}, comm=comm)
