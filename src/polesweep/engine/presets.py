"""MUMPS's settings, as PETSc options. Those that the user has set come before them."""

PRESETS: dict[str, dict[str, float]] = {
    "direct": {},
    # Block low-rank fronts, in the factorization and in the solves, and their accuracy.
    "low-rank": {"mat_mumps_icntl_35": 2, "mat_mumps_icntl_36": 1, "mat_mumps_cntl_7": 1e-8},
}


def mumps_options(unknowns: int) -> dict[str, float]:
    """What every preset starts from."""
    return {"mat_mumps_icntl_7": 2} if unknowns <= 100_000 else {}
