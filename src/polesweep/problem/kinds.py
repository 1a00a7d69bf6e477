"""Telling what kind of object an operand is, with no import of the library that it is from."""

from typing import Any

from scipy import sparse

from polesweep.errors import InputError
from polesweep.parallel.stack import petsc
from polesweep.support.arrays import numbers


def is_dolfinx(operand: Any, kind: str) -> bool:
    return type(operand).__module__.startswith("dolfinx") and type(operand).__name__ == kind


def is_petsc(operand: Any, kind: str) -> bool:
    return petsc() is not None and isinstance(operand, getattr(petsc(), kind))


def is_form(operand: Any) -> bool:
    """A UFL object, or a compiled form."""
    return type(operand).__module__.startswith("ufl") or is_dolfinx(operand, "Form")


def has_forms(operand: Any) -> bool:
    """A form, or nested lists of blocks among which is one."""
    return any(map(has_forms, operand)) if isinstance(operand, list | tuple) else is_form(operand)


def is_absent(operand: Any) -> bool:
    """None, or a form that UFL has cancelled, such as damping times zero."""
    if is_form(operand) and callable(getattr(operand, "integrals", None)):
        return all(type(part.integrand()).__name__ == "Zero" for part in operand.integrals())
    return operand is None or type(operand).__name__ == "ZeroBaseForm"


def is_square(operand: Any) -> bool:
    """Whether it is bilinear: a form of two arguments, blocks of them, or a square matrix."""
    if is_form(operand):
        rank = len(operand.arguments()) if hasattr(operand, "integrals_by_type") else 0
        if rank > 2 or (rank == 2 and operand.arguments()[0].part() is not None):  # blocks
            rank = len({argument.number() for argument in operand.arguments()})
        return getattr(operand, "rank", rank) == 2
    if isinstance(operand, list | tuple):
        return has_forms(operand) and all(isinstance(row, list | tuple) for row in operand)
    shape: Any = getattr(operand, "shape", ())
    is_matrix = is_petsc(operand, "Mat") or is_dolfinx(operand, "MatrixCSR")
    return is_matrix or (len(shape) == 2 and shape[0] == shape[1] > 1)


def as_sparse(operand: Any, name: str) -> sparse.csr_array:
    operand = operand if sparse.issparse(operand) else numbers(operand, name)
    if operand.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has the shape {operand.shape}")
    return sparse.csr_array(operand)
