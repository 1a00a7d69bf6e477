"""Giving the terms of a form the quadrature rule that FFCx gives the whole.

FFCx adds the integrands on one subdomain, and estimates the degree of their sum. A term would get
a lower degree by itself, and the sum of the terms would then differ from the user's matrix.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from ufl import classes
from ufl.algorithms import estimate_total_polynomial_degree
from ufl.algorithms.apply_integral_scaling import compute_integrand_scaling_factor

_DEGREE = "quadrature_degree"
_POLYNOMIAL = (
    *(classes.Sum, classes.Product, classes.Conj, classes.Real, classes.Imag, classes.Restricted),
    *(classes.Indexed, classes.IndexSum, classes.ComponentTensor, classes.ListTensor, classes.Grad),
)


def _is_exact(integral: Any) -> bool:
    """Whether the integrand is a polynomial on each cell, so that its own rule is exact."""

    @cache
    def is_polynomial(node: Any) -> bool:
        operands = node.ufl_operands
        if isinstance(node, classes.Division):
            return is_polynomial(operands[0]) and is_constant(operands[1])
        if isinstance(node, classes.Power) and isinstance(operands[1], classes.IntValue):
            return (is_polynomial(operands[0]) and int(operands[1]) >= 0) or is_constant(node)
        if isinstance(node, _POLYNOMIAL) or not operands:
            return all(map(is_polynomial, operands))
        return is_constant(node)

    @cache
    def is_constant(node: Any) -> bool:
        if node.ufl_operands:
            return all(map(is_constant, node.ufl_operands))
        return isinstance(node, classes.MultiIndex | classes.Label) or node.is_cellwise_constant()

    straight = integral.ufl_domain().is_piecewise_linear_simplex_domain()
    return straight and is_polynomial(integral.integrand())


def _with_degree(integral: Any, degree: int, integrand: Any) -> Any:
    term = integral.reconstruct(integrand)
    # Where it changes nothing, the term keeps its own rule, which is the cheaper one.
    if term.metadata().get(_DEGREE, -1) >= 0 or (not term.metadata() and _is_exact(term)):
        return term
    return term.reconstruct(metadata=term.metadata() | {_DEGREE: degree})


def _subdomains(integral: Any) -> tuple[Any, ...]:
    ids = integral.subdomain_id()
    return ids if isinstance(ids, tuple) else (ids,)


def rules_of(form: Any) -> Iterator[tuple[Any, Callable[[Any], Any]]]:
    """Each integral on each subdomain, and what makes an integral of a term of its integrand."""
    integrals = [
        integral.reconstruct(subdomain_id=one)
        for integral in form.integrals()
        for one in _subdomains(integral)
    ]

    def group(integral: Any) -> tuple[Any, ...]:
        where = integral.ufl_domain(), integral.integral_type(), integral.subdomain_id()
        return *where, str(sorted(integral.metadata().items()))

    degrees: dict[tuple[Any, ...], int] = {}
    for integral in integrals:
        parts = (
            estimate_total_polynomial_degree(integral.integrand()),
            compute_integrand_scaling_factor(integral)[1],
        )
        degrees[group(integral)] = max(
            degrees.get(group(integral), 0), int(sum(map(np.max, parts)))
        )
    for integral in integrals:
        yield integral, partial(_with_degree, integral, degrees[group(integral)])
