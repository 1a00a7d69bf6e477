"""``polesweep export`` to a .csv or a .wav file: the impulse response."""

from argparse import Namespace

import numpy as np

from polesweep.cli.console import say, warn
from polesweep.errors import InputError
from polesweep.inputs.text.files import blaming
from polesweep.inputs.text.numerals import shown
from polesweep.inputs.text.units import quantity
from polesweep.outputs.columns import as_csv
from polesweep.outputs.spectra import curve_name
from polesweep.outputs.wav import FULL_SCALE, write_wav
from polesweep.signals.impulse import Impulse, positive, steps_of, usual_rate, with_phase
from polesweep.support.arrays import Array
from polesweep.support.files import write_text
from polesweep.surrogate.parts import Core
from polesweep.surrogate.result import Surrogate, parts_of

_RATES = 48_000, 96_000, 192_000  # those that players take
_NYQUIST = 2.2  # samples in a cycle at the top of the band, which leaves room for a player's filter
_PLAYING = 1.0, 10.0  # s: the shortest and the longest sound, by default
_FADE = 0.01  # of a sound that is cut off, so that it does not end in a click
_HEARD = 30.0, 12e3  # Hz: what small loudspeakers play, and most adults hear
_PITCH = 1000.0  # Hz: where a suggested speed puts the strongest frequency


def _chosen(core: Core, words: list[str] | None) -> dict[str, tuple[int, int]]:
    """By name, the output and the load case of each curve that is asked for."""
    curves = {curve_name(core, *each): each for each in with_phase(core)}
    others = [name for i, name in enumerate(core.output_names) if (i, 0) not in curves.values()]
    if words is None:
        if others:
            warn(f"{', '.join(others)}: left out; an impulse response needs a phase")
        return curves
    chosen: dict[str, tuple[int, int]] = {}
    for word in words:
        found = {name: c for name, c in curves.items() if word in (name, core.output_names[c[0]])}
        if not found:
            cause = "has no phase, and so no impulse response" if word in others else "is no output"
            raise InputError(f"--output: {shown(word)} {cause}; use one of {', '.join(curves)}")
        chosen |= found
    return chosen


def _duration(arguments: Namespace) -> float | None:
    if arguments.duration is None:
        return None
    with blaming("--duration"):
        return positive(quantity(arguments.duration, "s"), "it")


def _describe(impulses: list[Impulse], first: float, last: float) -> None:
    lo, hi = impulses[0].band
    say(
        f"It is the response to an impulse of the load times 1 s, from {first:.3g} to {last:.3g} "
        f"s. It holds what the sweep does: {lo:g} to {hi:g} Hz."
    )
    if (end := max(each.end for each in impulses)) > last:
        cause = "a resonance is undamped" if np.isinf(end) else f"it falls by 60 dB in {end:.3g} s"
        say(f"It is cut off while it still rings, as {cause}; --duration sets its length.")


def export_series(arguments: Namespace, surrogate: Surrogate) -> None:
    duration, chosen = _duration(arguments), _chosen(parts_of(surrogate)[0], arguments.output)
    impulses = [Impulse.of(surrogate, *curve) for curve in chosen.values()]
    rate = usual_rate(impulses)
    steps = steps_of(impulses, rate, duration)
    times = np.arange(steps.start, steps.stop) / rate
    table = np.column_stack([times, *(impulse(steps, rate) for impulse in impulses)])
    header = ["time_s", *(f"{name}_impulse" for name in chosen)]
    write_text(arguments.file, as_csv(header, map(np.ndarray.tolist, table)))
    say(f"Wrote {arguments.file}. Curves: {len(chosen)}. Samples: {len(times)}, at {rate:g} Hz.")
    _describe(impulses, times[0], times[-1])


def _rate(top: float, speed: float) -> int:
    """The samples in a second of playing, for a band that ends at ``top``."""
    rates = [rate for rate in _RATES if rate >= _NYQUIST * top * speed]
    if not rates or top * speed < _HEARD[0]:
        raise InputError(
            f"the band would be played up to {top * speed:g} Hz, "
            f"{'too low to hear' if rates else 'more than a .wav file holds'}; "
            f"give --speed {_round(_HEARD[1] / 3 / top):g}, or export a .csv file"
        )
    return rates[0]


def _round(speed: float) -> float:
    return float(f"{speed:.0e}")


def _strongest(samples: Array, rate: int) -> float:
    """The frequency at which the spectrum is largest."""
    return float(np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples))


def export_sound(arguments: Namespace, surrogate: Surrogate) -> None:
    core, duration = parts_of(surrogate)[0], _duration(arguments)
    speed = 1.0 if arguments.speed is None else positive(arguments.speed, "--speed")
    name, *others = chosen = _chosen(core, arguments.output)
    if others and arguments.output:
        raise InputError(f"a .wav file holds one curve; give --output one of {', '.join(chosen)}")
    impulse = Impulse.of(surrogate, *chosen[name])
    rate = _rate(impulse.band[1], speed)
    duration = duration or speed * float(np.clip(impulse.end / speed, *_PLAYING))
    steps = steps_of([impulse], rate / speed, duration)
    samples = impulse(steps, rate / speed)
    if impulse.end > duration:
        samples *= (np.linspace(1, 0, len(samples)) / _FADE).clip(max=1)
    if not (peak := np.abs(samples).max()):
        raise InputError(f"{name} is zero, so there is no sound; choose another with --output")
    unit = core.labels.meaning(core.output_names[chosen[name][0]]).unit or ""
    scale = f"Full scale is {peak / FULL_SCALE:.6g} {unit}".strip()
    write_wav(arguments.file, samples, rate, f"polesweep: {name} at speed {speed:g}. {scale}.")
    say(f"Wrote {arguments.file}: {name}, {len(samples) / rate:.3g} s at {rate} Hz. {scale}.")
    _describe([impulse], steps.start * speed / rate, duration)
    if others:
        say(f"A .wav file holds one curve. --output chooses another: {', '.join(others)}.")
    if (pitch := _strongest(samples, rate)) and not _HEARD[0] <= pitch <= _HEARD[1]:
        say(
            f"It is strongest at {pitch:.0f} Hz, which is hard to hear; "
            f"--speed {_round(speed * _PITCH / pitch):g} plays it at about {_PITCH:.0f} Hz."
        )
