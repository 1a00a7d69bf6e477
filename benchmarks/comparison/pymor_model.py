"""A case as a pyMOR model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymor.core.logger import set_log_levels
from pymor.models.basic import StationaryModel
from pymor.operators.constructions import LincombOperator, VectorOperator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import GenericParameterFunctional

from .case import Case
from .projected import Projected

set_log_levels({"pymor": "ERROR"})


def _coefficient(function: Callable[[float], complex]) -> Any:
    return GenericParameterFunctional(lambda mu: function(mu["frequency"][0]), {"frequency": 1})


def full_model(case: Case) -> Any:
    """With real matrices, and with proportional damping folded into the mass's coefficient."""
    terms = [
        (case.stiffness, 1.0),
        (case.mass, _coefficient(lambda mu: 1j * mu * case.viscosity - mu**2)),
        (case.wall, _coefficient(lambda mu: 1j * mu)),
    ][: 2 if case.proportional else 3]
    operator = LincombOperator(
        [NumpyMatrixOperator(matrix) for matrix, _ in terms], [weight for _, weight in terms]
    )
    load = VectorOperator(operator.range.from_numpy(case.load[:, np.newaxis]))
    return StationaryModel(operator, load)


def evaluator(case: Case, reductor: Any) -> Projected:
    """pyMOR would solve its reduced model anew at each frequency, which takes longer."""
    matrices = [term.matrix for term in reductor.reduce().operator.operators]
    return Projected(case, reductor.bases["RB"].to_numpy(), matrices)
