"""Operands that are sums of multiples of a few forms, each of which is assembled once."""

from dataclasses import dataclass, field
from typing import Any

from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Shared:
    """A form that several terms draw on."""

    form: Any
    # Its own rows, by whether the Dirichlet conditions were applied to them.
    rows: dict[bool, csr_array] = field(default_factory=dict)


@dataclass(frozen=True)
class Combination:
    """``sum_i factor_i form_i``. No factor is zero."""

    parts: list[tuple[complex, Shared]]


def combined(*parts: tuple[complex, Shared]) -> Combination | None:
    """None if every factor is zero."""
    kept = [(factor, shared) for factor, shared in parts if factor]
    return Combination(kept) if kept else None
