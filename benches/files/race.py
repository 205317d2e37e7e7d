"""Checking a program's output, and timing programs in turn."""
import functools
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sound import Wav

CHECKED_FRAMES = 48_000
# Above the noise of each format, and far below any real fault.
ERROR_LIMIT_DB = {"f32": -90, "s24": -90, "s16": -65}


@dataclass(eq=False)
class Job:
    folder: Path
    input: Path
    taps: np.ndarray
    sample_format: str
    ir_name: str = "ir.wav"
    output_name: str = "out.wav"

    @property
    def output(self):
        return self.folder / self.output_name


@dataclass
class Entry:
    name: str
    settings: str
    job: Job
    command: list
    # A known habit of the program, which the check allows for.
    early_frames: int = 0
    gains: tuple = (1,)
    checked: bool = True
    error_db: float = None


@dataclass
class Result:
    entry: Entry
    wall: float
    cpu: float
    megabytes: float


def run(entry):
    """Wall seconds, CPU seconds and peak megabytes."""
    entry.job.output.unlink(missing_ok=True)
    usage = entry.job.folder / "usage.txt"
    # A child of this process would inherit its peak memory, so GNU time stands between.
    command = ["time", "-o", usage, "-f", "%U %S %M", *entry.command]
    start = time.perf_counter()
    subprocess.run(command, cwd=entry.job.folder, check=True, stdin=subprocess.DEVNULL, capture_output=True)
    wall = time.perf_counter() - start
    user, system, kilobytes = map(float, usage.read_text().split())
    return wall, user + system, kilobytes / 1000


@functools.lru_cache(maxsize=8)
def reference(job, start):
    """The convolution in f64, for the checked frames from `start` on."""
    first = max(0, start - len(job.taps))
    signal = Wav(job.input).read(first, start + CHECKED_FRAMES)
    size = 1 << (len(signal) + len(job.taps)).bit_length()
    inputs, filters = np.fft.rfft(signal, size, axis=0), np.fft.rfft(job.taps.astype("f8"), size, axis=0)
    true_stereo = filters.shape[1] == 4
    product = inputs[:, :1] * filters[:, :2] + inputs[:, 1:] * filters[:, 2:] if true_stereo else inputs * filters
    return np.fft.irfft(product, size, axis=0)[start - first:][:CHECKED_FRAMES]


def is_right(entry):
    """Compares a second near the start, the middle and the end. Most peers cut the tail."""
    job = entry.job
    try:
        run(entry)
        output, frames = Wav(job.output), Wav(job.input).frames
        starts = [len(job.taps) // 2, (frames - CHECKED_FRAMES) // 2, frames - CHECKED_FRAMES]
        expected = np.concatenate([reference(job, start) for start in starts])
        shifted = [start - entry.early_frames for start in starts]
        actual = np.concatenate([output.read(start, start + CHECKED_FRAMES) for start in shifted])
        error = min(np.sum((actual / gain - expected) ** 2) for gain in entry.gains)
    except (subprocess.CalledProcessError, OSError, ValueError):
        return False
    entry.error_db = 10 * np.log10(error / np.sum(expected**2) + 1e-30)
    return entry.error_db < ERROR_LIMIT_DB[job.sample_format]


def as_wav(path):
    copy = path.with_name(path.name + ".wav")
    subprocess.run(["ffmpeg", "-v", "error", "-y", "-i", path, "-t", "20", "-c:a", "pcm_f32le", copy], check=True)
    return copy


def check_at_any_level(entry):
    """The same check for coded files, on one second, and whatever gain the program chose."""
    run(entry)
    job, start = entry.job, CHECKED_FRAMES
    expected = reference(Job(job.folder, as_wav(job.input), job.taps, job.sample_format), start)
    actual = Wav(as_wav(job.output)).read(start, start + CHECKED_FRAMES)
    fitted = expected * np.sum(actual * expected) / np.sum(expected**2)
    entry.error_db = 10 * np.log10(np.sum((actual - fitted) ** 2) / np.sum(fitted**2))
    if not entry.error_db < ERROR_LIMIT_DB[job.sample_format]:
        raise SystemExit(f"the error of {entry.name} {entry.settings} is {entry.error_db} dB")
    return entry


def race(entries, rounds):
    """Medians over rounds in which the entries take turns."""
    for entry in entries:
        if entry.checked and entry.error_db is None and not is_right(entry):
            raise SystemExit(f"{entry.name} {entry.settings} failed, or its error is {entry.error_db} dB")
    runs = [[run(entry) for entry in entries] for _ in range(rounds)]
    return [Result(entry, *map(statistics.median, zip(*own))) for entry, own in zip(entries, zip(*runs))]


def fastest(entries):
    """One round picks three finalists, and three more the winner."""
    for rounds, kept in (1, 3), (3, 1):
        if len(entries) > kept:
            entries = [result.entry for result in sorted(race(entries, rounds), key=lambda result: result.wall)[:kept]]
    return entries[0]
