"""The impulse response ``h(t)``, the inverse Fourier transform of an output ``H(f)``.

A discrete transform alone would fold a slow decay back onto the start, and miss a sharp peak. So
the resonances ``p``, with residues ``r``, are taken out of ``H`` and transformed exactly:

    r / (f - p) - conj(r) / (f + conj(p))   <->   2 Re(2 pi i r exp(2 pi i p t)),  t >= 0.

The remainder is smooth. It is tapered to zero at the ends of the band, beyond which it is not
known, and is transformed by the trapezoidal rule, whose step is halved until nothing folds back.
"""

import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from polesweep.errors import AccuracyWarning, InputError
from polesweep.rational.regions import UNDAMPED
from polesweep.signals.squares import checked_outputs, nature_of
from polesweep.support.arrays import Array
from polesweep.surrogate.curves import Curve, load_names, radians, real_band
from polesweep.surrogate.parts import Core
from polesweep.surrogate.result import Surrogate, parts_of, residue_coordinates

_SHARP = 0.1  # a pole with more damping dies out within ten cycles, and stays in the remainder
_TAPER = 0.2  # a taper's width over the frequency of its end: about a third of an octave
_LEAST_TAPER = 1e-3  # of the band; a narrower one would ring for more than 1e5 samples
_FOLDED = 1e-5  # the share of the peak that may fold back: less than one step of 16 bits
_FADED = 1e-3  # the response has ended at -60 dB, as a reverberation time has it
_FIRST_GRID, _LAST_GRID = 2**8, 2**20  # intervals of the trapezoidal rule across the band
_DOMINANT = 1e-12  # a distance from a pole, relative to it, at which nothing else counts
_SAMPLES_PER_CYCLE = 10  # at the top of the band, so that a plot of the samples shows the curve
_USUAL_SAMPLES, _MOST_SAMPLES = 10**5, 10**7  # of one curve: by default, and on request
_BLOCK = 1024  # times or frequencies for which every mode is evaluated at once


def with_phase(core: Core) -> list[tuple[int, int]]:
    """The output and the load case of each curve that has an impulse response."""
    found = [
        (output, load)
        for output, name in enumerate(checked_outputs(core))
        for load in range(len(load_names(core)))
        if nature_of(core, name) in ("amplitude", "transfer")
    ]
    if not found:
        raise InputError(
            "no output has a phase, so none has an impulse response; add one such as a "
            "displacement or a pressure, and sweep again"
        )
    return found


def _residues(core: Core, output: int, load: int, poles: Array, of_field: Array) -> Array:
    """Those of an output. The remainder makes up for a formula's being taken on the real axis."""
    name = core.output_names[output]
    if (formula := core.formulas.get(name)) is None:
        return (
            of_field[:, load] @ core.output_map[:, output] * core.labels.reading(name).factor(poles)
        )
    if not len(poles):
        return poles
    steps = _DOMINANT * poles.real
    return steps * formula(poles.real, of_field / steps[:, None, None])[:, load]


def _taper(points: Array, lo: float, hi: float) -> Array:
    """A raised cosine at each end. A band from 0 continues into its mirror image, and needs one."""
    lower, upper = np.clip(_TAPER * np.array([lo, hi]), _LEAST_TAPER * (hi - lo), (hi - lo) / 4)
    shares = np.minimum((points - lo) / lower if lo else 1, (hi - points) / upper)
    return np.sin(np.pi / 2 * shares.clip(0, 1)) ** 2


def _first_count(core: Core) -> int:
    """Intervals that step over nothing: two in each piece, and four for each of its nodes.

    A coarser grid could miss a narrow tone, or fold a late echo onto time 0, with no sign of it.
    """
    (lo, hi), function = real_band(core), core.approximation.function
    narrowest = np.diff(np.unique([lo, *function.cuts, *function.corners, hi])).min()
    wanted = max(2 * (hi - lo) / narrowest, 4 * sum(len(each.nodes) for each in function.pieces))
    return int(2 ** np.ceil(np.log2(np.clip(wanted, _FIRST_GRID, _LAST_GRID))))


@dataclass(frozen=True)
class Impulse:
    """The response of one output to one load case. Frequencies are in cycles per unit of time."""

    poles: Array  # in the upper half-plane
    amplitudes: Array  # each mode is Re(amplitude exp(2 pi i pole t))
    band: tuple[float, float]
    remainder: Array  # on an even grid from end to end of the band, times its weights
    start: float = 0.0  # the times outside which the response has faded
    end: float = np.inf

    @classmethod
    def of(cls, surrogate: Surrogate, output: int, load: int, angular: bool = False) -> "Impulse":
        core = parts_of(surrogate)[0]
        cycles, (lo, hi) = radians(core, angular) / (2 * np.pi), real_band(core)
        poles, curve = surrogate.poles().astype(complex), Curve(core, output, load)
        sharp = np.abs(poles.imag) < _SHARP * poles.real
        poles, of_field = poles[sharp], residue_coordinates(surrogate)[sharp]
        residues = _residues(core, output, load, poles, of_field)
        usual = np.conj if core.labels.conjugate else np.asarray  # to exp(+i omega t)
        poles, residues = usual(poles), usual(residues)
        if (growing := poles.real[poles.imag < -UNDAMPED * poles.real]).size:
            raise InputError(
                f"the resonance at {growing[0]:.6g} grows with time, so there is no impulse "
                "response; check the sign of the damping against the time convention"
            )
        poles = np.where(poles.imag > UNDAMPED * poles.real, poles, poles.real)

        def remainder(points: Array) -> Array:
            blocks = np.array_split(points[:, None], len(points) // _BLOCK + 1)
            modal = [
                1 / (f - poles) @ residues - 1 / (f + poles.conj()) @ residues.conj()
                for f in blocks
            ]
            return usual(curve(points)) - np.concatenate(modal)

        count = _first_count(core)
        amplitudes, band = 4j * np.pi * cycles * residues, (cycles * lo, cycles * hi)
        while True:
            points, step = np.linspace(lo, hi, count + 1, retstep=True)
            # On a sharp peak the difference is the sweep's error, and no part of the remainder.
            clear = np.ones(count + 1, dtype=bool)
            clear[np.rint((poles.real[poles.imag < step / 2] - lo) / step).astype(int)] = False
            clear[[0, -1]] |= not clear.any()
            values = np.interp(points, points[clear], remainder(points[clear]))
            values *= 2 * cycles * step * _taper(points, lo, hi)
            values[0] /= 2
            found, folded = cls(cycles * poles, amplitudes, band, values)._with_ends()
            if folded <= _FOLDED:
                return found
            if (count := 2 * count) > _LAST_GRID:
                message = (
                    f"the impulse response of {core.output_names[output]} is too long to resolve, "
                    f"and has an error of {folded:.0e} of its peak; narrow the band"
                )
                warnings.warn(message, AccuracyWarning, stacklevel=3)
                return found

    @property
    def _period(self) -> float:
        """That with which the trapezoidal rule repeats the remainder."""
        return (len(self.remainder) - 1) / (self.band[1] - self.band[0])

    def _with_ends(self) -> tuple["Impulse", float]:
        """And the remainder's largest size far from time 0, as a share of the response's peak."""
        count = 4 * (len(self.remainder) - 1)
        times = self._period * np.fft.fftfreq(count)
        signal = (
            count * np.fft.ifft(self.remainder, count) * np.exp(2j * np.pi * self.band[0] * times)
        )
        # A band from 0 has no taper there, which leaves a slow tail in the imaginary part alone.
        sizes, heights = np.abs(signal if self.band[0] else signal.real), np.abs(self.amplitudes)
        if not (peak := max(sizes.max(), heights.max(initial=0))):
            return replace(self, end=self._period / 2), 0.0
        loud, heard = times[sizes > _FADED * peak], heights > _FADED * peak
        with np.errstate(divide="ignore"):
            decays = np.log(heights[heard] / (_FADED * peak)) / (2 * np.pi * self.poles.imag[heard])
        start, end = loud.min(initial=0), np.append(loud, decays).max(initial=0)
        folded = sizes[np.abs(times) > self._period / 4].max() / peak
        return replace(self, start=float(start), end=float(end)), folded

    def __call__(self, steps: range, rate: float) -> Array:
        """At the times ``steps / rate``."""
        from scipy.signal import zoom_fft

        times = np.arange(steps.start, steps.stop) / rate
        values, near = np.zeros(len(times)), np.flatnonzero(np.abs(times) < self._period / 2)
        if len(near):
            reach = times[near[0]] + np.array([0, len(near) / rate])
            sums = zoom_fft(self.remainder.conj(), reach, len(near), fs=self._period).conj()
            values[near] = (sums * np.exp(2j * np.pi * self.band[0] * times[near])).real
        onward = np.exp(2j * np.pi * np.outer(np.arange(_BLOCK) / rate, self.poles))
        for first in range(max(-steps.start, 0), len(times), _BLOCK):
            modes = self.amplitudes * np.exp(2j * np.pi * self.poles * times[first])
            values[first : first + _BLOCK] += (onward[: len(times) - first] @ modes).real
        return values


def positive(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} is {value!r}; give a positive number")
    return float(value)


def usual_rate(impulses: list[Impulse]) -> float:
    """Enough samples for a plot, rounded up to 1, 2 or 5 times a power of ten."""
    least = _SAMPLES_PER_CYCLE * impulses[0].band[1]
    rates = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least))
    return float(rates[rates >= least][0])


def steps_of(impulses: list[Impulse], rate: float, duration: float | None) -> range:
    """The samples from the earliest start to the ``duration``, or else to the latest end."""
    first = int(np.floor(rate * min(each.start for each in impulses)))
    if duration is None:
        last = min(rate * max(each.end for each in impulses), _USUAL_SAMPLES)
        return range(max(first, -_USUAL_SAMPLES), int(np.ceil(last)) + 1)
    if rate * duration - first > _MOST_SAMPLES:
        raise InputError(
            f"that is {rate * duration - first:.2g} samples, at {rate:g} a second, and at most "
            f"{_MOST_SAMPLES:.0e} are made; give a shorter duration"
        )
    return range(first, round(rate * duration) + 1)


def impulse_response(
    surrogate: Surrogate, duration: float | None = None, *, angular: bool = False
) -> tuple[Array, Array]:
    """Each output over time, after an impulse of its load case times 1 s at time 0.

    Each resonance in the band is an exact damped sinusoid that starts at 0, and nothing folds back
    however slowly it decays. The rest of the response is limited to the band, and fades out over
    the third of an octave at each end. That spreads it a little to either side in time, so the
    times begin before 0 where that is needed to hold the response down to -60 dB.

    Args:
        surrogate: The result of a sweep.
        duration: The last time, in s. By default it is where every output has fallen by 60 dB, or
            else 100,000 samples on.
        angular: Whether ``mu`` is in rad/s, and not in Hz. A wavenumber is that of a wave at 1 m/s.

    Returns:
        Even times, with at least 10 in a cycle at the top of the band, and real values with the
        shape that `Surrogate.outputs` has for as many frequencies. They are NaN for an output
        that has no phase, such as a power.

    Raises:
        InputError: No output has a phase, a resonance grows with time, the band is a disk, or
            ``duration`` is not a positive number of at most 1e7 samples.

    Example:
        An undamped oscillator answers with ``sin t``.

        >>> import numpy as np, polesweep as ps
        >>> one = np.eye(1)
        >>> problem = ps.Problem.polynomial([one, 0 * one, -one], one[0], outputs=[one[0]])
        >>> t, h = ps.impulse_response(ps.sweep(problem, (0, 2)), 100, angular=True)
        >>> np.allclose(h[:, 0], np.sin(t), atol=1e-5)
        True
    """
    core = parts_of(surrogate)[0]
    duration = None if duration is None else positive(duration, "the duration")
    impulses = {each: Impulse.of(surrogate, *each, angular) for each in with_phase(core)}
    rate = usual_rate(list(impulses.values()))
    steps = steps_of(list(impulses.values()), rate, duration)
    values = np.full((len(steps), len(load_names(core)), len(core.output_names)), np.nan)
    for (output, load), impulse in impulses.items():
        values[:, load, output] = impulse(steps, rate)
    return np.arange(steps.start, steps.stop) / rate, core.shaped(values, (len(steps),))
