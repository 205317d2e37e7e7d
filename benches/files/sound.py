"""Test signals, and just enough WAV to write them and to read any peer's output."""
import struct

import numpy as np

RATE_HZ = 48_000
CD_RATE_HZ = 44_100
SAMPLE_BYTES = {"s16": 2, "s24": 3, "f32": 4}


def noise(frames):
    """Stereo, in blocks of ten seconds. It does not clip, even through a peer that doubles it."""
    random = np.random.default_rng(1)
    for start in range(0, frames, 10 * RATE_HZ):
        yield random.uniform(-0.1, 0.1, (min(10 * RATE_HZ, frames - start), 2))


def room(frames, channels=1):
    """Noise that dies away by 60 dB, and keeps the level of noise."""
    taps = np.random.default_rng(2).standard_normal((frames, channels)) * np.geomspace(1, 1e-3, frames)[:, None]
    return (taps / np.linalg.norm(taps, axis=0)).astype("f4")


def loud_music(seconds):
    """Pink noise at the CD's rate, mostly in the middle, squeezed to peak at -0.3 dBFS."""
    random, frames = np.random.default_rng(3), 10 * CD_RATE_HZ
    hz = np.fft.rfftfreq(frames, 1 / CD_RATE_HZ)[:, None]
    for start in range(0, int(seconds * CD_RATE_HZ), frames):
        spectrum = np.fft.rfft(random.standard_normal((frames, 2)), axis=0) / np.sqrt(hz + 40) / (1 + (hz / 5000) ** 2)
        block = np.fft.irfft(spectrum, axis=0) @ [[1, 1], [0.4, -0.4]]
        block = np.tanh(0.3 * block / block.std())
        yield (block * 10 ** (-0.3 / 20) / abs(block).max())[:int(seconds * CD_RATE_HZ) - start]


def write_wav(path, blocks, sample_format, rate_hz=RATE_HZ):
    width = SAMPLE_BYTES[sample_format]
    with open(path, "wb") as file:
        file.seek(44)
        for block in blocks:
            if sample_format == "f32":
                file.write(block.astype("<f4").tobytes())
            else:
                integers = np.round(block * 2.0 ** (8 * width - 1)).astype("<i4")
                file.write(integers.view("u1").reshape(-1, 4)[:, :width].tobytes())
        size, frame = file.tell() - 44, block.shape[1] * width
        layout = (3 if sample_format == "f32" else 1, block.shape[1], rate_hz, rate_hz * frame, frame, 8 * width)
        file.seek(0)
        file.write(struct.pack("<4sI8sIHHIIHH4sI", b"RIFF", size + 36, b"WAVEfmt ", 16, *layout, b"data", size))


class Wav:
    def __init__(self, path):
        self.path = path
        with open(path, "rb") as file:
            header = file.read(4096)
        start = header.index(b"fmt ") + 8
        tag, self.channels, _, _, self.frame_bytes = struct.unpack_from("<HHIIH", header, start)
        self.is_float = (struct.unpack_from("<H", header, start + 24)[0] if tag == 0xFFFE else tag) == 3
        self.offset = header.index(b"data") + 8
        # Some programs leave the size open, and some put tags after the samples.
        (stated,) = struct.unpack_from("<I", header, self.offset - 4)
        self.frames = min(stated or 1 << 62, path.stat().st_size - self.offset) // self.frame_bytes

    def read(self, start, end):
        raw = np.fromfile(self.path, "u1", (end - start) * self.frame_bytes, offset=self.offset + start * self.frame_bytes)
        if self.is_float:
            return raw.view("<f4").reshape(-1, self.channels).astype("f8")
        width = self.frame_bytes // self.channels
        words = np.zeros((len(raw) // width, 4), "u1")
        words[:, 4 - width:] = raw.reshape(-1, width)
        return words.view("<i4").reshape(-1, self.channels) / 2.0**31
