//! FLAC output, read back by flac-codec and by the reference tools.

use crate::support::*;
use flac_codec::decode::{FlacByteReader, Verified, verify};
use flac_codec::encode::{FlacSampleWriter, Options};
use flac_codec::metadata::{SeekPoint, SeekTable, block};
use std::io::Read;

/// The samples as WAV stores them, once the MD5 sum has been checked.
#[track_caller]
pub fn decoded(folder: &Folder, name: &str) -> Vec<u8> {
    assert!(matches!(verify(folder.path(name)).unwrap(), Verified::MD5Match));
    let mut samples = Vec::new();
    let mut reader =
        FlacByteReader::open(folder.path(name), flac_codec::byteorder::LittleEndian).unwrap();
    reader.read_to_end(&mut samples).unwrap();
    samples
}

/// Stretches that each want another kind of subframe.
fn medley(channels: u64, frames: usize) -> Channels {
    let mut sound = noises(channels, frames, 1.0);
    for (channel, samples) in sound.iter_mut().enumerate() {
        let sign = if channel % 2 == 0 { 1.0 } else { -1.0 };
        for (frame, sample) in samples.iter_mut().enumerate() {
            let tone = (frame as f64 * 0.03).sin();
            *sample = match frame / 4096 % 7 {
                0 => 0.5 * tone + 0.001 * *sample,
                1 => 0.0,
                2 => 1.99 * *sample,
                3 => sign * 0.999 * tone.signum(),
                4 => (frame % 4096) as f64 / 8192.0,
                5 => {
                    if frame % 1000 == 0 {
                        0.99
                    } else {
                        0.0
                    }
                }
                _ => sign * 0.99 * tone,
            };
        }
    }
    sound
}

#[test]
fn it_holds_the_samples_that_wav_would_on_any_number_of_threads() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    for (channels, frames, rate_hz, options) in [
        (2, 150_001, 44_100, "--format s16 --gain 3"),
        (2, 40_000, 96_000, "--format s24"),
        (2, 40_000, 384_000, "--format s32"),
        (1, 4096 * 130, 11_025, "--format s16 --no-dither"),
        (6, 30_000, 768_000, "--format s24"),
        (8, 30_000, 705_600, "--format s32"),
        (3, 1, 48_000, "--format s16"),
        (2, 4099, 1000, "--format s24"),
    ] {
        folder.write_wav_as("in.wav", &medley(channels, frames), rate_hz, None);
        for (output, threads) in [("out.wav", 1), ("one.FLAC", 1), ("three.flac", 3)] {
            folder
                .run(&format!("--ir unit.txt {options} --threads {threads} in.wav {output}"))
                .succeeds();
        }
        assert!(decoded(&folder, "one.FLAC") == samples_of(&folder.bytes("out.wav")), "{options}");
        assert!(folder.bytes("one.FLAC") == folder.bytes("three.flac"), "{options}");
        assert_eq!(
            flac_codec::metadata::info(folder.path("one.FLAC")).unwrap().sample_rate,
            rate_hz
        );
    }
}

#[test]
fn seek_points_lie_on_their_frames_even_if_the_length_was_unknown() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav_as("in.wav", &noises(1, 2_000_000, 0.1), 1000, Some(16));
    let mut endless = folder.bytes("in.wav");
    endless[40..44].fill(0xff);
    folder.run("--ir unit.txt in.wav known.flac").succeeds();
    folder.pipe("--ir unit.txt - unknown.flac", endless).succeeds();
    for name in ["known.flac", "unknown.flac"] {
        let (bytes, table) =
            (folder.bytes(name), block::<_, SeekTable>(folder.path(name)).unwrap().unwrap());
        let mut frames = &bytes[..];
        flac_codec::metadata::read_blocks(&mut frames).for_each(|block| drop(block.unwrap()));
        let mut latest = 0;
        for point in table.points.iter() {
            let &SeekPoint::Defined { sample_offset, byte_offset, .. } = point else { continue };
            let header =
                flac_codec::stream::FrameHeader::read_subset(&mut &frames[byte_offset as usize..])
                    .unwrap();
            assert_eq!(header.frame_number.0 * 4096, sample_offset);
            latest = sample_offset;
        }
        assert!(latest > 1_970_000, "{name}: {latest}");
    }
}

#[test]
fn floats_become_24_bits_and_what_it_cannot_hold_is_refused() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav("in.wav", &noises(2, 1000, 1.0));
    folder.write_wav("wide.wav", &noises(9, 10, 1.0));
    folder.run("--ir unit.txt in.wav out.flac").succeeds();
    assert_eq!(decoded(&folder, "out.flac").len(), 1000 * 2 * 3);
    let piped = folder.run("--ir unit.txt --to flac in.wav -").succeeds().stdout;
    folder.pipe("--ir unit.txt - back.wav", piped).succeeds();
    assert_within(&folder.read_wav("back.wav"), &noises(2, 1000, 1.0), -130.0);
    folder.run("--ir unit.txt wide.wav wide.flac").fails("at most 8");
    for usage in [
        "--format f32 in.wav out.flac",
        "--to flac in.wav out.wav",
        "--to flac --format f64 --out-dir new in.wav",
        "--album in.wav out.wav",
    ] {
        assert_eq!(folder.run(&format!("--ir unit.txt {usage}")).status, Some(2), "{usage}");
    }
}

#[test]
fn a_mask_is_kept_if_it_names_no_speakers_or_too_few_or_starts_in_upper_case() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    for (tag, mask) in [("0x0", 0_u32), ("0x0003", 3), ("0X0107", 0x107), ("0x3F", 0x33)] {
        let options = Options::default().tag("WAVEFORMATEXTENSIBLE_CHANNEL_MASK", tag).overwrite();
        let mut writer =
            FlacSampleWriter::create(folder.path("in.flac"), options, RATE_HZ, 16, 4, None)
                .unwrap();
        writer.write(&[100; 400]).unwrap();
        writer.finalize().unwrap();
        folder.run("--ir unit.txt in.flac again.flac").succeeds();
        for name in ["in.flac", "again.flac"] {
            folder.run(&format!("--ir unit.txt {name} out.wav")).succeeds();
            assert_eq!(folder.bytes("out.wav")[76..80], mask.to_le_bytes(), "{tag} in {name}");
        }
    }
}

#[test]
fn our_own_is_replaced_and_another_encoder_s_is_kept() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav("in.wav", &noises(2, 1000, 1.0));
    for _ in 0..2 {
        assert_eq!(folder.run("--ir unit.txt in.wav out.flac").succeeds().stderr, "");
    }
    let mut foreign = folder.bytes("out.flac");
    let vendor = foreign.windows(8).position(|word| word == b"irfilter").unwrap();
    foreign[vendor] = b'x';
    folder.write("out.flac", &foreign);
    folder.run("--ir unit.txt in.wav out.flac").succeeds().says("kept as out.flac.bak");
    assert!(folder.bytes("out.flac.bak") == foreign);
}

#[cfg(unix)]
#[test]
fn the_guard_gives_the_same_bytes_with_no_room_for_its_spool() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav_as("in.wav", &noises(2, 300_000, 1.0), 44_100, Some(16));
    folder.run("--ir unit.txt --no-dither in.wav in.flac").succeeds();
    let job = "irfilter --preset bass-boost --gain 12";
    let script = format!(
        "{job} in.wav plain.wav; {job} in.flac spooled.wav; TMPDIR=nowhere {job} in.flac none.wav; ulimit -f 1500; {job} in.flac part.wav"
    );
    assert_eq!(folder.shell(&script).succeeds().stderr.matches("lowered by").count(), 4);
    for name in ["spooled.wav", "none.wav", "part.wav"] {
        assert!(
            samples_of(&folder.bytes(name)) == samples_of(&folder.bytes("plain.wav")),
            "{name}"
        );
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs flac and sox"]
fn the_reference_decoder_passes_it_and_the_reference_encoder_is_at_most_2_percent_smaller() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav("medley.wav", &medley(2, 400_000));
    folder.write_wav("surround.wav", &medley(6, 100_000));
    folder.shell("sox -R -n -r 44100 -b 16 tune.wav synth 10 pluck A2 pluck E3 brownnoise remix 1,3 2,3 gain -3 reverb").succeeds();
    for input in ["medley.wav", "surround.wav", "tune.wav"] {
        for format in ["s16", "s24", "s32"] {
            let script = format!(
                "for out in ours.flac ours.wav; do irfilter --ir unit.txt --format {format} {input} $out; done
                 flac -s -t -w ours.flac; flac -s -5 -f --padding=4096 -o theirs.flac ours.wav"
            );
            folder.shell(&script).succeeds();
            let ratio =
                folder.bytes("ours.flac").len() as f64 / folder.bytes("theirs.flac").len() as f64;
            assert!(ratio <= 1.02, "{input} as {format}: {ratio:.4}");
        }
    }
}
