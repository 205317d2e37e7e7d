"""How each program is told to do a job, in each of the settings worth trying."""
import json

import numpy as np

from race import Entry


def irfilter(binary, job, *flags, preset=None, checked=True):
    source = ["--preset", preset] if preset else ["--ir", job.ir_name]
    settings = " ".join([*flags, *source * bool(preset)]) or "defaults"
    return Entry("irfilter", settings, job, [binary, *source, *flags, job.input, job.output], checked=checked)


def copy(job):
    return Entry("cp", "", job, ["cp", job.input, job.output], checked=False)


def camilladsp(job):
    sample_format = {"f32": "F32_LE", "s16": "S16_LE", "s24": "S24_3_LE"}[job.sample_format]
    for chunk in 4096, 16_384, 65_536:
        for multithreaded in False, True:
            playback = {"type": "File", "channels": 2, "format": sample_format, "wav_header": True, "filename": str(job.output)}
            capture = {"type": "WavFile", "filename": str(job.input)}
            config = job.folder / f"camilla-{chunk}-{multithreaded}.yml"
            config.write_text(json.dumps({
                "devices": {"samplerate": 48_000, "chunksize": chunk, "multithreaded": multithreaded,
                            "capture": capture, "playback": playback},
                "filters": {"ir": {"type": "Conv", "parameters": {"type": "Wav", "filename": job.ir_name}}},
                "pipeline": [{"type": "Filter", "channels": [0, 1], "names": ["ir"]}],
            }))
            yield Entry("camilladsp", f"chunk {chunk}" + ", multithreaded" * multithreaded, job, ["camilladsp", "-l", "error", config])


def ffmpeg(job):
    for partition in 2048, 8192, 32_768:
        # Left to itself, it would spread a mono IR 3 dB down.
        graph = f"[1]pan=stereo|c0=c0|c1=c0[ir];[0][ir]afir=gtype=none:minp={partition}:maxp={partition}"
        command = ["ffmpeg", "-v", "error", "-i", job.input, "-i", job.ir_name, "-filter_complex", graph,
                   "-c:a", f"pcm_{job.sample_format}le", job.output]
        # Version 5.1 doubles the level.
        yield Entry("ffmpeg", f"partitions of {partition}", job, command, gains=(1, 2))


def ffmpeg_with_cut(job):
    """A fixed cut stands in for a clip guard."""
    for partition in 2048, 8192, 32_768:
        graph = f"[1]pan=stereo|c0=c0|c1=c0[ir];[0][ir]afir=gtype=none:minp={partition}:maxp={partition}:wet=0.177"
        command = ["ffmpeg", "-v", "error", "-i", job.input, "-i", job.ir_name, "-filter_complex", graph, "-sample_fmt", "s16", job.output]
        yield Entry("ffmpeg", f"partitions of {partition}", job, command)


def sox(job):
    np.savetxt(job.folder / "taps.txt", job.taps, "%.9g")
    for flags in [], ["--multi-threaded", "--buffer", "131072"]:
        command = ["sox", "-D", *flags, job.input, job.output, "fir", "taps.txt"]
        yield Entry("sox", " ".join(flags) or "defaults", job, command, early_frames=(len(job.taps) - 1) // 2)


def fconvolver(job):
    (job.folder / "fconvolver.conf").write_text(
        f"/convolver/new 2 2 8192 {len(job.taps)}\n/impulse/read 1 1 1 0 0 0 1 {job.ir_name}\n/impulse/copy 2 2 1 1\n")
    for flags in [], ["-V"]:
        yield Entry("fconvolver", " ".join(flags) or "defaults", job, ["fconvolver", *flags, "fconvolver.conf", job.input, job.output])


PEERS = {peer.__name__: peer for peer in (camilladsp, ffmpeg, sox, fconvolver)}
