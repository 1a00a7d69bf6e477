"""A signal as a WAV file: one channel of 16-bit PCM."""

import struct
import wave
from pathlib import Path

import numpy as np

from polesweep.support.arrays import Array
from polesweep.support.files import replacing

FULL_SCALE = 0.9  # of the largest sample; a player that resamples overshoots a little


def _chunk(name: bytes, data: bytes) -> bytes:
    return name + struct.pack("<I", len(data)) + data + b"\0" * (len(data) % 2)


def write_wav(path: Path, samples: Array, rate: int, comment: str) -> None:
    """Scaled so that the largest sample is `FULL_SCALE`."""
    scaled = np.rint(samples * (FULL_SCALE * 2**15 / np.abs(samples).max())).astype(np.int16)
    with replacing(path) as draft, draft.open("wb") as file:
        with wave.open(file, "wb") as sound:
            sound.setparams((1, scaled.itemsize, rate, len(scaled), "NONE", ""))
            sound.writeframes(scaled.tobytes())
        # The standard library writes no comment, so the chunk is added, and the size corrected.
        file.write(_chunk(b"LIST", b"INFO" + _chunk(b"ICMT", comment.encode() + b"\0")))
        size = file.tell() - 8
        file.seek(4)
        file.write(struct.pack("<I", size))
