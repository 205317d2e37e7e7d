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
fn a_damaged_flac_is_an_error_and_a_short_file_a_warning() {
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
    for (name, warning) in
        [("in.ogg", "truncated"), ("in.mp3", "truncated or damaged"), ("in.aiff", "truncated")]
    {
        folder.shell(&format!("ffmpeg -v error -stream_loop 3 -i in.wav {name}")).succeeds();
        let bytes = folder.bytes(name);
        folder
            .pipe("--ir unit.txt - out.wav", bytes[..bytes.len() * 3 / 4].to_vec())
            .succeeds()
            .says(warning);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn tags_and_missing_lengths_lose_no_audio() {
    let folder = setup();
    let encode = "ffmpeg -v error -i in.wav";
    // Its bit rate falls, so a guess from the first frames makes it far too short.
    let fading = "-af afade=out:st=0.5:d=0.01,apad=pad_dur=2 -q:a 2 -write_xing 0";
    folder.shell(&format!("{encode} a.flac; {encode} a.mp3; {encode} {fading} bare.mp3; cat a.mp3 a.mp3 > joined.mp3")).succeeds();
    for (name, at_least) in [("bare.mp3", 156_001), ("joined.mp3", 120_002)] {
        assert_eq!(folder.run(&format!("--ir unit.txt {name} out.wav")).succeeds().stderr, "");
        assert!(folder.read_wav("out.wav")[0].len() >= at_least, "{name}");
    }
    let cover = [0xff, 0xfb, 0x90, 0x00, 0x55].repeat(400);
    let ape = [&cover[..], b"APETAGEX\xd0\x07\0\0", &2032_u32.to_le_bytes(), &[0; 16]].concat();
    for name in ["a.flac", "a.mp3"] {
        folder.write("tagged", [&folder.bytes(name)[..], &ape, b"TAG", &[b' '; 125]].concat());
        assert!(
            folder.filter("--ir unit.txt tagged")
                == folder.filter(&format!("--ir unit.txt {name}"))
        );
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_flac_file_keeps_its_speakers() {
    let folder = setup();
    for (layout, mask) in [("quad", 0x33_u32), ("5.1(side)", 0x60f), ("4.0", 0x107)] {
        folder
            .shell(&format!(
                "ffmpeg -v error -y -i in.wav -af 'aformat=channel_layouts={layout}' a.flac"
            ))
            .succeeds();
        folder.run("--ir unit.txt a.flac out.wav").succeeds();
        assert_eq!(folder.bytes("out.wav")[76..80], mask.to_le_bytes(), "{layout}");
    }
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

#[test]
#[ignore = "needs flac and python3"]
fn strict_readers_take_what_we_write() {
    let folder = setup();
    folder.write_wav_as("extensible.wav", &noises(2, 500, 0.5), RATE_HZ, Some(24));
    let script = "irfilter --ir unit.txt --format s16 extensible.wav out.wav
        python3 -c 'import wave; print(wave.open(\"out.wav\").getnframes())'";
    assert_eq!(folder.shell(script).succeeds().text(), "500\n");
    for (channels, usual_mask) in (3..).zip([0x7_u32, 0x33, 0x37, 0x3f, 0x70f, 0x63f]) {
        folder.write_wav_as("wide.wav", &noises(channels, 500, 0.5), RATE_HZ, Some(16));
        // flac takes channels that are no speakers only when it is told to.
        for (mask, options) in [(usual_mask, ""), (0, "--channel-map=none")] {
            let mut wav = folder.bytes("wide.wav");
            wav[40..44].copy_from_slice(&mask.to_le_bytes());
            folder.write("wide.wav", wav);
            let script =
                format!("irfilter --ir unit.txt wide.wav out.wav; flac -sfw {options} out.wav");
            folder.shell(&script).succeeds();
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn aac_is_in_step_with_its_source_and_edit_lists_are_followed() {
    let folder = setup();
    let source = folder.read_wav("in.wav");
    let script = "ff='ffmpeg -v error'; $ff -i in.wav -aac_pns 0 a.m4a; $ff -i a.m4a -c:a pcm_f32le theirs.wav
        $ff -f lavfi -i color=s=16x16:d=1 -i in.wav -aac_pns 0 -c:v mpeg4 film.mp4
        $ff -i in.wav -c:a alac whole.m4a; $ff -ss 0.1 -i whole.m4a -c copy cut.m4a";
    folder.shell(script).succeeds();
    let mut theirs = folder.read_wav("theirs.wav");
    // FFmpeg leaves the last packet's padding in.
    theirs.iter_mut().for_each(|channel| channel.truncate(60_001));
    for name in ["a.m4a", "film.mp4"] {
        assert_within(
            &folder.filter(&format!("--ir unit.txt --format f32 {name}")),
            &theirs,
            -100.0,
        );
    }
    assert_within(&theirs, &source, -20.0);

    let part =
        |frames: std::ops::Range<usize>| [0, 1].map(|side| source[side][frames.clone()].to_vec());
    assert!(folder.filter("--ir unit.txt --no-dither cut.m4a") == part(4800..60_001));
    let mut halved = folder.bytes("whole.m4a");
    let entry = halved.windows(4).rposition(|name| name == b"elst").unwrap() + 12;
    halved[entry..entry + 4].copy_from_slice(&500_u32.to_be_bytes());
    folder.write("halved.m4a", halved);
    assert!(folder.filter("--ir unit.txt --no-dither halved.m4a") == part(0..24_000));
}

#[test]
#[ignore = "needs ffmpeg"]
fn joined_and_cut_streams_lose_no_sound() {
    let folder = setup();
    let script = "ff='ffmpeg -v error -i in.wav'; bare='-write_xing 0 -id3v2_version 0 -reservoir 0'
        $ff a.ogg; $ff -ac 1 b.ogg; $ff -ar 32000 c.ogg; $ff $bare a.mp3; $ff $bare -ac 1 b.mp3
        cat a.ogg a.ogg > aa.ogg; cat a.ogg c.ogg > ac.ogg; tail -c +101 a.mp3 > cut.mp3
        for kind in ogg mp3; do cat a.$kind b.$kind > ab.$kind; cat b.$kind a.$kind > ba.$kind; done";
    folder.shell(script).succeeds();
    let read = |name: &str| folder.filter(&format!("--ir unit.txt --format f32 {name}"));
    let joined = |a: &Channels, b: &Channels| {
        [0, 1].map(|side| [&a[side % a.len()][..], &b[side % b.len()]].concat())
    };
    assert!(read("aa.ogg") == joined(&read("a.ogg"), &read("a.ogg")));
    folder.run("--ir unit.txt ac.ogg out.wav").fails("rate changes at 1.25 s");
    for kind in ["ogg", "mp3"] {
        let (stereo, mono) = (read(&format!("a.{kind}")), read(&format!("b.{kind}")));
        assert!(read(&format!("ab.{kind}")) == joined(&stereo, &mono), "{kind}");
        assert!(read(&format!("ba.{kind}")) == joined(&mono, &stereo), "{kind}");
        folder.run(&format!("--ir unit.txt ba.{kind} out.wav")).says("read all of it as stereo");
        let piped = folder.pipe("--ir unit.txt - out.wav", folder.bytes(&format!("ba.{kind}")));
        piped.succeeds().says("as mono");
        assert_eq!(folder.read_wav("out.wav")[0].len(), mono[0].len() + stereo[0].len());
    }
    // The first frame is torn, and the second lacks its overlap.
    let from = |sound: Channels, frame: usize| [0, 1].map(|side| sound[side][frame..].to_vec());
    assert_within(&from(read("cut.mp3"), 2 * 1152), &from(read("a.mp3"), 3 * 1152), -100.0);
}

#[test]
#[ignore = "needs ffmpeg"]
fn megabytes_of_cover_art_change_nothing() {
    let folder = setup();
    let script = "ff='ffmpeg -v error'
        head -c 6750000 /dev/urandom | $ff -f rawvideo -pix_fmt rgb24 -s 1500x1500 -i - cover.png
        for kind in mp3 m4a flac; do $ff -i in.wav a.$kind
            $ff -i in.wav -i cover.png -map 0 -map 1 -c:v copy -disposition:v attached_pic b.$kind; done
        (echo ';FFMETADATA1'; printf METADATA_BLOCK_PICTURE=; base64 -w0 cover.png) > tags
        $ff -i in.wav a.ogg; $ff -i in.wav -i tags -map_metadata 1 b.ogg";
    folder.shell(script).succeeds();
    for kind in ["mp3", "m4a", "flac", "ogg"] {
        let (plain, covered) =
            (folder.filter(&format!("--ir unit.txt a.{kind}")), format!("b.{kind}"));
        assert!(folder.bytes(&covered).len() > 6_000_000, "{kind}");
        assert!(folder.filter(&format!("--ir unit.txt {covered}")) == plain, "{kind}");
        folder.pipe("--ir unit.txt - out.wav", folder.bytes(&covered)).succeeds();
        assert!(folder.read_wav("out.wav") == plain, "{kind}");
    }
}
