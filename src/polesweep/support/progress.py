"""The logger through which a sweep says what it is doing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("polesweep")


@contextmanager
def quiet() -> Iterator[None]:
    """No progress lines from the sweeps inside."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


def advance(
    text: str, done: float | None = None, error: float | None = None, level: int = logging.INFO
) -> None:
    """A line that the next one outdates, so that a terminal may show it beside a progress bar.

    The bar follows the share that is ``done``, or the ``error`` on its way to the tolerance.
    """
    log.log(level, "%s", text, extra={"progress": (done, error)})


_EVERY = 10  # steps between two lines
_LONG = 50  # steps, after which a sweep with no correct digit is worth a word


def report_step(step: int, kind: str, error: float, is_local: bool = False) -> None:
    """Logs the relative error now and then. ``kind`` says whether it is a bound or an estimate.

    Steps that are local serve one part of the band at a time, so the worst error falls late.
    """
    level = logging.INFO if step and step % _EVERY == 0 else logging.DEBUG
    advance(f"step {step}: {kind} {min(error, 1):.0e}", error=error, level=level)
    if step == _LONG and error >= 1 and not is_local:
        log.info(
            "the band seems to hold a great many resonances. If you expect few, check the units of "
            "the mesh, the materials and the band: a bare number is in metres, Pa or Hz"
        )
