"""What a sweep cost, beside one that solves at every frequency."""

from dataclasses import dataclass
from typing import Any

from polesweep.outputs.report.wording import counted


@dataclass(frozen=True)
class Cost:
    headline: str
    detail: str
    reckoning: str


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def _duration(seconds: float) -> str:
    for unit, length, least in [("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 0.1)]:
        if seconds >= least * length:
            return f"{_rounded(seconds / length)}\N{NO-BREAK SPACE}{unit}"
    return f"{_rounded(1000 * seconds)}\N{NO-BREAK SPACE}ms"


def cost(stats: dict[str, Any], points: int) -> Cost:
    """From `Surrogate.stats`, against a direct sweep of ``points`` frequencies."""
    seconds, factorizations = stats.get("seconds", {}), stats["factorizations"]
    spent, substitutions = sum(seconds.values()), stats["back_substitutions"]
    if "solve" in seconds:
        work = f"{counted(factorizations, 'call')} of the solver"
        one, how = seconds["solve"] / max(factorizations, 1), "the mean time of a call"
    else:
        work = (
            f"{counted(factorizations, 'factorization')} and "
            f"{counted(substitutions, 'back-substitution')}"
        )
        one = seconds.get("factorization", 0) / max(factorizations, 1)
        one += seconds.get("back_substitution", 0) / max(substitutions, 1)
        how = (
            "the mean time of a factorization plus that of a back-substitution. That includes a "
            "share of the solver's set-up, which a direct sweep pays only once, so it errs high"
        )
    done = f"This run made {work}, and took {_duration(spent)} without assembly and output."
    if stats.get("resumed") or not factorizations or not one:
        why = "It builds on earlier work" if stats.get("resumed") else "No full solve was timed"
        return Cost(
            _duration(spent),
            f"{why}, so there is no fair comparison with a direct sweep.",
            f"{done} {why}, so it is not compared with a direct sweep.",
        )
    return Cost(
        f"{_rounded(spent / one)} full solves",
        f"{_duration(spent)}, against about {_duration(one * points)} for a direct sweep of "
        f"{points:,} points",
        f"{done} The direct sweep was not run: it is reckoned as {points:,} full solves of "
        f"{_duration(one)}, which is {how}.",
    )
