"""Direct solves at the band's ends, on peaks and at random points, kept on disk."""

from collections.abc import Callable

import numpy as np

from polesweep.support.arrays import Array
from polesweep.support.files import replacing

from .case import Case
from .factors import Factors
from .problems import PROBLEMS, folder_of, load_case
from .projected import Projected

Fields = Callable[[Array], Array]  # from frequencies to solutions, one a row


def _peaks(case: Case) -> Array:
    """From SLEPc's modes. With an absorbing wall they are close, and not exact."""
    from .modes import Modes

    modes, count, reach = Modes(case), 36, case.band[1] ** 2 - case.middle**2
    while True:
        squares, basis = modes.basis(count)
        if (covered := np.abs(squares - case.middle**2).max() / reach) > 1.2:
            modes.destroy()
            return Projected(case, basis).peaks()
        count = int(len(squares) * max(1.4 / covered, 1.3))


def _points(band: tuple[float, float], peaks: Array, count: int) -> Array:
    chosen = peaks[np.linspace(0, len(peaks) - 1, min(count // 2, len(peaks))).round().astype(int)]
    unseen = np.random.default_rng(0).uniform(*band, count - len(chosen) - 2)
    return np.sort([*band, *chosen, *unseen])


def _solutions(case: Case, points: Array) -> Array:
    factors, solutions = Factors(case), []
    for mu in points:
        matrix = case.operator(mu)
        factors.factor(matrix)
        solution = factors.solve(case.load)
        solutions.append(solution + factors.solve(case.load - matrix @ solution))
    factors.destroy()
    return np.array(solutions)


class Truth:
    """Of one problem. The solutions are in memory only while an error is measured."""

    def __init__(self, name: str, quick: bool) -> None:
        self.case, count = load_case(name, quick), PROBLEMS[name].checks
        self._path = folder_of(name, quick) / f"truth-{count}.npz"
        if not self._path.exists():
            peaks = _peaks(self.case)
            points = _points(self.case.band, peaks, count)
            with replacing(self._path) as draft:
                np.savez(draft, peaks=peaks, points=points, exact=_solutions(self.case, points))
        with np.load(self._path) as stored:
            self.points, self.resonances = stored["points"], len(stored["peaks"])

    def error(self, fields: Fields) -> float:
        """The worst relative error in the energy norm."""
        with np.load(self._path) as stored:
            exact = stored["exact"]
        energy = self.case.energy()

        def squares(rows: Array) -> Array:
            return (rows.T.conj() * (energy @ rows.T)).real.sum(axis=0)

        return float(np.sqrt(np.abs(squares(fields(self.points) - exact) / squares(exact)).max()))
