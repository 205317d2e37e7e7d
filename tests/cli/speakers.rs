//! An output names the speakers that its input did, and no others.

use crate::support::*;

const B_FORMAT_GUID_TAIL: &[u8] = b"\0\0\x21\x07\xd3\x11\x86\x44\xc8\xc1\xca\0\0\0";

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// A hundred frames of silence at 48 kHz, with the layout before or after them.
fn aiff(channels: u8, layout: &[u32], is_layout_last: bool) -> Vec<u8> {
    let chunk = |id: &[u8], body: &[u8]| [id, &words(&[body.len() as u32]), body].concat();
    let common = [&[0, channels, 0, 0, 0, 100, 0, 16, 0x40, 0x0e, 0xbb, 0x80][..], &[0; 6]];
    let mut chunks = [
        chunk(b"COMM", &common.concat()),
        chunk(if layout.is_empty() { b"FLLR" } else { b"CHAN" }, &words(layout)),
        chunk(b"SSND", &vec![0; 8 + 200 * usize::from(channels)]),
    ];
    chunks[1..].rotate_left(is_layout_last.into());
    chunk(b"FORM", &[&b"AIFF"[..], &chunks.concat()].concat())
}

/// The masks that a WAV and a FLAC output state.
fn masks(folder: &Folder, name: &str) -> (u32, Vec<String>) {
    folder.write("unit.txt", "1");
    for output in ["out.wav", "out.flac"] {
        folder.run(&format!("--ir unit.txt --no-tags {name} {output}")).succeeds();
    }
    (wav_mask(&folder.bytes("out.wav")), crate::tags::fields(folder, "out.flac"))
}

fn wav_mask(wav: &[u8]) -> u32 {
    let format = wav.windows(4).position(|id| id == b"fmt ").unwrap();
    u32::from_le_bytes(*wav[format + 28..].first_chunk().unwrap())
}

fn stated(mask: u32) -> (u32, Vec<String>) {
    (mask, vec![format!("WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x{mask:04X}")])
}

#[test]
fn a_layout_of_core_audio_is_kept_if_a_mask_can_state_it() {
    let folder = Folder::new();
    let labelled = |labels: [u32; 3]| [vec![0, 0, 3], labels.map(|it| [it, 0, 0, 0, 0]).concat()];
    for (channels, layout, mask) in [
        (3, vec![133 << 16 | 3, 0, 0], 0xb),
        (4, vec![1 << 16, 0x107, 0], 0x107),
        (3, labelled([1, 2, 9]).concat(), 0x103),
        // The centre first; B-format; a layout of other channels; none.
        (3, labelled([3, 1, 2]).concat(), 0),
        (4, vec![107 << 16 | 4, 0, 0], 0),
        (3, vec![121 << 16 | 6, 0, 0], 0),
        (3, vec![], 0),
    ] {
        for is_layout_last in [true, false] {
            folder.write("in.aiff", aiff(channels, &layout, is_layout_last));
            assert_eq!(masks(&folder, "in.aiff"), stated(mask), "{layout:x?}");
        }
        let piped = folder.pipe("--ir unit.txt - -", folder.bytes("in.aiff")).succeeds();
        assert_eq!(wav_mask(&piped.stdout), mask, "{layout:x?}");
    }
}

#[test]
fn a_wav_that_names_no_speakers_gets_none() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(4, 100, 0.5));
    let mut wav = folder.bytes("in.wav");
    wav[40..44].fill(0);
    folder.write("in.wav", wav);
    assert_eq!(masks(&folder, "in.wav"), stated(0));
}

#[test]
fn b_format_is_known_by_its_format_chunk_alone() {
    let folder = Folder::new();
    folder.write_wav("plain.wav", &noises(4, 100, 0.5));
    let plain = folder.bytes("plain.wav");
    let after = |junk: &[u8], chunks: &[u8]| {
        let body = [b"WAVEJUNK", &(junk.len() as u32).to_le_bytes()[..], junk, chunks].concat();
        [b"RIFF", &(body.len() as u32).to_le_bytes()[..], &body].concat()
    };
    let b_format = [&plain[12..46], B_FORMAT_GUID_TAIL, &plain[60..]].concat();
    folder.write("b.wav", after(&[0; 600], &b_format));
    assert_eq!(masks(&folder, "b.wav"), stated(0));
    folder.run("inspect b.wav").fails("Ambisonics");
    folder.write("lookalike.wav", after(B_FORMAT_GUID_TAIL, &plain[12..]));
    folder.run("inspect lookalike.wav").succeeds();
}

#[cfg(unix)]
#[test]
#[ignore = "needs ffmpeg and flac"]
fn ffprobe_finds_the_layout_of_aiff_and_caf_in_the_output() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    for layout in ["2.1", "3.0", "3.0(back)", "4.0", "quad", "3.1", "4.1", "5.1", "5.1(side)"] {
        for name in ["in.aiff", "in.caf"] {
            let script = format!(
                "ffmpeg -v error -y -f lavfi -i 'anullsrc=cl={layout}' -t 0.1 {name}
                 for out in out.wav out.flac; do irfilter --ir unit.txt {name} $out; done
                 flac -s -t out.flac
                 for file in {name} out.wav out.flac; do
                     ffprobe -v error -show_entries stream=channel_layout -of csv=p=0 $file
                 done"
            );
            let run = folder.shell(&script).succeeds();
            let shown: Vec<_> = run.text().lines().collect();
            assert!(shown[0] != "unknown" && shown == [shown[0]; 3], "{layout} {name}: {shown:?}");
        }
    }
}

#[test]
fn a_saved_filter_names_no_speakers() {
    let folder = Folder::new();
    folder.run("convert crossfeed paths.wav").succeeds();
    let file = folder.bytes("paths.wav");
    assert_eq!((&file[20..24], &file[40..44]), (&[0xfe, 0xff, 4, 0][..], &[0; 4][..]));
    assert_eq!(folder.read_wav("paths.wav").len(), 4);
}
