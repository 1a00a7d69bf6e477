"""MUMPS's settings, as PETSc options. Those that the user has set come before them."""

BUDGET = "mat_mumps_icntl_23"  # megabytes on each rank
PRESETS: dict[str, dict[str, float]] = {
    "direct": {},
    # Block low-rank fronts, in the factorization and in the solves, and their accuracy.
    "low-rank": {"mat_mumps_icntl_35": 2, "mat_mumps_icntl_36": 1, "mat_mumps_cntl_7": 1e-8},
}


def first_try(unknowns: int, ranks: int) -> dict[str, float]:
    """The minimum-fill ordering, within a budget of memory. Beyond that, MUMPS chooses.

    It is quick to find, and the best for slender and flat models. On a bulky one it needs twice the
    operations of nested dissection; MUMPS sees that in its analysis, and gives up at once.
    """
    if unknowns > 100_000:
        return {}
    budget = {BUDGET: 30 + 6 * unknowns // (1000 * ranks)} if unknowns > 5000 else {}
    return {"mat_mumps_icntl_7": 2, **budget}
