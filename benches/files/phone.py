"""A library of mixed formats to Opus, beside FFmpeg run once for each track on every core."""
import os
import subprocess
from argparse import Namespace
from pathlib import Path

from race import Entry, Job, race
from sound import CD_RATE_HZ, loud_music, write_wav

TYPES = ("flac", "mp3", "m4a", "opus")
TRACKS_AN_ALBUM = 4
TRACK_SECONDS = 120


def phone(folder: Path, options: Namespace) -> None:
    def run(*command: str) -> None:
        subprocess.run(command, cwd=folder, check=True)

    write_wav(folder / "track.wav", loud_music(TRACK_SECONDS), "s16", CD_RATE_HZ)
    run(options.binary, "-q", "design", "bass-boost", "--rate", str(CD_RATE_HZ), "bass.wav")
    for kind in TYPES:
        (folder / "Music" / kind).mkdir(parents=True)
        for track in range(TRACKS_AN_ALBUM):
            run("ffmpeg", "-v", "error", "-i", "track.wav", "-metadata", f"album={kind}", f"Music/{kind}/{track}.{kind}")
    job = Job(folder, folder, None, "s16")
    ours = [options.binary, "--ir", "bass.wav", "--album", "--to", "opus", "--force", "--out-dir", "Phone", "Music"]
    entries = [Entry("irfilter", "--album", job, ours, checked=False)]
    for partition in 2048, 8192, 32_768:
        graph = f"[1]pan=stereo|c0=c0|c1=c0[ir];[0][ir]afir=gtype=none:minp={partition}:maxp={partition}:wet=0.177"
        each = f"ffmpeg -v error -y -i {{}} -i bass.wav -filter_complex '{graph}' -b:a 128k {{}}.theirs.opus"
        script = f"find Music -name '?.*' ! -name '*theirs*' | xargs -P {os.cpu_count()} -I{{}} {each}; rm Music/*/*theirs*"
        entries.append(Entry("ffmpeg", f"partitions of {partition}", job, ["sh", "-ec", script], checked=False))
    mine, *peers = race(entries, options.rounds)
    peer = min(peers, key=lambda result: result.wall)
    print(f"\n{len(TYPES) * TRACKS_AN_ALBUM} tracks of {TRACK_SECONDS} s in {', '.join(TYPES)} through the bass boost to Opus\n")
    for result in mine, peer:
        print(f"{result.entry.name} {result.entry.settings}: {result.wall:.2f} s, {result.cpu / result.wall:.2f} cores busy")
    print(f"Lead: {peer.wall / mine.wall:.2f}x")
