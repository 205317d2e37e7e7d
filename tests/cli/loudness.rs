//! `--normalize loudness` and `sample`, ReplayGain, and the discs of an album.

use crate::support::reference::lufs;
use crate::support::*;
use crate::tags::{fields, write_tagged};

const SECOND: usize = RATE_HZ as usize;

/// A bass note over noise, with a stretch that only a gate leaves out.
fn song(frames: usize, gain: f64) -> Channels {
    let bass = tone(70.0, frames as f64 / SECOND as f64 + 0.1, 0.5).remove(0);
    let mixed = |noise: &Vec<f64>| {
        let level = |frame: usize| if 3 * frame / frames == 1 { 0.03 * gain } else { gain };
        (0..frames).map(|frame| (noise[frame] + bass[frame]) * level(frame)).collect()
    };
    noises(2, frames, 0.2).iter().map(mixed).collect()
}

fn joined(folder: &Folder, names: &[&str]) -> Channels {
    let tracks: Vec<_> = names.iter().map(|name| folder.read_wav(name)).collect();
    (0..2).map(|side| tracks.iter().flat_map(|it| it[side].clone()).collect()).collect()
}

fn decoded(folder: &Folder, name: &str) -> Channels {
    folder.filter(&format!("--ir unit.txt --no-tags --format f32 {name}"))
}

#[track_caller]
fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual}, not {expected}");
}

#[test]
fn a_file_keeps_its_loudness_through_any_filter_however_short_it_is() {
    let folder = Folder::new();
    folder.write_wav("room.wav", &room());
    folder.write("unit.txt", "1");
    folder.run("design lowpass --freq 200 dull.wav").succeeds();
    for frames in [SECOND / 5, 6 * SECOND] {
        folder.write_wav_as("in.wav", &song(frames, 0.1), RATE_HZ, Some(24));
        let before = lufs(&folder.read_wav("in.wav"));
        for (options, louder_db) in [
            ("--preset bass-boost", 0.0),
            ("--ir room.wav", 0.0),
            ("--ir room.wav --mix 0.3 --then crossfeed --tail cut --format f32", 0.0),
            ("--ir dull.wav --clip clamp --gain -20", -20.0),
        ] {
            let job = format!("{options} --normalize loudness");
            let output = folder.filter(&format!("{job} in.wav"));
            assert_near(lufs(&output), before + louder_db, 0.02);
            let piped = folder.pipe(&format!("{job} - -"), folder.bytes("in.wav")).succeeds();
            folder.write("piped.wav", piped.stdout);
            assert_within(&decoded(&folder, "piped.wav"), &output, -70.0);
        }
    }
}

#[test]
fn the_guard_wins_over_the_loudness_and_silence_stays_silent() {
    let folder = Folder::new();
    folder.write_wav("room.wav", &room());
    let square = tone(500.0, 1.0, 1.0)[0].iter().map(|it| 0.9 * it.signum()).collect();
    folder.write_wav_as("in.wav", &vec![square; 2], RATE_HZ, Some(24));
    let job = "--ir room.wav --normalize loudness";
    let run = folder.run(&format!("{job} in.wav out.wav")).succeeds();
    let output = folder.read_wav("out.wav");
    let lost_db = lufs(&folder.read_wav("in.wav")) - lufs(&output);
    run.says(&format!("lowered by {lost_db:.2} dB"));
    assert!(largest(output.concat().into_iter().map(f64::abs)) > 0.999);
    folder.run(&format!("{job} --clip error in.wav out.wav")).fails("would clip");
    folder.write_wav("in.wav", &[vec![0.0; SECOND]]);
    assert!(folder.filter(&format!("{job} in.wav")).concat().iter().all(|&it| it == 0.0));
}

#[test]
fn an_album_keeps_its_loudness_as_a_whole_and_the_steps_between_its_tracks() {
    let folder = Folder::new();
    folder.write_wav("in/1.wav", &song(3 * SECOND, 0.2));
    folder.write_wav("in/2.wav", &noises(2, 3 * SECOND, 0.1));
    let job = "--preset bass-boost --album";
    folder.run(&format!("{job} --out-dir plain in")).succeeds();
    folder.run(&format!("{job} --normalize loudness --update --out-dir out in")).succeeds();
    let [input, plain, output] = ["in", "plain", "out"]
        .map(|under| joined(&folder, &[&format!("{under}/1.wav"), &format!("{under}/2.wav")]));
    assert_near(lufs(&output), lufs(&input), 0.02);
    let gain = 10_f64.powf((lufs(&output) - lufs(&plain)) / 20.0);
    assert_within(&output, &[scaled(&plain[0], gain), scaled(&plain[1], gain)], -100.0);
}

#[test]
fn a_saved_filter_keeps_the_loudness_of_pink_noise_or_has_its_largest_tap_at_full_scale() {
    let (folder, noise) = (Folder::new(), pink_noise(20 * SECOND, 0.05));
    folder.write_wav("room.wav", &room());
    folder.write_wav("noise.wav", &noise);
    for filter in ["bass-boost", "room.wav", "room.wav --then crossfeed --ir-length 1024"] {
        folder.run(&format!("convert {filter} --normalize loudness ir.wav")).succeeds();
        assert_near(lufs(&folder.filter("--ir ir.wav noise.wav")), lufs(&noise), 0.15);
        let pedal = format!("convert {filter} --rate 44100 --format s24 --normalize sample");
        let taps = folder.filter(&pedal).concat();
        assert_near(20.0 * largest(taps.into_iter().map(f64::abs)).log10(), -0.1, 1e-4);
    }
}

/// The number in the field or the line of a cue sheet that has this name.
fn value(fields: &[String], name: &str) -> Option<f64> {
    let (_, text) = fields.iter().find_map(|it| it.split_once(&format!("REPLAYGAIN_{name}")))?;
    Some(text.trim_matches(['=', ' ', 'd', 'B', '\r']).parse().unwrap())
}

#[track_caller]
fn assert_replay_gain(fields: &[String], scope: &str, sound: &Channels) {
    let peak = largest(sound.concat().into_iter().map(f64::abs));
    assert_near(value(fields, &format!("{scope}_GAIN")).unwrap(), -18.0 - lufs(sound), 0.02);
    assert_near(value(fields, &format!("{scope}_PEAK")).unwrap(), peak, 1e-4);
}

const OLD_GAINS: [&str; 2] = ["replaygain_track_gain=-3.00 dB", "REPLAYGAIN_ALBUM_GAIN=-3.00 dB"];

#[test]
fn replay_gain_is_measured_again_where_the_source_has_it() {
    let folder = Folder::new();
    write_tagged(&folder, "in/1.flac", &song(3 * SECOND, 1.2), &OLD_GAINS);
    write_tagged(&folder, "in/2.flac", &song(2 * SECOND, 0.3), &OLD_GAINS);
    write_tagged(&folder, "in/3.flac", &song(SECOND, 0.5), &[]);
    write_tagged(&folder, "in/4.flac", &vec![vec![0.0; SECOND]; 2], &OLD_GAINS);
    let job = "--preset bass-boost --tail cut --to flac";
    folder.run(&format!("{job} --album --out-dir out in")).succeeds().says("4 lowered");
    let tracks = [1, 2, 3, 4].map(|track| decoded(&folder, &format!("out/{track}.flac")));
    let album = [0, 1].map(|side| tracks.iter().flat_map(|it| it[side].clone()).collect()).into();
    for (name, track) in ["out/1.flac", "out/2.flac"].into_iter().zip(&tracks) {
        assert_replay_gain(&fields(&folder, name), "TRACK", track);
        assert_replay_gain(&fields(&folder, name), "ALBUM", &album);
    }
    assert!(fields(&folder, "out/3.flac").is_empty());

    // A track by itself has no album to measure, and silence has no gain.
    let unmeasured = "--clip clamp --normalize loudness --gain 9";
    for (options, track, count) in
        [("", 1, 2), ("--clip clamp", 1, 2), ("", 4, 0), (unmeasured, 1, 0)]
    {
        let piped = folder.run(&format!("{job} {options} in/{track}.flac -")).succeeds();
        folder.write("piped.flac", piped.stdout);
        assert_eq!(fields(&folder, "piped.flac").len(), count);
        if count > 0 {
            let sound = decoded(&folder, "piped.flac");
            assert_replay_gain(&fields(&folder, "piped.flac"), "TRACK", &sound);
        }
    }
}

#[test]
fn a_cue_sheet_s_replay_gain_is_measured_again_whenever_its_sound_changes() {
    let folder = Folder::new();
    let parts = [song(2 * SECOND, 0.4), noises(2, 3 * SECOND, 0.3)];
    folder.write_wav(
        "in/rip.wav",
        &[0, 1].map(|side| [&parts[0][side][..], &parts[1][side]].concat()),
    );
    let track = |number, time| {
        format!(
            "  TRACK 0{number} AUDIO\r\n    REM REPLAYGAIN_TRACK_GAIN -9.99 dB\r\n    rem replaygain_track_peak 0.999\r\n    INDEX 01 {time}\r\n"
        )
    };
    let sheet = |file: &str| {
        let head =
            "\u{feff}REM REPLAYGAIN_ALBUM_GAIN -9.99 dB\r\nREM REPLAYGAIN_ALBUM_PEAK 0.999\r\n";
        format!("{head}FILE \"{file}\" WAVE\r\n{}{}", track(1, "00:00:00"), track(2, "00:02:00"))
    };
    folder.write("in/rip.cue", sheet("rip.wav"));
    folder.write("in/other.cue", sheet("gone.wav"));
    // As a copy that still has the source's values.
    folder.write("out/rip.cue", sheet("rip.wav"));
    for gain in ["0", "-6"] {
        let job = format!("--preset bass-boost --gain {gain} --update --force --out-dir out in");
        folder.run(&job).succeeds();
        let (sound, copy) = (folder.read_wav("out/rip.wav"), folder.bytes("out/rip.cue"));
        let lines: Vec<_> =
            str::from_utf8(&copy).unwrap().split("\r\n").map(String::from).collect();
        assert_eq!(lines.len(), 12);
        let [first, second] = [0..2 * SECOND, 2 * SECOND..sound[0].len()]
            .map(|frames| sound.iter().map(|side| side[frames.clone()].to_vec()).collect());
        assert_replay_gain(&lines, "ALBUM", &sound);
        assert_replay_gain(&lines[3..7], "TRACK", &first);
        assert_replay_gain(&lines[7..], "TRACK", &second);
        assert!(!String::from_utf8(folder.bytes("out/other.cue")).unwrap().contains("999"));
        assert_eq!(folder.run(&format!("{job} --dry-run")).succeeds().text(), "");
    }
}

#[test]
fn a_cue_sheet_in_a_tag_loses_its_replay_gain() {
    let folder = Folder::new();
    let sheet =
        "CUESHEET=TRACK 01 AUDIO\r\n  REM REPLAYGAIN_TRACK_GAIN -9.99 dB\r\n  INDEX 01 00:00:00";
    write_tagged(&folder, "in.flac", &noises(1, 100, 0.1), &[sheet]);
    folder.run("--preset bass-boost in.flac out.flac").succeeds();
    assert_eq!(fields(&folder, "out.flac"), ["CUESHEET=TRACK 01 AUDIO\r\n  INDEX 01 00:00:00"]);
}

#[test]
fn the_discs_of_an_album_share_one_level_and_other_artists_do_not() {
    let folder = Folder::new();
    folder.write("four.txt", "taps: 4");
    let disc = |name: &str, level: f64, tags: &[&str]| {
        write_tagged(&folder, &format!("in/{name}/1.flac"), &[vec![level; 100]], tags);
    };
    disc("Hits/CD1", 0.5, &["ALBUM=Hits", "ALBUMARTIST=Ann", "ARTIST=Ann"]);
    disc("Hits/CD2", 0.125, &["ALBUM=hits", "Album Artist=ANN", "ARTIST=Bob"]);
    disc("Hits/Bob", 0.125, &["ALBUM=Hits", "ARTIST=Bob"]);
    disc("Hits/Live", 0.125, &["ALBUM=Live", "ALBUMARTIST=Ann"]);
    disc("Elsewhere/CD3", 0.125, &["ALBUM=Hits", "ALBUMARTIST=Ann"]);
    let update = |summary: &str| {
        let job = "--ir four.txt --album --update --out-dir out in";
        folder.run(job).succeeds().says(summary);
        ["Hits/CD2", "Hits/Bob", "Hits/Live", "Elsewhere/CD3"]
            .map(|name| (folder.read_wav(&format!("out/{name}/1.wav"))[0][50] * 1e4).round() / 1e4)
    };
    assert_eq!(update("5 done, 2 lowered"), [0.25, 0.5, 0.5, 0.5]);
    update("0 done");
    disc("Hits/CD1", 0.625, &["ALBUM=Hits", "ALBUMARTIST=Ann", "TITLE=Louder"]);
    assert_eq!(update("2 done, 2 lowered")[0], 0.2);
    std::fs::remove_dir_all(folder.path("in/Hits/CD1")).unwrap();
    assert_eq!(update("1 done, 0 lowered")[0], 0.5);
}

#[cfg(unix)]
#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_measures_the_same_loudness_in_any_layout_and_tag() {
    let folder = Folder::new();
    let ffmpeg_lufs = |name: &str| -> f64 {
        let script = format!(
            "ffmpeg -i {name} -af ebur128=metadata=1,ametadata=print:key=lavfi.r128.I -f null - 2>&1 | grep -o 'r128.I=.*' | tail -n 1"
        );
        folder.shell(&script).succeeds().text()[7..].trim().parse().unwrap()
    };
    folder.write_wav("song.wav", &song(8 * SECOND, 0.4));
    for (name, options) in [
        ("a.mp3", "-ar 44100"),
        ("b.ogg", "-ac 1 -ar 22050"),
        ("c.flac", "-af 'pan=5.1|FL=c0|FR=0.5*c1|FC=c1|LFE=c0|BL=c1|BR=0.7*c0' -ar 96000"),
    ] {
        let tag = "-metadata REPLAYGAIN_TRACK_GAIN=1";
        folder.shell(&format!("ffmpeg -v error -i song.wav {tag} {options} {name}")).succeeds();
        folder.run(&format!("--preset bass-boost --gain 6 {name} out.flac")).succeeds();
        let gain_db = value(&fields(&folder, "out.flac"), "TRACK_GAIN").unwrap();
        assert_near(gain_db, -18.0 - ffmpeg_lufs("out.flac"), 0.1);
        folder.run(&format!("--preset bass-boost --normalize loudness {name} out.wav")).succeeds();
        assert_near(ffmpeg_lufs("out.wav"), ffmpeg_lufs(name), 0.1);
    }
}
