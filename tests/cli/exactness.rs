//! The output is the linear convolution, however it is computed.

use crate::support::reference::convolve;
use crate::support::*;

fn setup(channels: u64, frames: usize, taps: usize) -> (Folder, Channels) {
    let (folder, input, filters) =
        (Folder::new(), noises(channels, frames, 1.0), noises(channels, taps, 1.0 / 64.0));
    folder.write_wav("in.wav", &input);
    folder.write_wav("ir.wav", &filters);
    (folder, input.iter().zip(&filters).map(|(input, taps)| convolve(input, taps)).collect())
}

#[test]
fn any_lengths_and_channels_give_the_whole_convolution() {
    for (channels, frames, taps) in [
        (1, 1, 1),
        (2, 100_003, 1),
        (2, 70_001, 31),
        (3, 60_000, 3001),
        (1, 97, 200_000),
        (64, 9000, 300),
    ] {
        let (folder, expected) = setup(channels, frames, taps);
        assert_within(&folder.filter("--ir ir.wav in.wav"), &expected, -125.0);
    }
}

#[test]
fn f64_output_is_exact_to_280_db() {
    let (folder, expected) = setup(2, 50_000, 5000);
    folder.run("--ir ir.wav --format f64 in.wav out.wav").succeeds();
    // hound reads no f64.
    let bytes = folder.bytes("out.wav");
    let samples = samples_of(&bytes).as_chunks().0.iter().map(|&sample| f64::from_le_bytes(sample));
    assert_within(&deinterleave(&samples.collect::<Vec<_>>(), 2), &expected, -280.0);
}

#[test]
fn every_method_and_block_agrees_and_threads_change_no_byte() {
    let (folder, expected) = setup(2, 150_000, 3001);
    let methods = ["auto", "direct", "karatsuba", "toom3", "fft", "partitioned"]
        .map(|method| format!("--method {method}"));
    let blocks = [
        "--block 100",
        "--block 512",
        "--block 40000",
        "--method fft --block 77",
        "--method toom3 --block 1000",
        "--precision f64",
    ];
    for options in methods.iter().map(String::as_str).chain(blocks) {
        assert_within(&folder.filter(&format!("--ir ir.wav {options} in.wav")), &expected, -125.0);
        for format in ["f32", "s16"] {
            let bytes = |threads| {
                folder
                    .run(&format!(
                        "--ir ir.wav {options} --format {format} --threads {threads} in.wav -"
                    ))
                    .succeeds()
                    .stdout
            };
            assert!(bytes(1) == bytes(2) && bytes(1) == bytes(7), "{options}");
        }
    }
}

#[test]
fn a_long_filter_is_exact_across_segments_on_any_threads() {
    let (folder, taps, mut input) =
        (Folder::new(), noises(1, 480_000, 1.0 / 64.0), vec![0.0; 1_500_000]);
    input
        .iter_mut()
        .step_by(9973)
        .zip(&noises(1, 200, 1.0)[0])
        .for_each(|(sample, value)| *sample = *value);
    folder.write_wav("ir.wav", &taps);
    folder.write_wav("in.wav", &[input.clone()]);
    assert_within(
        &folder.filter("--ir ir.wav --threads 5 in.wav"),
        &[convolve(&input, &taps[0])],
        -125.0,
    );
    let piped = folder.run("--ir ir.wav --threads 1 in.wav -").stdout;
    assert!(samples_of(&piped) == samples_of(&folder.bytes("out.wav")));
}

#[test]
fn pipes_give_the_same_sound_as_files() {
    let (folder, expected) = setup(2, 40_000, 9000);
    let from_file = folder.filter("--ir ir.wav in.wav");
    folder.pipe("--ir ir.wav - piped.wav", folder.bytes("in.wav")).succeeds();
    assert_eq!(folder.read_wav("piped.wav"), from_file);
    folder.write(
        "streamed.wav",
        folder.pipe("--ir ir.wav - -", folder.bytes("in.wav")).succeeds().stdout,
    );
    folder.write("unit.txt", "1");
    assert_within(&folder.filter("--ir unit.txt streamed.wav"), &expected, -125.0);
}

#[test]
fn gain_and_a_cut_tail_do_only_that() {
    let (folder, expected) = setup(2, 5000, 700);
    let expected: Vec<_> = expected.iter().map(|channel| scaled(&channel[..5000], 0.1)).collect();
    assert_within(&folder.filter("--ir ir.wav --gain -20 --tail cut in.wav"), &expected, -125.0);
}

#[test]
fn the_output_has_the_format_of_the_input_and_a_unit_filter_keeps_every_bit() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    for (bits, expected_bits) in
        [(Some(8), 16), (Some(16), 16), (Some(24), 24), (Some(32), 32), (None, 32)]
    {
        folder.write_wav_as(
            "in.wav",
            &[[vec![-1.0], noises(1, 3000, 1.9).remove(0)].concat()],
            44_100,
            bits,
        );
        assert_eq!(folder.filter("--ir unit.txt --no-dither in.wav"), folder.read_wav("in.wav"));
        assert_eq!(
            folder.spec("out.wav"),
            hound::WavSpec { bits_per_sample: expected_bits, ..folder.spec("in.wav") }
        );
    }
}

#[test]
fn flawed_input_is_filtered_with_a_warning() {
    let (folder, expected) = setup(1, 5000, 700);
    let whole = folder.bytes("in.wav");
    folder.write("short.wav", &whole[..whole.len() - 4002]);
    folder
        .run("--ir ir.wav --tail cut short.wav out.wav")
        .succeeds()
        .says("warning: short.wav is truncated");
    assert_within(&folder.read_wav("out.wav"), &[expected[0][..3999].to_vec()], -125.0);

    let mut input = folder.read_wav("in.wav");
    input[0][7..10].copy_from_slice(&[f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
    folder.write_wav("nan.wav", &input);
    folder.run("--ir ir.wav nan.wav out.wav").succeeds().says("3 samples were NaN");
    input[0][7..10].fill(0.0);
    assert_within(
        &folder.read_wav("out.wav"),
        &[convolve(&input[0], &folder.read_wav("ir.wav")[0])],
        -125.0,
    );
}
