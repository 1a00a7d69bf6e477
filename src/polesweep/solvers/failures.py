"""What a failed factorization means, and what mends it.

The codes are those of the MUMPS users' guide, under "Error and warning diagnostics".
"""

from polesweep.errors import SampleFailure, SolveError

SINGULAR = (
    "the operator is singular. Check the boundary conditions, and that no sample lies on an "
    "undamped resonance"
)
OUT_OF_MEMORY = "the factorization ran out of memory; use fewer unknowns, or more nodes"

SINGULAR_CODES = (-6, -10)
# The analysis underestimated a workspace, as delayed pivots make it do. ICNTL(14) enlarges it.
SHORT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)
OVER_BUDGET = -19  # the memory that ICNTL(23) allows is too little

_OUT_OF_CORE = (
    "the out-of-core files cannot be written or read. Check that the folder in "
    "-mat_mumps_ooc_tmpdir or MUMPS_OOC_TMPDIR exists on every node, and has room"
)
_CAUSES = {
    (-5, -7, -13): OUT_OF_MEMORY,
    (-11, -12, *SHORT_OF_WORKSPACE): (
        "the workspace is too small; raise -mat_mumps_icntl_14, and any -mat_mumps_icntl_23"
    ),
    (OVER_BUDGET,): "it needs more memory than -mat_mumps_icntl_23 allows; raise or remove that",
    (-4, -22): "an option needs data that polesweep does not give; remove -mat_mumps_icntl_7 1",
    (-38,): "this MUMPS has no parallel ordering; remove -mat_mumps_icntl_28 2",
    (-50,): "the ordering failed; choose another with -mat_mumps_icntl_7",
    (-51, -52): (
        "the graph has over 2^31 entries, which is too many for the ordering library; choose "
        "another with -mat_mumps_icntl_7, or use a MUMPS with 64-bit integers"
    ),
    (-57,): "the block size does not fit the matrix; correct or remove -mat_mumps_icntl_15",
    (-90, -91, -92): _OUT_OF_CORE,
}


def mumps_error(code: int, detail: int, step: str = "factorization") -> SolveError:
    """The exception for ``INFOG(1) = code`` and ``INFOG(2) = detail``."""
    start = f"the {step} failed (MUMPS error {code})"
    if code in SINGULAR_CODES:
        return SampleFailure(f"{start}: {SINGULAR}")
    unknown = f"look that code up in the MUMPS users' guide, with INFOG(2) = {detail}"
    cause = next((cause for codes, cause in _CAUSES.items() if code in codes), unknown)
    return SolveError(f"{start}: {cause}")
