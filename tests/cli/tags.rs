//! Tags and pictures, written and read by flac-codec, FFmpeg, metaflac and mutagen.

use crate::support::*;
use flac_codec::metadata::{Picture, PictureType, VorbisComment, block, update};

const KEPT: [&str; 11] = [
    "ARTIST=Björk",
    "ARTIST=坂本龍一",
    "COMMENT=one = 1\n\"two\"",
    "COMMENT=три",
    "ENGINEER=Geoff",
    "LYRICS=la 🎵",
    "MY OWN FIELD=<x>",
    "PRODUCER=George",
    "TITLE=شمس",
    "TRACKNUMBER=3",
    "TRACKTOTAL=12",
];
const STALE: [&str; 4] = [
    "REPLAYGAIN_TRACK_GAIN=-3 dB",
    "replaygain_album_peak=1.0",
    "R128_TRACK_GAIN=-900",
    "iTunNORM= 0000",
];
/// The start of a PNG file of one pixel.
const COVER: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01\x08\x02\0\0\0\x90wS\xde";

pub fn write_tagged(folder: &Folder, name: &str, sound: &[Vec<f64>], fields: &[&str]) {
    folder.write("unit.txt", "1");
    folder.write_wav("plain.wav", sound);
    folder.write(name, "");
    folder.run(&format!("--ir unit.txt plain.wav {name}")).succeeds();
    let tag = |blocks: &mut flac_codec::metadata::BlockList| {
        let fields = fields.iter().map(|&field| field.into()).collect();
        blocks.insert(VorbisComment { vendor_string: "a ripper".into(), fields });
        blocks.insert(Picture::new(PictureType::FrontCover, "front", COVER).unwrap());
        Ok::<_, flac_codec::Error>(())
    };
    update(folder.path(name), tag).unwrap();
}

pub fn fields(folder: &Folder, name: &str) -> Vec<String> {
    let mut fields = block::<_, VorbisComment>(folder.path(name)).unwrap().unwrap().fields;
    fields.sort();
    fields
}

fn cover(folder: &Folder, name: &str) -> Option<Vec<u8>> {
    block::<_, Picture>(folder.path(name)).unwrap().map(|picture| picture.data)
}

#[test]
fn all_but_the_old_loudness_survives_flac_and_wav() {
    let folder = Folder::new();
    write_tagged(&folder, "in.flac", &noises(2, 1000, 1.0), &[&KEPT[..], &STALE].concat());
    for job in [
        "in.flac direct.flac",
        "in.flac out.wav",
        "in.flac out.wav",
        "out.wav back.flac",
        "--no-tags in.flac bare.flac",
    ] {
        assert_eq!(folder.run(&format!("--ir unit.txt {job}")).succeeds().stderr, "");
    }
    for name in ["direct.flac", "back.flac"] {
        let (renewed, kept): (Vec<_>, Vec<_>) =
            fields(&folder, name).into_iter().partition(|it| it.starts_with("REPLAYGAIN_TRACK_"));
        assert_eq!(kept, KEPT, "{name}");
        assert!(renewed.len() == 2 && !renewed.contains(&STALE[0].into()), "{renewed:?}");
        assert_eq!(cover(&folder, name).unwrap(), COVER);
    }
    assert_within(&folder.read_wav("out.wav"), &noises(2, 1000, 1.0), -130.0);
    assert_eq!((fields(&folder, "bare.flac").len(), cover(&folder, "bare.flac")), (0, None));
}

#[test]
fn a_damaged_tag_costs_one_warning_and_never_the_audio() {
    let folder = Folder::new();
    write_tagged(&folder, "in.flac", &noises(2, 1000, 1.0), &KEPT);
    folder.run("--ir unit.txt in.flac in.wav").succeeds();
    for (name, word, offset) in [("in.flac", &b"TITLE="[..], -2), ("in.wav", b"TIT2", 4)] {
        let mut bytes = folder.bytes(name);
        let at = bytes.windows(word.len()).position(|found| found == word).unwrap();
        bytes[at.wrapping_add_signed(offset)] = 0x7f;
        folder.write(name, bytes);
        let run = folder.run(&format!("--ir unit.txt --gain 20 {name} out.flac")).succeeds();
        assert_eq!(run.stderr.matches("tags are damaged").count(), 1, "{}", run.stderr);
        assert_eq!(crate::flac::decoded(&folder, "out.flac").len(), 1000 * 2 * 3);
        assert!(fields(&folder, "out.flac")[0].starts_with("ARTIST=Björk"));
    }
}

#[test]
fn tags_past_the_limit_fail_the_job_unless_they_are_not_wanted() {
    let folder = Folder::new();
    write_tagged(&folder, "in.flac", &noises(2, 1000, 1.0), &["A=b"; 10_001]);
    folder.run("--ir unit.txt in.flac out.wav").fails("10000 fields").says("--no-tags");
    assert!(!folder.path("out.wav").exists());
    folder.run("--ir unit.txt --no-tags --out-dir out in.flac").succeeds();
}

#[test]
fn an_album_goes_by_disc_and_number_before_names() {
    let folder = Folder::new();
    for (name, level, disc, track) in
        [("a", 0.5, "2", "1"), ("b", 0.25, "1/2", "10"), ("c", 0.125, "1", "9/10")]
    {
        let fields = [format!("DISCNUMBER={disc}"), format!("tracknumber={track}")];
        write_tagged(
            &folder,
            &format!("in/{name}.flac"),
            &[vec![level]],
            &fields.each_ref().map(String::as_str),
        );
    }
    folder.write("delay.txt", "0\n1");
    folder.run("--ir delay.txt --album --out-dir out in").succeeds();
    let heard = ["c", "b", "a"].map(|name| folder.read_wav(&format!("out/{name}.wav")).remove(0));
    assert_eq!(heard.concat(), [0.0, 0.125, 0.25, 0.5]);
}

#[cfg(unix)]
#[test]
#[ignore = "needs ffmpeg and flac"]
fn tags_from_every_format_show_in_metaflac_and_ffprobe() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav("in.wav", &noises(2, 20_000, 0.1));
    folder.shell("ffmpeg -v error -f lavfi -i color=s=8x8 -frames:v 1 cover.png").succeeds();
    let picture = "-i cover.png -map 0 -map 1 -c:v copy -disposition:v attached_pic";
    for (name, options, has_own_field) in [
        ("a.mp3", picture.to_owned(), true),
        ("b.mp3", format!("{picture} -id3v2_version 3 -write_id3v1 1"), true),
        ("c.m4a", picture.into(), false),
        ("d.flac", picture.into(), true),
        ("e.aiff", format!("{picture} -write_id3v2 1"), true),
        ("f.ogg", String::new(), true),
        ("g.wav", "-rf64 always".into(), false),
    ] {
        let script = format!(
            "ffmpeg -v error -i in.wav {options} -metadata title='Ça 日本' -metadata artist=Кто -metadata track=3 -metadata OWN=mine -metadata REPLAYGAIN_TRACK_GAIN=1 {name}
             for out in out.flac out.wav; do irfilter --ir unit.txt {name} $out; ffprobe -v error -show_entries format_tags:stream=codec_name $out; done
             flac -s -t -w out.flac; metaflac --export-tags-to=- --no-utf8-convert out.flac"
        );
        let run = folder.shell(&script).succeeds();
        let count = |words: &str| run.text().to_uppercase().matches(words).count();
        assert_eq!(
            (
                count("TITLE=ÇA 日本"),
                count("ARTIST=КТО"),
                count("REPLAYGAIN_TRACK_"),
                count("GAIN=1")
            ),
            // A new gain and peak, as both programs show them in the FLAC, and never the old gain.
            (3, 3, 4 * usize::from(has_own_field), 0),
            "{name}: {}",
            run.text()
        );
        // Of a WAV file's two tags, ffprobe shows only the list.
        assert_eq!(
            (count("OWN=MINE"), count("=PNG")),
            (2 * usize::from(has_own_field), 2 * usize::from(options.contains("cover"))),
            "{name}: {}",
            run.text()
        );
        assert_eq!(
            (count("TRACK=3") + count("TRACKNUMBER=3"), &run.stderr[..]),
            (3, ""),
            "{name}: {}",
            run.text()
        );
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs ffmpeg and python3-mutagen"]
fn every_field_of_picard_has_its_name_from_each_format_to_each() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write("cover.png", COVER);
    folder.write("tags.py", include_str!("tags.py"));
    folder.write_wav("in.wav", &noises(2, 20_000, 0.1));
    // Another Python on the path would not have the system's packages.
    let run = folder.shell("/usr/bin/python3 tags.py").succeeds();
    assert_eq!(run.text().lines().count(), 8, "{}", run.text());
}
