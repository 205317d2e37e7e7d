//! WAV as tools write it, built byte by byte; and what we write, read back.

use super::{Seeking, WavWriter};
use crate::audio::tests::{Whole, read_all, sources};
use crate::audio::{AudioReader, Encoder, SampleFormat, Source, Spec};
use crate::reference::seeded;
use crate::simd::Planar;
use proptest::prelude::*;
use proptest::sample::select;
use std::io::{self, Cursor, Read};

/// Stereo frames that 8 bits hold exactly.
const SAMPLES: [f64; 6] = [0.5, -0.5, 0.25, -1.0, 0.0, 0.7421875];

#[track_caller]
fn assert_reads(bytes: &[u8], expected: &[f64]) {
    for source in sources(bytes) {
        assert_eq!(read_all(source).unwrap().samples, expected);
    }
}

fn sized_chunk(id: &[u8; 4], size: u32, body: &[u8]) -> Vec<u8> {
    [id, &size.to_le_bytes()[..], body].concat()
}

fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [sized_chunk(id, body.len() as u32, body), vec![0; body.len() % 2]].concat()
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

fn format_body(tag: u16, sample_bytes: u16, bits: u16) -> Vec<u8> {
    let words = [tag, 2, 8000, 0, 16_000_u16.wrapping_mul(sample_bytes), 0, 2 * sample_bytes, bits];
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn format(tag: u16, sample_bytes: u16, bits: u16) -> Vec<u8> {
    chunk(b"fmt ", &format_body(tag, sample_bytes, bits))
}

fn integers(bytes: usize) -> Vec<u8> {
    SAMPLES
        .iter()
        .flat_map(|sample| ((sample * 2_f64.powi(63)) as i64).to_le_bytes()[8 - bytes..].to_vec())
        .collect()
}

fn plain() -> Vec<u8> {
    riff(&[format(1, 2, 16), chunk(b"data", &integers(2))])
}

#[test]
fn every_depth_and_encoding_gives_the_same_samples() {
    for (bytes, bits) in [(2, 12), (2, 16), (3, 20), (3, 24), (4, 24), (4, 32), (8, 64)] {
        assert_reads(
            &riff(&[format(1, bytes, bits), chunk(b"data", &integers(bytes.into()))]),
            &SAMPLES,
        );
    }
    let unsigned: Vec<_> = integers(1).iter().map(|byte| byte ^ 0x80).collect();
    assert_reads(&riff(&[format(1, 1, 8), chunk(b"data", &unsigned)]), &SAMPLES);
    let alsa = SAMPLES.map(|sample| ((sample * 8_388_608.0) as i32).to_le_bytes());
    assert_reads(&riff(&[format(1, 4, 24), chunk(b"data", alsa.as_flattened())]), &SAMPLES);
    assert_reads(
        &riff(&[
            format(3, 4, 32),
            chunk(b"data", SAMPLES.map(|sample| (sample as f32).to_le_bytes()).as_flattened()),
        ]),
        &SAMPLES,
    );
    assert_reads(
        &riff(&[format(3, 8, 64), chunk(b"data", SAMPLES.map(f64::to_le_bytes).as_flattened())]),
        &SAMPLES,
    );
    // The extremes of G.711.
    assert_reads(
        &riff(&[format(6, 1, 8), chunk(b"data", &[0xaa, 0x55])]),
        &[32_256.0 / 32_768.0, -8.0 / 32_768.0],
    );
    assert_reads(
        &riff(&[format(7, 1, 8), chunk(b"data", &[0x00, 0xff])]),
        &[-32_124.0 / 32_768.0, 0.0],
    );
}

#[test]
fn an_extensible_header_keeps_its_speakers() {
    let body =
        [format_body(0xfffe, 4, 32), vec![22, 0, 24, 0, 0, 6, 0, 0, 1, 0], vec![0; 14]].concat();
    let Whole { spec, samples, .. } =
        read_all(Source::memory(riff(&[chunk(b"fmt ", &body), chunk(b"data", &integers(4))])))
            .unwrap();
    assert_eq!((spec.speaker_mask, &samples[..]), (Some(0x600), &SAMPLES[..]));
}

#[test]
fn rifx_rf64_bw64_and_w64_are_read() {
    let swapped: Vec<_> =
        integers(3).chunks(3).flat_map(|sample| sample.iter().rev().copied()).collect();
    let header = b"RIFX\0\0\0\x36WAVEfmt \0\0\0\x10\0\x01\0\x02\0\0\x1f\x40\0\0\xbb\x80\0\x06\0\x18data\0\0\0\x12";
    assert_reads(&[&header[..], &swapped].concat(), &SAMPLES);

    for signature in [b"RF64", b"BW64"] {
        let ds64 = chunk(b"ds64", &[96_u64, 12, 3, 0].map(u64::to_le_bytes).as_flattened()[..28]);
        let chunks = [
            ds64,
            format(1, 2, 16),
            sized_chunk(b"data", u32::MAX, &integers(2)),
            chunk(b"LIST", b"INFO"),
        ]
        .concat();
        assert_reads(&sized_chunk(signature, u32::MAX, &[b"WAVE", &chunks[..]].concat()), &SAMPLES);
    }

    let wide = |id: &[u8; 4], body: &[u8]| {
        [
            id,
            &[0x11; 12][..],
            &(24 + body.len() as u64).to_le_bytes(),
            body,
            &vec![0; body.len().wrapping_neg() % 8],
        ]
        .concat()
    };
    let chunks =
        [wide(b"junk", b"odd"), wide(b"fmt ", &format_body(1, 2, 16)), wide(b"data", &integers(2))]
            .concat();
    assert_reads(&wide(b"riff", &[b"wave", &[0x11; 12][..], &chunks].concat()), &SAMPLES);
}

#[test]
fn tags_padding_and_wrong_riff_sizes_change_nothing() {
    let (format, data) = (format(1, 2, 16), chunk(b"data", &integers(2)));
    let id3 = b"ID3\x03\0\0\0\0\0\x02xy".to_vec();
    let files = [
        riff(&[chunk(b"bext", b"odd"), format.clone(), chunk(b"LIST", b"INFOx"), data.clone()]),
        riff(&[sized_chunk(b"note", 3, b"odd"), format.clone(), data.clone()]),
        riff(&[format.clone(), data.clone(), chunk(b"LIST", b"INFO"), chunk(b"id3 ", &id3)]),
        riff(&[data, format]),
        [id3.clone(), plain()].concat(),
        [plain(), id3].concat(),
        [plain(), b"TAG".to_vec(), vec![b' '; 125]].concat(),
        [plain(), vec![0; 456]].concat(),
        sized_chunk(b"RIFF", 0, &plain()[8..]),
        sized_chunk(b"RIFF", 9999, &plain()[8..]),
    ];
    files.iter().for_each(|file| assert_reads(file, &SAMPLES));
}

#[test]
fn placeholder_and_excessive_sizes_read_to_the_last_whole_frame() {
    for size in [0, 0xffff_ffff, 0x7fff_f000, 0x7fff_effc, 0x8000_0000, 1000] {
        assert_reads(
            &riff(&[
                format(1, 3, 24),
                sized_chunk(b"data", size, &[integers(3), vec![1; 4]].concat()),
            ]),
            &SAMPLES,
        );
    }
}

#[test]
fn a_file_whose_header_lags_behind_is_read_whole() {
    let stale =
        [riff(&[format(1, 2, 16), chunk(b"data", &integers(2)[..4])]), integers(2)[4..].to_vec()]
            .concat();
    assert_reads(&stale, &SAMPLES);
}

#[test]
fn what_follows_the_riff_chunk_is_played_only_if_it_is_sound() {
    let tone: Vec<f64> =
        (0..80_000).map(|n| (20_000.0 * (f64::from(n) * 0.03).sin()).round() / 32_768.0).collect();
    let stored: Vec<_> =
        tone.iter().flat_map(|sample| ((sample * 32_768.0) as i16).to_le_bytes()).collect();
    let file = riff(&[format(1, 2, 16), chunk(b"data", &stored[..20_000])]);
    let mut rng = fastrand::Rng::with_seed(1);
    let picture: Vec<_> = std::iter::repeat_with(|| rng.u8(..)).take(100_000).collect();
    let utf16: Vec<_> = "Grüße aus dem Netz".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let page = b"<html>sent by a server</html>\r\n\r\n ".repeat(4000);
    for junk in [&b"copied by me"[..], &utf16, &page, &[0xff; 400], &picture[..96], &picture] {
        assert_reads(&[&file, junk].concat(), &tone[..10_000]);
    }
    for samples in [10_002, 10_100, 80_000] {
        assert_reads(&[&file, &stored[20_000..2 * samples]].concat(), &tone[..samples]);
    }
}

#[test]
fn a_pipe_is_read_past_4_gib() {
    struct Blank(u64);
    impl Read for Blank {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            let count = self.0.min(bytes.len() as u64);
            self.0 -= count;
            Ok(count as usize)
        }
    }
    for size in [0xffff_ffff, 0x7fff_f000, 0x8000_0000] {
        let header = Cursor::new(riff(&[format(1, 2, 16), sized_chunk(b"data", size, &[])]));
        let mut reader = AudioReader::new(Source::pipe(header.chain(Blank(5 << 30)))).unwrap();
        let mut bytes = vec![0; 1 << 20];
        let frames = std::iter::repeat_with(|| reader.read(&mut bytes).unwrap() as u64)
            .take_while(|&frames| frames > 0);
        assert_eq!(frames.sum::<u64>(), 5 << 28);
    }
}

#[test]
fn broken_headers_are_refused_with_their_cause() {
    let data = chunk(b"data", &integers(2));
    let with_field =
        |at: usize, value: &[u8]| [&plain()[..at], value, &plain()[at + value.len()..]].concat();
    // Its subformat is neither 1 nor 0x10, and not the 0x11 of both together either.
    let two_tags =
        [format_body(0xfffe, 2, 16), vec![22, 0, 16, 0, 3, 0, 0, 0, 1, 0, 0x10], vec![0; 13]]
            .concat();
    let cases = [
        (Vec::new(), "empty"),
        (plain()[..30].to_vec(), "cut short"),
        (riff(&[format(1, 2, 16), chunk(b"data", &[]), chunk(b"LIST", b"INFO")]), "no audio"),
        (riff(&[format(1, 2, 24), data.clone()]), "contradicts"),
        (riff(&[format(0x31, 2, 0), data.clone()]), "format tag 0x0031"),
        (riff(&[chunk(b"fmt ", &two_tags), data]), "format tag 0xfffe"),
        (with_field(22, &[65, 0]), "1 to 64"),
        (with_field(24, &[0, 0, 0, 1]), "768000"),
        (with_field(8, b"AVI "), "not WAV"),
    ];
    for (file, cause) in cases {
        for source in sources(&file) {
            let message = format!("{:#}", read_all(source).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }
}

fn written(
    format: SampleFormat,
    spec: Spec,
    samples: &[f64],
    seeking: Seeking,
    frames: Option<u64>,
) -> Vec<u8> {
    let count = samples.len() / spec.channels;
    let mut planar = Planar::zeroed(spec.channels, count);
    for (index, &sample) in samples.iter().enumerate() {
        planar.row_mut(index % spec.channels)[index / spec.channels] = sample;
    }
    let (mut bytes, mut file) = (vec![0; samples.len() * format.bytes()], Cursor::new(Vec::new()));
    Encoder { format, dither: false, gain: 1.0 }.encode(&planar, 0..count, 0, &mut bytes);
    let mut writer =
        WavWriter::new(&mut file, seeking, spec, format, frames, super::info_chunk([]));
    writer.write(&bytes).unwrap();
    writer.finish().unwrap();
    file.into_inner()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn what_is_written_reads_back_exactly(
        format in select(&[SampleFormat::S16, SampleFormat::S24, SampleFormat::S32, SampleFormat::F32, SampleFormat::F64][..]), channels in prop_oneof![1..3_usize, 1..=64_usize],
        frames in 1..1500_usize, speaker_mask in prop::option::of(1..=u32::MAX), seekable: bool, length_known: bool, seed: u64,
    ) {
        let full_scale = 2_f64.powi(match format { SampleFormat::S16 => 15, SampleFormat::S24 | SampleFormat::F32 => 23, _ => 31 });
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut samples: Vec<_> = (0..frames * channels).map(|_| (rng.f64() * 2.0 * full_scale).floor() / full_scale - 1.0).collect();
        samples[0] = if seekable { -1.0 } else { 1.0 - 1.0 / full_scale };
        let spec = Spec { channels, rate_hz: 44_100, speaker_mask };
        let read_mask = if channels > 2 { speaker_mask.or((channels > 8).then_some(0)) } else { speaker_mask.filter(|_| format != SampleFormat::S16) };
        let seeking = if seekable { Seeking::Possible } else { Seeking::Impossible };
        let file = written(format, spec, &samples, seeking, length_known.then_some(frames as u64));
        for source in sources(&file) {
            let read = read_all(source).unwrap();
            prop_assert_eq!((read.spec, read.samples), (Spec { speaker_mask: read_mask, ..spec }, samples.clone()));
        }
        if format != SampleFormat::F64 && (seekable || length_known) {
            let reader = hound::WavReader::new(&file[..]).unwrap();
            prop_assert_eq!(usize::from(reader.spec().channels), channels);
            let theirs: Vec<f64> = match format {
                SampleFormat::F32 => reader.into_samples::<f32>().map(|sample| sample.unwrap().into()).collect(),
                _ => reader.into_samples::<i32>().map(|sample| f64::from(sample.unwrap()) / full_scale).collect(),
            };
            prop_assert_eq!(theirs, samples);
        }
    }
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn a_mutated_header_gives_an_error_or_no_more_samples_than_bytes(
        edits in prop::collection::vec((0..104_usize, prop_oneof![Just(0), Just(0xff), any::<u8>()]), 1..6),
        len in 0..400_usize, signature in select(&super::SIGNATURES[..]),
    ) {
        let spec = Spec { channels: 3, rate_hz: 8000, speaker_mask: Some(7) };
        let mut file = written(SampleFormat::S24, spec, &SAMPLES.repeat(5), Seeking::Possible, None);
        file[..4].copy_from_slice(signature);
        edits.into_iter().for_each(|(at, byte)| file[at] = byte);
        file.truncate(len);
        for source in sources(&file) {
            match read_all(source) {
                Ok(Whole { samples, .. }) => prop_assert!(samples.len() <= 2 * file.len() && samples.iter().all(|sample| sample.is_finite())),
                Err(error) => prop_assert!(format!("{error:#}").contains("; "), "no remedy in: {error:#}"),
            }
        }
    }
}
