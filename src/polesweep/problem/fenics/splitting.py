"""Splitting a UFL form into fixed forms times functions of the frequency.

Each integrand is walked from its leaves. A subexpression of the frequency alone is a factor. Sums,
products, division by a single term and the linear operators distribute over the terms. Whatever
does not separate is kept as it is.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from polesweep.problem.fenics.factors import ONE, Factor
from polesweep.problem.fenics.quadrature import rules_of

_MOST_TERMS = 64  # in one product; with more, sampling finds fewer
_LINEAR = classes.Indexed, classes.ComponentTensor, classes.IndexSum, classes.Restricted

# The expression that multiplies each factor. Under None is what does not separate.
Terms = dict[Factor | None, Any]


def _added(pairs: Iterable[tuple[Factor | None, Any]]) -> Terms:
    terms: Terms = {}
    for key, expression in pairs:
        terms[key] = classes.Sum(terms[key], expression) if key in terms else expression
    return terms


def _multiplied(first: Terms | None, second: Terms | None) -> Terms | None:
    if first is None or second is None or len(first) * len(second) > _MOST_TERMS:
        return None
    # A rest that does not separate stays apart from the other terms only under a fixed multiplier.
    if None in first | second and [ONE] not in (list(first), list(second)):
        return None
    pairs = product(first.items(), second.items())
    return _added((a and b and a * b, classes.Product(x, y)) for (a, x), (b, y) in pairs)


def _power(terms: Terms, exponent: int) -> Terms | None:
    if None in terms or (exponent < 0 and len(terms) > 1):
        return None
    if exponent < 0:
        terms = {key and key.inverse(): 1 / expression for key, expression in terms.items()}
    result: Terms | None = terms
    for _ in range(abs(exponent) - 1):
        result = _multiplied(result, terms)
    return result


def _zero(like: Any) -> Any:
    return classes.Zero(like.ufl_shape, like.ufl_free_indices, like.ufl_index_dimensions)


def _distributed(node: Any, terms_of: Callable[[Any], Terms]) -> Terms | None:
    """The terms of a node, from those of its operands; None if it does not distribute."""
    operands = node.ufl_operands
    if isinstance(node, classes.Sum):
        return _added(pair for operand in operands for pair in terms_of(operand).items())
    if isinstance(node, classes.Product):
        return _multiplied(*map(terms_of, operands))
    if isinstance(node, classes.Variable):
        return terms_of(operands[0])
    if isinstance(node, _LINEAR):
        rebuilt = node._ufl_expr_reconstruct_
        return {key: rebuilt(each, *operands[1:]) for key, each in terms_of(operands[0]).items()}
    if isinstance(node, classes.Conj):
        terms = terms_of(operands[0])
        return {key and key.conjugate(): ufl.conj(each) for key, each in terms.items()}
    if isinstance(node, classes.Real | classes.Imag):
        terms = terms_of(operands[0])
        are_real = all(key and not key.others for key in terms)
        return {key: type(node)(each) for key, each in terms.items()} if are_real else None
    if isinstance(node, classes.ListTensor | classes.Conditional):
        held = operands[: isinstance(node, classes.Conditional)]
        if any(list(terms_of(condition)) != [ONE] for condition in held):
            return None
        parts = [(terms_of(operand), _zero(operand)) for operand in operands[len(held) :]]
        keys = dict.fromkeys(key for terms, _ in parts for key in terms)
        return {k: type(node)(*held, *(terms.get(k, zero) for terms, zero in parts)) for k in keys}
    if isinstance(node, classes.Division):
        return _multiplied(terms_of(operands[0]), _power(terms_of(operands[1]), -1))
    if isinstance(node, classes.Power) and isinstance(operands[1], classes.RealValue):
        exponent = float(operands[1])
        return _power(terms_of(operands[0]), int(exponent)) if exponent.is_integer() else None
    return None


def _terms(integrand: Any, frequency: Any) -> Terms:
    @cache
    def terminals(node: Any) -> frozenset[Any]:
        if not node.ufl_operands:
            return frozenset([node])
        return frozenset().union(*map(terminals, node.ufl_operands))

    def is_factor(node: Any) -> bool:
        uniform = ufl.Constant, classes.ConstantValue, classes.MultiIndex
        if isinstance(node, classes.Condition) or node.ufl_shape or node.ufl_free_indices:
            return False
        return all(isinstance(each, uniform) for each in terminals(node))

    @cache
    def terms_of(node: Any) -> Terms:
        if frequency not in terminals(node):
            return {ONE: node}
        if node is frequency:
            return {Factor(1): ufl.as_ufl(1)}
        terms = _distributed(node, terms_of)
        if is_factor(node) and (terms is None or any(not key or key.others for key in terms)):
            return {Factor(0, (node,)): ufl.as_ufl(1)}
        if terms is None and isinstance(node, classes.Division) and is_factor(node.ufl_operands[1]):
            top, bottom = node.ufl_operands
            terms = _multiplied(terms_of(top), {Factor(0, (1 / bottom,)): ufl.as_ufl(1)})
        return terms or {None: node}

    return terms_of(integrand)


def split(form: Any, frequency: Any) -> Terms:
    """The fixed form of each factor, and under None the form of what does not separate."""
    integrals = defaultdict(list)
    for integral, with_rule in rules_of(apply_derivatives(apply_algebra_lowering(form))):
        for key, integrand in _terms(integral.integrand(), frequency).items():
            if not isinstance(integrand, classes.Zero):
                integrals[key].append(with_rule(integrand))
    return {key: ufl.Form(found) for key, found in integrals.items()}
