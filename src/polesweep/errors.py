"""The errors and the warning that polesweep raises on purpose."""


class InputError(ValueError):
    """The input is at fault. The message names the cause and the mend."""


class ChangedModel(InputError):
    """A checkpoint is of another model. It is raised on every rank."""


class SolveError(RuntimeError):
    """A factorization or a solve failed. It is raised on every rank."""


class SampleFailure(SolveError):
    """A solve failed for a cause, such as a singular operator, that another frequency may lack."""


class StackError(ImportError):
    """MPI, PETSc, DOLFINx or gmsh is missing, or is not of a kind that will do."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for."""


class ModelWarning(UserWarning):
    """The model may not be the one that was meant. The message says what to check."""
