//! Input that FFmpeg decodes, and FFmpeg as a program that may fail.

use crate::library::tree;
use crate::support::*;

pub const FFMPEG: &str = "ffmpeg -v error -y";

/// Two seconds of two tones at 44.1 kHz, and a filter that changes nothing.
pub fn setup() -> Folder {
    let folder = Folder::new();
    let tone = |step: f64| (0..88_201).map(|n| 0.4 * (step * f64::from(n)).sin()).collect();
    folder.write_wav_as("in.wav", &[tone(0.05), tone(0.11)], 44_100, Some(24));
    folder.write("unit.txt", "1");
    folder
}

/// What FFmpeg itself makes of a file.
pub fn decoded(folder: &Folder, name: &str) -> Channels {
    folder.shell(&format!("{FFMPEG} -i 'file:{name}' -vn -c:a pcm_f32le theirs.wav")).succeeds();
    folder.read_wav("theirs.wav")
}

/// Runs a job with this script as the only `ffmpeg`.
fn with_stand_in(folder: &Folder, script: &str, job: &str) -> std::process::Command {
    folder.write("bin/ffmpeg", format!("#!/bin/sh\n{script}\n"));
    folder.script(&format!(
        "chmod +x bin/ffmpeg; PATH=$PWD/bin:$PATH exec irfilter --ir unit.txt {job}"
    ))
}

#[test]
#[ignore = "needs ffmpeg"]
fn each_format_equals_ffmpeg_s_own_decoding_from_a_file_and_from_a_pipe() {
    let folder = setup();
    let formats = [
        ("-f opus", 16),
        ("-f adts", 16),
        ("-f wv -bits_per_raw_sample 24", 24),
        ("-f wv -sample_fmt fltp", 32),
        ("-f matroska -c:a flac", 24),
        ("-f webm", 16),
        ("-f ipod -ac 6", 16),
        ("-f ogg -ac 6 -c:a libvorbis", 16),
        ("-f ipod -ac 7 -c:a alac", 24),
        ("-f mp4 -c:a mp3", 16),
        ("-f asf -c:a wmav2", 16),
        ("-f ac3", 16),
        ("-f mp2", 16),
        ("-f wav -c:a adpcm_yamaha", 16),
    ];
    for (options, bits) in formats {
        folder.shell(&format!("{FFMPEG} -i in.wav {options} coded")).succeeds();
        let ours = folder.filter("--ir unit.txt --format f32 coded");
        assert!(ours == decoded(&folder, "coded"), "{options}");
        assert_eq!(folder.run("--ir unit.txt coded out.wav").succeeds().stderr, "", "{options}");
        assert_eq!(folder.spec("out.wav").bits_per_sample, bits, "{options}");
        folder.pipe("--ir unit.txt --format f32 - out.wav", folder.bytes("coded")).succeeds();
        assert!(folder.read_wav("out.wav") == ours, "{options}");
    }
    // FFmpeg pads this one to 11,136 frames.
    let noise = "-f lavfi -i anoisesrc=r=44100:a=0.2:seed=1";
    folder.shell(&format!("{FFMPEG} {noise} -t 0.25 -ac 6 short.ogg")).succeeds();
    assert_eq!(folder.filter("--ir unit.txt short.ogg")[0].len(), 11_025);
    folder.write_wav_as("deep.wav", &[vec![0.5 + 2_f64.powi(-31); 999]], RATE_HZ, Some(32));
    folder.shell(&format!("{FFMPEG} -i deep.wav -c:a pcm_s32le deep.mka")).succeeds();
    assert!(folder.filter("--ir unit.txt deep.mka") == folder.read_wav("deep.wav"));
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_filter_and_what_is_played_may_be_in_such_a_format() {
    let folder = setup();
    folder.write_wav_as("ir.wav", &[[0.125, -0.0625, 0.03125].repeat(50)], 44_100, Some(16));
    folder.shell(&format!("{FFMPEG} -i ir.wav ir.wv; {FFMPEG} -i in.wav in.wv")).succeeds();
    let expected = folder.filter("--ir ir.wav --format f32 in.wav");
    assert!(folder.filter("--ir ir.wv --format f32 in.wv") == expected);
    if cfg!(feature = "live") {
        let [plain, coded] = ["wav", "wv"].map(|kind| {
            let play = format!("play --ir ir.{kind} --output none --record {kind}.wav in.{kind}");
            folder.run(&play).succeeds();
            folder.read_wav(&format!("{kind}.wav"))
        });
        assert!(coded == plain && plain[0].len() == expected[0].len());
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_default_stream_is_taken_with_a_note() {
    let folder = setup();
    let streams = "-i in.wav -i in.wav -map 0 -map 1 -ac:a:0 1 -c:a alac -disposition:a:0 0 -disposition:a:1 default";
    for name in ["two.mkv", "two.m4a"] {
        folder.shell(&format!("{FFMPEG} {streams} {name}")).succeeds();
        let mut job = folder.command(&format!("--ir unit.txt {name} out.wav"));
        // MP4 needs no FFmpeg for this.
        job.envs(name.ends_with("m4a").then_some(("PATH", "")));
        Run::from(job.output().unwrap()).succeeds().says("has 2 audio streams");
        assert!(folder.read_wav("out.wav") == folder.read_wav("in.wav"), "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_name_stays_a_name_and_a_playlist_in_disguise_opens_nothing() {
    let folder = setup();
    let names = r"for name in 'Live: 1999' -a $'\xe9t\xe9' 'concat:in.wav|in' 'a%d $(x)'; do";
    let script = format!(
        r#"{FFMPEG} -i in.wav a.opus; {names} cp a.opus "./$name.opus"
        irfilter --ir unit.txt -- "$name.opus" "$name.mp3"; test -s "./$name.mp3"; done"#
    );
    folder.shell(&script).succeeds();

    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let hls = |entry: &str| {
        format!("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{entry}\n#EXT-X-ENDLIST\n")
    };
    folder.shell(&format!("{FFMPEG} -i in.wav secret.aac")).succeeds();
    let remote = format!("http://{}/a.aac", server.local_addr().unwrap());
    for list in ["ffconcat version 1.0\nfile in.wav\n".into(), hls("secret.aac"), hls(&remote)] {
        for name in ["list.opus", "list.m3u8"] {
            folder.write(name, &list);
            folder.run(&format!("--ir unit.txt {name} out.wav")).fails(name);
        }
    }
    assert!(server.accept().is_err() && !folder.path("out.wav").exists());
}

#[test]
#[ignore = "needs ffmpeg"]
fn damage_and_a_change_of_rate_are_refused_and_a_short_file_is_told() {
    let folder = setup();
    let script = format!(
        "for kind in opus wv flac; do {FFMPEG} -i in.wav a.$kind; done; {FFMPEG} -i in.wav a.aac
        {FFMPEG} -i in.wav -ar 32000 b.aac; cat a.aac b.aac > rates.aac"
    );
    folder.shell(&script).succeeds();
    folder.run("--ir unit.txt rates.aac out.wav").fails("FFmpeg failed");
    for (kind, cause) in
        [("opus", "FFmpeg failed"), ("wv", "FFmpeg failed"), ("flac", "it is damaged")]
    {
        let mut file = folder.bytes(&format!("a.{kind}"));
        let middle = file.len() / 2;
        file[middle..][..4].iter_mut().for_each(|byte| *byte ^= 0x55);
        folder.write("damaged", file);
        folder.run("--ir unit.txt damaged out.wav").fails(cause);
    }
    assert!(!folder.path("out.wav").exists());
    folder.write("short.opus", &folder.bytes("a.opus")[..folder.bytes("a.opus").len() - 9]);
    folder.run("--ir unit.txt short.opus out.wav").succeeds().says("is truncated");
    let blocks = folder.bytes("a.wv");
    folder.write(
        "short.wv",
        &blocks[..blocks[..blocks.len() / 2].windows(4).rposition(|id| id == b"wvpk").unwrap()],
    );
    folder.run("--ir unit.txt short.wv out.wav").succeeds().says("is truncated");
}

#[test]
fn without_ffmpeg_the_error_names_the_format_and_what_to_install() {
    let folder = setup();
    let opus = [&b"OggS"[..], &[0; 24], b"OpusHead\x01\x02\0\0"].concat();
    for (start, name) in
        [(&opus[..], "Opus"), (b"wvpk", "WavPack"), (b"\x1a\x45\xdf\xa3", "Matroska")]
    {
        folder.write("coded", [start, &[0; 99]].concat());
        let run = folder.command("--ir unit.txt coded out.wav").env("PATH", "").output().unwrap();
        Run::from(run).fails(name).says("install FFmpeg");
    }
    let run = folder.command("--ir unit.txt in.wav out.opus").env("PATH", "").output().unwrap();
    Run::from(run).fails("out.opus").says("install FFmpeg");
}

#[test]
fn an_ffmpeg_that_fails_or_is_killed_leaves_its_words_and_no_output() {
    let folder = setup();
    folder.write("in.wv", [&b"wvpk"[..], &[0; 99]].concat());
    let lacking = "echo \"[error] Unknown encoder 'libopus'\" >&2; exit 1";
    for job in ["in.wav out.opus", "in.wv out.wav"] {
        for (script, words) in
            [(lacking, "Unknown encoder 'libopus'"), ("echo dying >&2; kill -9 $$", "dying")]
        {
            Run::from(with_stand_in(&folder, script, job).output().unwrap()).fails(words);
        }
    }
    assert!(folder.names().iter().all(|name| !name.starts_with("out") && !name.starts_with('.')));
}

#[test]
#[ignore = "takes 30 s"]
fn an_ffmpeg_that_hangs_is_an_error_and_ends_when_irfilter_does() {
    let jobs = ["in.wav out.opus", "in.wv out.wav", "in.wv out.wav"].map(|job| {
        let folder = setup();
        folder.write("in.wv", [&b"wvpk"[..], &[0; 99]].concat());
        let script = "echo stuck >&2; sleep 999 & echo $! > pid.new; mv pid.new pid; wait";
        let child = with_stand_in(&folder, script, job).spawn().unwrap();
        wait_until(|| folder.path("pid").exists());
        (folder, child)
    });
    signal(&jobs[2].1, "TERM");
    for ((folder, child), is_stopped) in jobs.into_iter().zip([false, false, true]) {
        match finish(child) {
            run if is_stopped => assert_eq!(run.status, Some(130)),
            run => _ = run.fails("FFmpeg hung for 30 s: stuck"),
        }
        let runs = "ps -o stat= -p $(cat pid) | grep -v Z";
        wait_until(|| folder.shell(runs).status != Some(0));
        assert!(folder.names().iter().all(|name| !name.starts_with("out")));
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn mp3_with_blocks_that_symphonia_gets_wrong_decodes_as_in_ffmpeg() {
    let folder = setup();
    let clicks = |period| (0..60_000).map(|n| if n % period < 9 { 0.5 } else { 0.0 }).collect();
    folder.write_wav_as("clicks.wav", &[clicks(7000), clicks(7000)], 44_100, Some(16));
    folder
        .shell(&format!("{FFMPEG} -i clicks.wav -b:a 320k -write_xing 0 -id3v2_version 0 a.mp3"))
        .succeeds();
    let plain = folder.bytes("a.mp3");
    // In the first channel's side information: window switching, the block type, and the mixed flag.
    let flags = |frame: usize| plain[frame + 10] & 0b111;
    let frames = std::iter::successors(Some(0), |&at| {
        Some(at + 1044 + usize::from(plain.get(at + 2)? >> 1 & 1))
    });
    let frames: Vec<_> = frames.take_while(|&at| at + 36 < plain.len()).collect();
    for (old, byte, bit) in [(0b110, 11, 0x80), (0b101, 10, 0x02)] {
        let mut odd = plain.clone();
        let changed = frames.iter().filter(|&&at| flags(at) == old && plain[at + 3] & 0x20 != 0);
        assert!(changed.map(|at| odd[at + byte] |= bit).count() > 0);
        folder.write("odd.mp3", &odd);
        assert!(folder.filter("--ir unit.txt --format f32 odd.mp3") == decoded(&folder, "odd.mp3"));
        folder.pipe("--ir unit.txt - out.wav", odd).fails("give it as a file");
    }
    let run = folder.command("--ir unit.txt a.mp3 out.wav").env("PATH", "").output().unwrap();
    assert_eq!(Run::from(run).succeeds().stderr, "");
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_gap_in_an_mp3_with_no_length_is_told_and_a_burst_is_no_music() {
    let folder = setup();
    let script = format!(
        "{FFMPEG} -i in.wav -write_xing 0 -reservoir 0 a.mp3; {FFMPEG} -i in.wav -af volume=40dB:precision=float -c:a libvorbis hot.ogg
        {FFMPEG} -i hot.ogg -c copy hot.mka"
    );
    folder.shell(&script).succeeds();
    let mut mp3 = folder.bytes("a.mp3");
    for short in [mp3[..9999].to_vec(), [&mp3[..9999], &[0; 20_000]].concat()] {
        folder.write("short.mp3", short);
        folder.run("--ir unit.txt short.mp3 out.wav").succeeds().says("truncated or damaged");
    }
    mp3[9000..17_000].fill(0);
    folder.write("gap.mp3", &mp3);
    folder.run("--ir unit.txt gap.mp3 out.wav").succeeds().says("truncated or damaged");
    folder.pipe("--ir unit.txt - out.wav", mp3).succeeds().says("truncated or damaged");
    for name in ["hot.ogg", "hot.mka"] {
        folder.run(&format!("--ir unit.txt {name} out.wav")).fails("a burst far past full scale");
    }
}

#[test]
fn a_track_that_cannot_be_read_holds_back_no_untagged_one_and_no_playlist_leads_to_its_output() {
    let folder = setup();
    let whole = folder.bytes("in.wav");
    for (name, bytes) in
        [("1.wav", &whole[..]), ("2.opus", b"junk"), ("3.wav", &whole[..9999]), ("4.wav", &whole)]
    {
        folder.write(&format!("in/{name}"), bytes);
    }
    folder.write("in/all.m3u", "1.wav\n2.opus\n3.wav\n4.wav\n");
    let job = "--ir unit.txt --album --to flac --update --out-dir out in";
    assert_eq!(folder.run(job).says("2 done, 0 lowered, 0 skipped, 2 failed").status, Some(1));
    assert_eq!(folder.bytes("out/all.m3u"), b"1.flac\n../in/2.opus\n../in/3.wav\n4.flac\n");
    folder.write("in/3.wav", &whole);
    folder.run(job).says("3 done");
    assert_eq!(folder.bytes("out/all.m3u"), b"1.flac\n../in/2.opus\n3.flac\n4.flac\n");
    assert!(tree(&folder.path("out")).keys().all(|name| !name.contains(".bak")));
}
