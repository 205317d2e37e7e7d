"""Whole file jobs, irfilter beside every peer on PATH. Needs Linux, NumPy and GNU time.

    python3 benches/files [SECTION...] [--minutes 10] [--rounds 5] [--folder /dev/shm]

The sections are peers, startup, signals, planner, coded, library, phone and conversions. The default is the first three.
The last four need FFmpeg and flac.
"""
import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import contestants
from coded import coded
from conversions import conversions
from phone import phone
from race import Entry, Job, fastest, is_right, race
from sound import CD_RATE_HZ, RATE_HZ, Wav, loud_music, noise, room, write_wav

PROJECT = Path(__file__).resolve().parents[2]
LENGTHS = (64, 4096, 144_000, 480_000)


def job_with(folder, taps, sample_format="f32", input_name=None):
    write_wav(folder / "ir.wav", [taps], "f32")
    return Job(folder, folder / (input_name or f"{sample_format}.wav"), taps, sample_format)


def best_right(name, entries):
    """The fastest of a peer's settings that give the right output, if any does."""
    entries = list(entries)
    right = [entry for entry in entries if is_right(entry)]
    if not right:
        print(f"| {len(entries[0].job.taps)} | {name} | wrong output | | | | | |")
    return [fastest(right)] if right else []


def peers(folder, options):
    for sample_format in options.formats:
        print(f"\n{options.minutes:g} minutes of stereo {sample_format}, one mono IR\n")
        print("| taps | program | wall s | CPU s | peak MB | error dB | over irfilter | settings |\n" + "|---" * 8 + "|")
        for length in LENGTHS:
            job = job_with(folder, room(length), sample_format)
            entries = [contestants.irfilter(options.binary, job)]
            for name, settings in options.peers.items():
                entries += best_right(name, settings(job))
            results = race(entries + [contestants.copy(job)], options.rounds)
            for result in results:
                error = "" if result.entry.error_db is None else f"{result.entry.error_db:.0f}"
                print(f"| {length} | {result.entry.name} | {result.wall:.3f} | {result.cpu:.2f} | {result.megabytes:.0f} "
                      f"| {error} | {result.wall / results[0].wall:.2f}x | {result.entry.settings} |", flush=True)


def startup(folder, options):
    write_wav(folder / "short.wav", noise(3 * RATE_HZ), "s16")
    subprocess.run([options.binary, "-q", "design", "bass-boost", folder / "bass.wav"], check=True)
    bass = Wav(folder / "bass.wav")
    job = job_with(folder, bass.read(0, bass.frames), "s16", "short.wav")
    entries = [contestants.irfilter(options.binary, job), contestants.irfilter(options.binary, job, preset="bass-boost")]
    if "ffmpeg" in options.peers:
        entries += best_right("ffmpeg", contestants.ffmpeg(job))
    print("\n3 s of stereo s16 through the bass boost, whole process\n")
    for result in race(entries, 10 * options.rounds):
        print(f"{result.entry.name} {result.entry.settings}: {result.wall * 1e3:.1f} ms")


def signals(folder, options):
    frames = options.frames
    write_wav(folder / "faint.wav", (block * 1e-38 for block in noise(frames)), "f32")
    # Each ten seconds fade through the whole subnormal range.
    write_wav(folder / "fading.wav", (block * np.geomspace(1, 1e-45, len(block))[:, None] for block in noise(frames)), "f32")
    print("\nWall time over that of stereo noise through a stereo IR\n")
    print("| taps | true stereo | subnormal input | fading input and IR |\n" + "|---" * 4 + "|")
    for length in LENGTHS:
        fading = room(length, 2) * np.geomspace(1, 1e-42, length)[:, None]
        cases = [("f32", room(length, 2)), ("f32", room(length, 4)), ("faint", room(length, 2)), ("fading", fading)]
        entries = []
        for index, (name, taps) in enumerate(cases):
            write_wav(folder / f"ir{index}.wav", [taps], "f32")
            job = Job(folder, folder / f"{name}.wav", taps, "f32", f"ir{index}.wav")
            # Input that faint comes out as silence, which has no relative error.
            entries.append(contestants.irfilter(options.binary, job, checked=index < 2))
        plain, *others = race(entries, 2 * options.rounds + 1)
        print(f"| {length} | " + " | ".join(f"{other.wall / plain.wall:.2f}x" for other in others) + " |", flush=True)


def planner(folder, options):
    print("\nThe planner's wall time over that of the best forced method and block\n")
    print("| taps | auto s | best forced s | ratio | best forced |\n" + "|---" * 5 + "|")
    for length in 1, 8, 32, 64, 256, 1024, 4096, 16_384, 65_536, 144_000, 480_000, 1_000_000:
        job = job_with(folder, room(length))
        forced = [["--method", "fft"], ["--method", "partitioned"]] + [["--method", "direct"]] * (length <= 1024)
        forced += [["--block", str(1 << bits)] for bits in range(8, 21) if length / 64 <= 1 << bits <= max(64 * length, 16_384)]
        best = fastest([contestants.irfilter(options.binary, job, *flags) for flags in forced])
        auto, best = race([contestants.irfilter(options.binary, job), best], 2 * options.rounds + 1)
        print(f"| {length} | {auto.wall:.3f} | {best.wall:.3f} | {auto.wall / best.wall:.2f}x | {best.entry.settings} |", flush=True)


def library(folder, options):
    write_wav(folder / "track.wav", loud_music(2), "s16", CD_RATE_HZ)
    subprocess.run(["flac", "-s", "-T", "TITLE=A track", "track.wav"], cwd=folder, check=True)
    entries = []
    for count in 200, 2000:
        for track in range(count):
            (folder / f"{count}/{track // 10}").mkdir(parents=True, exist_ok=True)
            shutil.copy(folder / "track.flac", folder / f"{count}/{track // 10}/{track}.flac")
        command = [options.binary, "--preset", "bass-boost", "--album", "--to", "flac", "--out-dir", f"out{count}", str(count)]
        entries.append(Entry("irfilter", f"{count} tracks", Job(folder, None, None, "s16"), command, checked=False))
    entries.append(Entry("irfilter", "2000 tracks, --update with nothing to do", entries[-1].job, [*command, "--update"], checked=False))
    print("\nAlbums of ten loud tracks of 2 s, FLAC to FLAC\n")
    for result in race(entries, options.rounds):
        print(f"{result.entry.settings}: {result.wall:.2f} s, {result.cpu:.2f} s of CPU, {result.megabytes:.1f} MB")


def build():
    command = ["cargo", "build", "--release", "--message-format=json-render-diagnostics"]
    messages = subprocess.run(command, cwd=PROJECT, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    return next(filter(None, (json.loads(message).get("executable") for message in messages)))


def main():
    sections = {section.__name__: section for section in (peers, startup, signals, planner, coded, library, phone, conversions)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", default=["peers", "startup", "signals"])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--folder", default="/dev/shm", help="where the files go; a RAM disk with 1.5 GB free")
    parser.add_argument("--formats", nargs="+", default=["f32", "s16", "s24"], help="those of the peers section")
    parser.add_argument("--peers", nargs="+", default=list(contestants.PEERS))
    parser.add_argument("--binary", type=lambda path: str(Path(path).resolve()), help="an irfilter to time in place of this checkout's")
    options = parser.parse_args()
    if not set(options.sections) <= set(sections):
        parser.error(f"the sections are {', '.join(sections)}")
    if not shutil.which("time"):
        parser.error("GNU time is not on PATH; install the package `time`")
    options.binary, options.frames = options.binary or build(), int(options.minutes * 60 * RATE_HZ)
    options.peers = {name: settings for name, settings in contestants.PEERS.items() if name in options.peers and shutil.which(name)}
    print("Peers left out, or not found on PATH:", ", ".join(sorted(set(contestants.PEERS) - set(options.peers))) or "none")
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        if {"peers", "signals", "planner"} & set(options.sections):
            for sample_format in "f32", "s16", "s24":
                write_wav(Path(folder, f"{sample_format}.wav"), noise(options.frames), sample_format)
        for name in options.sections:
            sections[name](Path(folder), options)


main()
