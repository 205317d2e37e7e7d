//! Beside FFmpeg, SoX and aplay: what they write, we read, and the other way round.

use crate::support::*;

/// A stereo sweep in 16 bits, and a filter that changes nothing.
fn setup() -> Folder {
    let folder = Folder::new();
    let sweep =
        |speed: f64| (0..60_001).map(|n| 0.4 * (speed * f64::from(n).powi(2)).sin()).collect();
    folder.write_wav_as("in.wav", &[sweep(2e-6), sweep(1e-6)], RATE_HZ, Some(16));
    folder.write("unit.txt", "1");
    folder
}

#[test]
#[ignore = "needs ffmpeg"]
fn compressed_input_is_known_by_content_and_decodes_as_in_ffmpeg() {
    let folder = setup();
    let formats = [
        ("-f flac", 16),
        ("-f flac -sample_fmt s32", 24),
        ("-f aiff -c:a pcm_s24be", 24),
        ("-f caf -c:a pcm_f32le", 32),
        ("-f caf -c:a alac", 16),
        ("-f ipod -c:a alac -sample_fmt s32p -ar 96000", 24),
        ("-f mp3", 16),
        ("-f ogg -c:a libvorbis", 16),
        ("-f wav -c:a adpcm_ms", 16),
        ("-f wav -c:a adpcm_ima_wav", 16),
    ];
    for (options, bits) in formats {
        folder.shell(&format!("ffmpeg -v error -y -i in.wav {options} coded; ffmpeg -v error -y -i coded -c:a pcm_f32le theirs.wav")).succeeds();
        let (ours, mut theirs) =
            (folder.filter("--ir unit.txt --format f32 coded"), folder.read_wav("theirs.wav"));
        if options.contains("ogg") {
            // Some versions of FFmpeg leave the last packet's padding in.
            theirs.iter_mut().for_each(|channel| channel.truncate(60_001));
        }
        assert_within(&ours, &theirs, if options.contains("adpcm") { -50.0 } else { -100.0 });
        assert_eq!(folder.run("--ir unit.txt coded out.wav").succeeds().stderr, "", "{options}");
        assert_eq!(folder.spec("out.wav").bits_per_sample, bits, "{options}");
        folder.pipe("--ir unit.txt --format f32 - out.wav", folder.bytes("coded")).succeeds();
        assert!(folder.read_wav("out.wav") == ours, "{options}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn refusals_give_a_pipe_command_that_works() {
    let folder = setup();
    for name in ["a b.m4a", "a.opus", "six.ogg"] {
        let channels = if name == "six.ogg" { 6 } else { 2 };
        let run = folder.shell(&format!("ffmpeg -v error -i in.wav -ac {channels} '{name}'; irfilter --ir unit.txt '{name}' out.wav")).fails("ffmpeg");
        folder
            .shell(&run.stderr[run.stderr.find("ffmpeg").unwrap()..].replace("IR", "unit.txt"))
            .succeeds();
        assert_eq!(folder.spec("out.wav").channels, channels);
    }
    let run = folder.run("--ir unit.txt in.wav out.flac").fails("ffmpeg");
    folder
        .shell(
            &run.stderr[run.stderr.find("irfilter").unwrap()..]
                .replace("IR", "unit.txt --no-dither")
                .replace("INPUT", "in.wav"),
        )
        .succeeds();
    assert_eq!(folder.filter("--ir unit.txt --no-dither out.flac"), folder.read_wav("in.wav"));
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_flac_is_an_error_and_a_short_one_a_warning() {
    let folder = setup();
    folder.shell("ffmpeg -v error -i in.wav in.flac").succeeds();
    let mut flac = folder.bytes("in.flac");
    let middle = flac.len() / 2;
    folder.write("short.flac", &flac[..middle]);
    flac[middle] ^= 0x55;
    folder.write("damaged.flac", flac);
    let names = folder.names();
    folder.run("--ir unit.txt damaged.flac out.wav").fails("damaged");
    assert_eq!(folder.names(), names);
    folder.run("--ir unit.txt short.flac out.wav").succeeds().says("truncated");
}

#[test]
#[ignore = "needs ffmpeg, sox and aplay"]
fn pipes_work_both_ways() {
    let folder = setup();
    let sources = ["ffmpeg -v error -i in.wav -f wav -", "sox -V1 in.wav -b 24 -t wav - trim 0"];
    for (source, format) in
        sources.iter().flat_map(|source| ["s16", "s24", "f32"].map(|format| (source, format)))
    {
        let start = format!("{source} | irfilter --ir unit.txt --no-dither --format {format} - -");
        for sink in
            ["ffmpeg -v error -y -i - out.wav", "sox -V1 -D -t wav - -b 16 -e signed out.wav"]
        {
            assert_eq!(folder.shell(&format!("{start} | {sink}")).succeeds().stderr, "");
            assert!(folder.read_wav("out.wav") == folder.read_wav("in.wav"), "{start} | {sink}");
        }
        folder.shell(&format!("{start} | aplay -D null")).succeeds().says("Rate 48000 Hz, Stereo");
    }
}
