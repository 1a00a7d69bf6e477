"""The test by which every iteration here decides that it has stopped gaining."""

import numpy as np

# Steps in each of the two runs that are compared. Errors fall unevenly, and shorter runs end
# iterations that would have converged.
PATIENCE = 10
# A larger relative error may stay level for long: it falls only when the last pole has been found.
SMALL = 1e-3


def stalled(errors: list[float], small: float = SMALL) -> bool:
    """Whether the last `PATIENCE` steps have not halved an error that was below ``small``.

    Medians are compared, since one lucky error says little.
    """
    if len(errors) < 2 * PATIENCE:
        return False
    before, now = np.median(np.reshape(errors[-2 * PATIENCE :], (2, PATIENCE)), axis=1)
    return bool(before < small and now > before / 2)
