"""Changing the rate, beside FFmpeg's soxr, which does nothing else; and a room saved for a pedal."""
from argparse import Namespace
from pathlib import Path

from race import Entry, Job, race
from sound import noise, room, write_wav

RATES_HZ = ((44_100, 48_000), (96_000, 44_100))


def conversions(folder: Path, options: Namespace) -> None:
    print(f"\nCPU seconds for {options.minutes:g} minutes of stereo f32; irfilter applies the bass boost too\n")
    print("| from Hz | to Hz | irfilter | FFmpeg | lead |\n" + "|---" * 5 + "|")
    job = Job(folder, folder / "old.wav", None, "f32")
    for from_hz, to_hz in RATES_HZ:
        write_wav(job.input, noise(int(60 * options.minutes * from_hz)), "f32", from_hz)
        commands = {
            "irfilter": [options.binary, "--preset", "bass-boost", "--rate", str(to_hz), job.input, job.output],
            "ffmpeg": ["ffmpeg", "-i", job.input, "-af", f"aresample={to_hz}:resampler=soxr", "-c:a", "pcm_f32le", job.output],
        }
        ours, peer = race([Entry(name, "", job, it, checked=False) for name, it in commands.items()], options.rounds)
        print(f"| {from_hz} | {to_hz} | {ours.cpu:.2f} | {peer.cpu:.2f} | {peer.cpu / ours.cpu:.2f}x |", flush=True)
    write_wav(folder / "room.wav", [room(144_000, 2)], "f32")
    command = [options.binary, "convert", "--phase", "minimum", "--ir-length", "1024", "room.wav", job.output]
    [result] = race([Entry("irfilter", "", job, command, checked=False)], options.rounds)
    print(f"\nA stereo room of 3 s to 1,024 taps of minimum phase: {result.wall:.2f} s, {result.megabytes:.0f} MB")
