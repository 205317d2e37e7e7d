//! FLAC that flac-codec encodes, as tools and accidents leave it.

use crate::audio::Flaw;
use crate::audio::tests::{read_all, sources};
use crate::reference::noise;
use flac_codec::encode::{FlacSampleWriter, Options};
use std::io::Cursor;

const FRAMES: usize = 5000;
const MD5: std::ops::Range<usize> = 26..42;

/// Channels near full scale and opposed, whose side channel needs its extra bit.
fn encoded(rate_hz: u32, channels: u8, bits: u32) -> (Vec<u8>, Vec<f64>) {
    let full_scale = 2_f64.powi(bits as i32 - 1);
    let integers: Vec<i32> = noise(FRAMES, 1)
        .iter()
        .flat_map(|value| {
            (0..channels).map(move |channel| [1.9, -1.9][usize::from(channel % 2)] * value)
        })
        .map(|sample| (sample * full_scale) as i32)
        .collect();
    let (mut file, options) =
        (Cursor::new(Vec::new()), Options::default().no_padding().no_seektable());
    let options = options.block_size(1024).unwrap();
    let mut writer =
        FlacSampleWriter::new(&mut file, options, rate_hz, bits, channels, None).unwrap();
    writer.write(&integers).unwrap();
    writer.finalize().unwrap();
    (file.into_inner(), integers.iter().map(|&sample| f64::from(sample) / full_scale).collect())
}

fn frame_starts(file: &[u8]) -> Vec<usize> {
    (42..file.len() - 4).filter(|&at| file[at..at + 4] == file[42..46]).collect()
}

#[track_caller]
fn assert_reads(file: &[u8], expected: &[f64], flaw: Option<Flaw>) {
    for source in sources(file) {
        let read = read_all(source).unwrap();
        assert!(read.samples == expected, "{} samples, not {}", read.samples.len(), expected.len());
        assert_eq!(read.flaw, flaw);
    }
}

#[test]
fn every_depth_and_width_is_exact_with_or_without_a_checksum() {
    for (rate_hz, channels, bits) in [
        (44_100, 2, 16),
        (8000, 1, 8),
        (48_001, 2, 15),
        (96_000, 6, 20),
        (768_000, 2, 24),
        (48_000, 2, 32),
    ] {
        let (mut file, samples) = encoded(rate_hz, channels, bits);
        assert_reads(&file, &samples, None);
        file[MD5].fill(0);
        assert_reads(&file, &samples, None);
    }
}

#[test]
fn tags_at_either_end_and_a_large_picture_change_nothing() {
    let (file, samples) = encoded(44_100, 2, 16);
    let id3v1 = [&b"TAG"[..], &[0xff; 125]].concat();
    assert_reads(&[&file[..], &id3v1].concat(), &samples, None);
    assert_reads(&[b"ID3\x03\0\0\0\0\0\x02xy", &file[..]].concat(), &samples, None);

    let mut blocks = file[..42].to_vec();
    blocks[4] = 0;
    blocks.extend(b"\x04\0\0\x04\xff\xff\xff\xff\x86\xf0\0\0");
    blocks.extend([0xff, 0xf8].repeat(0x78_0000));
    assert_reads(&[&blocks, &file[42..]].concat(), &samples, None);
}

#[test]
fn a_stream_that_lacks_its_start_or_its_end_gives_the_frames_that_it_has() {
    let (file, samples) = encoded(44_100, 2, 16);
    let (second, block) = (frame_starts(&file)[1], 2 * 1024);
    assert_reads(&file[42..], &samples, None);
    assert_reads(&file[second - 100..], &samples[block..], None);
    assert_reads(
        &[&file[..50], &file[second..]].concat(),
        &samples[block..],
        Some(Flaw::Incomplete),
    );
    let twice = [&file[42..second], &file[42..]].concat();
    assert_reads(&twice, &[&samples[..block], &samples].concat(), Some(Flaw::Repeating));
    for end in [second, second + 3, second + 100] {
        assert_reads(&file[..end], &samples[..block], Some(Flaw::Truncated));
    }
}

#[test]
fn a_flipped_bit_in_the_last_frame_is_damage_and_a_cut_in_it_is_not() {
    let (file, samples) = encoded(44_100, 2, 16);
    let last = (frame_starts(&file)[3] + 4..).find(|&at| file[at..at + 2] == file[42..44]).unwrap();
    let ends = (last..last + 40).chain(file.len() - 10..file.len());
    for at in ends.chain((last..file.len()).step_by(37)) {
        let mut flipped = file.clone();
        flipped[at] ^= 1 << (at % 8);
        for source in sources(&flipped) {
            let message = format!("{:#}", read_all(source).map(|read| read.flaw).unwrap_err());
            assert!(message.contains("damaged at 0.09 s"), "byte {at}: {message}");
        }
        assert_reads(&file[..at], &samples[..2 * 4096], Some(Flaw::Truncated));
    }
}

#[test]
fn damage_and_changes_of_format_are_refused_with_their_cause() {
    let (file, _) = encoded(44_100, 2, 16);
    let starts = frame_starts(&file);
    let changed = |at: usize| [&file[..at], &[!file[at]], &file[at + 1..]].concat();
    let followed_by = |other: (Vec<u8>, _)| [&file, &other.0[42..]].concat();
    let cases = [
        (changed(starts[1] + 500), "damaged at 0.02 s"),
        (changed(starts[2]), "damaged at 0.05 s"),
        ([&file[..starts[1]], &file[starts[2]..]].concat(), "damaged at 0.02 s"),
        (changed(MD5.start), "checksum"),
        (file.repeat(2), "second stream"),
        (followed_by(encoded(48_000, 2, 16)), "rate changes at 0.11 s"),
        (followed_by(encoded(44_100, 1, 16)), "channels changes"),
        (followed_by(encoded(44_100, 2, 24)), "depth changes"),
    ];
    for (file, cause) in cases {
        for source in sources(&file) {
            let message = format!("{:#}", read_all(source).expect_err(cause));
            assert!(message.contains(cause), "{cause}: {message}");
        }
    }
}
