//! Output that FFmpeg encodes.

use crate::ffmpeg_in::{FFMPEG, decoded, setup};
use crate::library::tree;
use crate::support::*;

const TYPES: [&str; 5] = ["opus", "mp3", "m4a", "ogg", "aiff"];

fn probed(folder: &Folder, name: &str, entries: &str) -> String {
    let command = format!(
        "ffprobe -v error -select_streams a -show_entries {entries} -of default=nw=1:nk=1 {name}"
    );
    folder.shell(&command).succeeds().text().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
#[ignore = "needs ffmpeg"]
fn each_type_has_the_sound_in_step_and_at_its_exact_length() {
    let folder = setup();
    for kind in TYPES {
        let (name, rate_hz) = (format!("a.{kind}"), if kind == "opus" { 48_000 } else { 44_100 });
        let job = "--preset bass-boost --gain -12 in.wav";
        let expected = folder.filter(&format!("{job} --format f32 --rate {rate_hz}"));
        assert_eq!(folder.run(&format!("{job} {name}")).succeeds().stderr, "");
        // FFmpeg 5 leaves in the padding of AAC and Vorbis that the file says to cut.
        let sound = match kind {
            "m4a" | "ogg" => folder.filter(&format!("--ir unit.txt --format f32 {name}")),
            _ => decoded(&folder, &name),
        };
        assert_eq!(sound[0].len(), expected[0].len(), "{kind}");
        assert_within(&sound, &expected, if kind == "aiff" { -120.0 } else { -20.0 });
    }
    let piped = folder.run("--preset bass-boost --gain -12 --to opus in.wav -").succeeds();
    folder.write("piped.opus", piped.stdout);
    assert!(decoded(&folder, "piped.opus") == decoded(&folder, "a.opus"));
}

#[test]
#[ignore = "needs ffmpeg"]
fn an_album_joins_with_no_gap_on_any_number_of_threads() {
    let folder = setup();
    let whole = tone(440.0, 3.0, 0.5);
    let cuts = [0, 50_001, 50_777, 100_003, whole[0].len()];
    for (track, ends) in cuts.windows(2).enumerate() {
        let part: Channels =
            whole.iter().map(|channel| channel[ends[0]..ends[1]].to_vec()).collect();
        folder.write_wav(&format!("in/{track}.wav"), &part);
    }
    for kind in ["opus", "mp3"] {
        for threads in [1, 3] {
            folder.run(&format!("--ir unit.txt --album --to {kind} --threads {threads} --out-dir {kind}{threads} in")).succeeds();
        }
        assert!(tree(&folder.path(&format!("{kind}1"))) == tree(&folder.path(&format!("{kind}3"))));
        let tracks: Vec<_> =
            (0..4).map(|it| decoded(&folder, &format!("{kind}1/{it}.{kind}")).remove(0)).collect();
        assert!(
            tracks.iter().map(Vec::len).eq(cuts.windows(2).map(|ends| ends[1] - ends[0])),
            "{kind}"
        );
        let joined = tracks.concat();
        for cut in &cuts[1..4] {
            let error_db =
                reference::error_db(&joined[cut - 480..cut + 480], &whole[0][cut - 480..cut + 480]);
            assert!(error_db < -20.0, "{kind} at {cut}: {error_db} dB");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_guard_leaves_lossy_output_a_decibel_of_room() {
    let folder = setup();
    for (peak, warning) in
        [(0.88, None), (0.95, Some("lowered by 0.55 dB")), (2.0, Some("lowered by 7.02 dB"))]
    {
        folder.write_wav("tone.wav", &tone(1000.0, 1.0, peak));
        let run = folder.run("--ir unit.txt tone.wav a.mp3").succeeds();
        assert!(
            warning.map_or(run.stderr.is_empty(), |words| run.stderr.contains(words)),
            "{}",
            run.stderr
        );
        let peak_db =
            20.0 * largest(decoded(&folder, "a.mp3").remove(0).drain(9000..39_000)).log10();
        assert!((peak_db - (20.0 * peak.log10()).min(-1.0)).abs() < 0.1, "{peak_db}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_bitrate_the_rate_and_the_speakers_suit_the_type() {
    let folder = setup();
    let script = format!(
        "{FFMPEG} -i in.wav -ar 176400 fast.wav; {FFMPEG} -i in.wav -ar 8000 slow.wav; {FFMPEG} -i in.wav -ac 1 mono.wav
        {FFMPEG} -i in.wav -af 'aformat=channel_layouts=5.1(side)' six.wav; {FFMPEG} -i in.wav -af aformat=channel_layouts=2.1 three.wav"
    );
    folder.shell(&script).succeeds();
    for (job, expected) in [
        ("in.wav a.mp3", "44100 stereo 256000"),
        ("mono.wav a.mp3", "44100 mono 128000"),
        ("--bitrate 96 fast.wav a.mp3", "44100 stereo 96000"),
        ("in.wav a.ogg", "44100 stereo 256000"),
        ("slow.wav a.ogg", "8000 stereo"),
        ("fast.wav a.m4a", "44100 stereo"),
        ("six.wav a.opus", "48000 5.1 "),
        ("six.wav a.m4a", "44100 5.1 "),
        ("three.wav a.opus", "48000 unknown"),
        ("three.wav a.aiff", "44100 2.1"),
    ] {
        folder.run(&format!("--ir unit.txt {job}")).succeeds();
        let found = probed(
            &folder,
            job.rsplit(' ').next().unwrap(),
            "stream=sample_rate,channel_layout,bit_rate",
        );
        assert!(found.starts_with(expected), "{job}: {found}");
    }
    folder.run("--ir unit.txt three.wav a.ogg").fails("speakers that its source does not name");
    folder.run("--ir unit.txt six.wav a.mp3").fails("holds at most 2");
    for wrong in [
        "--rate 44100 in.wav b.opus",
        "--format s16 in.wav b.mp3",
        "--bitrate 96 in.wav b.flac",
        "--format f32 in.wav b.aiff",
    ] {
        assert_eq!(folder.run(&format!("--ir unit.txt {wrong}")).status, Some(2), "{wrong}");
    }
}

#[test]
#[ignore = "needs ffmpeg and flac"]
fn tags_and_covers_go_into_each_type_and_out_of_it() {
    let folder = setup();
    let script = format!(
        "{FFMPEG} -f lavfi -i color=s=400x400,noise=alls=99:allf=t -frames:v 1 cover.png; {FFMPEG} -i in.wav in.flac
        metaflac --remove-all-tags --import-picture-from=cover.png --set-tag='TITLE=Ça = 日本' --set-tag=ARTIST=A --set-tag=ARTIST=B \
            --set-tag=ALBUMARTIST=C --set-tag=TRACKNUMBER=3 --set-tag=TRACKTOTAL=9 --set-tag=BPM=128 --set-tag=OWN=mine \
            --set-tag=MUSICBRAINZ_ALBUMID=id --set-tag='REPLAYGAIN_TRACK_GAIN=+9 dB' in.flac"
    );
    folder.shell(&script).succeeds();
    let fields = |name: &str| {
        let script = format!(
            "irfilter --ir unit.txt --force {name} back.flac; metaflac --export-picture-to=- back.flac | cmp - cover.png
            metaflac --export-tags-to=- back.flac | sed '/_PEAK/d; s/\\(GAIN=...\\).*/\\1/' | sort"
        );
        folder.shell(&script).succeeds().text().to_owned()
    };
    let expected = fields("in.flac");
    assert_eq!(expected.lines().count(), 10);
    for kind in TYPES {
        let name = format!("a.{kind}");
        folder.run(&format!("--ir unit.txt in.flac {name}")).succeeds();
        assert_eq!(fields(&name), expected, "{kind}");
        assert_eq!(probed(&folder, &name, "stream_tags=title:format_tags=title"), "Ça = 日本");
        folder
            .shell(&format!("{FFMPEG} -i {name} -an -c copy got.png; cmp got.png cover.png"))
            .succeeds();
    }
    let gain = |name, key| {
        probed(&folder, name, &format!("stream_tags={key}"))
            .replace(" dB", "")
            .parse::<f64>()
            .unwrap()
    };
    assert!(
        (gain("a.opus", "R128_TRACK_GAIN") / 256.0 + 5.0 - gain("a.ogg", "REPLAYGAIN_TRACK_GAIN"))
            .abs()
            < 0.05
    );

    folder.write("cover.webp", b"RIFF\x04\0\0\0WEBP");
    let script = "cp in.flac two.flac; metaflac --import-picture-from='4|image/webp||8x8x24|cover.webp' two.flac";
    folder.shell(script).succeeds();
    folder.run("--ir unit.txt two.flac b.m4a").succeeds().says("pictures of other types");
    assert_eq!(fields("b.m4a"), expected);

    let attach = "-vn -attach cover.png -metadata:s:t mimetype=image/png";
    folder
        .shell(&format!("{FFMPEG} -i in.flac {attach} a.mka; {FFMPEG} -i in.flac -vn a.wv"))
        .succeeds();
    let from_matroska = fields("a.mka");
    for field in ["TITLE=Ça = 日本", "ALBUMARTIST=C", "TRACKNUMBER=3", "OWN=mine"] {
        assert!(from_matroska.contains(field), "{from_matroska}");
    }
    folder.run("--ir unit.txt a.wv b.flac").succeeds();
    assert_eq!(probed(&folder, "b.flac", "format_tags=title"), "Ça = 日本");
}

#[test]
#[ignore = "needs ffmpeg"]
fn standard_output_that_starts_within_a_file_leaves_what_is_before() {
    let folder = setup();
    for kind in ["opus", "mp3", "m4a"] {
        let job = format!("irfilter --ir unit.txt --to {kind} in.wav -");
        folder.shell(&format!("{job} > alone; (cat in.wav; {job}) > joined")).succeeds();
        let both = [folder.bytes("in.wav"), folder.bytes("alone")].concat();
        assert!(folder.bytes("joined") == both, "{kind}");
    }
}

#[test]
#[ignore = "needs ffmpeg and python3-mutagen"]
fn the_stamp_and_the_seal_hold_in_each_type() {
    let folder = setup();
    let script = format!(
        "mkdir in; {FFMPEG} -i in.wav in/1.opus; {FFMPEG} -i in.wav in/2.webm; {FFMPEG} -i in.wav in/film.mkv"
    );
    folder.shell(&script).succeeds();
    let rate = "import mutagen, sys; file = mutagen.File(sys.argv[1], easy=True); file['genre'] = 'Ska'; file.save()";
    for kind in ["opus", "mp3", "m4a"] {
        let job = |options: &str| {
            folder
                .run(&format!("--ir unit.txt --to {kind} {options} --update --out-dir {kind} in"))
                .succeeds()
        };
        let (first, backup) = (format!("{kind}/1.{kind}"), format!("{kind}/1.{kind}.bak"));
        job("").says("2 done").says("1 other file");
        job("").says("0 done");
        job("--bitrate 96").says("2 done");
        let whole = folder.bytes(&first);
        folder.write(&first, &whole[..whole.len() - 9]);
        job("--bitrate 96").says("1 done");
        assert!(folder.bytes(&first) == whole && !folder.path(&backup).exists(), "{kind}");

        folder.shell(&format!("/usr/bin/python3 -c \"{rate}\" {first}")).succeeds();
        let edited = folder.bytes(&first);
        job("--bitrate 96").says("0 done");
        job("").says("2 done").says("had been changed");
        assert!(folder.bytes(&backup) == edited, "{kind}");
    }
    for name in ["a.ogg", "a.aiff"] {
        for gain in [0, -1] {
            assert_eq!(
                folder.run(&format!("--ir unit.txt --gain {gain} in.wav {name}")).succeeds().stderr,
                ""
            );
        }
    }
}
