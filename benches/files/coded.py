"""Loud CD audio in each codec through the bass boost, with the clip guard on, beside FFmpeg with a fixed cut."""
import subprocess
from argparse import Namespace
from pathlib import Path

import contestants
from race import Job, check_at_any_level, fastest, race
from sound import CD_RATE_HZ, Wav, loud_music, write_wav

FFMPEG = ["ffmpeg", "-v", "error", "-i", "loud.wav"]
# Each command ends with the file that it makes.
ENCODERS = {
    "MP3": [*FFMPEG, "-b:a", "256k", "loud.mp3"],
    # No two decoders substitute the same noise, so the output could not be checked.
    "AAC": [*FFMPEG, "-b:a", "256k", "-aac_pns", "0", "aac.m4a"],
    "ALAC": [*FFMPEG, "-c:a", "alac", "alac.m4a"],
    "FLAC": ["flac", "-s", "loud.wav", "-o", "loud.flac"],
    "Vorbis": [*FFMPEG, "-c:a", "libvorbis", "-q:a", "6", "loud.ogg"],
}
ROWS = [*((codec, "wav") for codec in ENCODERS), ("MP3", "flac"), ("FLAC", "flac")]


def coded(folder: Path, options: Namespace) -> None:
    def run(*command: str) -> None:
        subprocess.run(command, cwd=folder, check=True)

    write_wav(folder / "loud.wav", loud_music(60 * options.minutes), "s16", CD_RATE_HZ)
    for command in ENCODERS.values():
        run(*command)
    run(options.binary, "-q", "design", "bass-boost", "--rate", str(CD_RATE_HZ), "bass.wav")
    bass = Wav(folder / "bass.wav")
    print(f"\n{options.minutes:g} minutes of loud CD audio through the bass boost\n")
    print("| input | output | irfilter s | CPU s | peak MB | FFmpeg s | CPU s | lead |\n" + "|---" * 8 + "|")
    for codec, target in ROWS:
        job = Job(folder, folder / ENCODERS[codec][-1], bass.read(0, bass.frames), "s16", "bass.wav", f"out.{target}")
        best = fastest([check_at_any_level(entry) for entry in contestants.ffmpeg_with_cut(job)])
        ours, peer = race([check_at_any_level(contestants.irfilter(options.binary, job)), best], options.rounds)
        print(f"| {codec} | {target.upper()} | {ours.wall:.2f} | {ours.cpu:.2f} | {ours.megabytes:.0f} "
              f"| {peer.wall:.2f} | {peer.cpu:.2f} | {peer.wall / ours.wall:.2f}x |", flush=True)
    run(options.binary, "-q", "--ir", "bass.wav", "loud.flac", "ours.flac")
    run("flac", "-s", "-5", "-o", "again.flac", "ours.flac")
    print(f"\nSize over that of flac -5: {(folder / 'ours.flac').stat().st_size / (folder / 'again.flac').stat().st_size:.4f}")
