//! Clipping and dither.

use crate::support::reference::convolve;
use crate::support::*;

/// A 16-bit master that reaches full scale in the bass, and the bass boost of it.
fn loud_master() -> (Folder, Vec<f64>) {
    let folder = Folder::new();
    let swell = (0..100_000)
        .map(f64::from)
        .map(|n| (n * 0.008).sin() * (n / 80_000.0).min(32_767.0 / 32_768.0));
    folder.write_wav_as("in.wav", &[swell.collect()], RATE_HZ, Some(16));
    folder.run("design bass-boost bass.wav").succeeds();
    let boosted = convolve(&folder.read_wav("in.wav")[0], &folder.read_wav("bass.wav")[0]);
    (folder, boosted)
}

fn peak(samples: &[f64]) -> f64 {
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

#[test]
fn by_default_a_loud_file_is_lowered_by_just_enough_and_not_distorted() {
    let (folder, boosted) = loud_master();
    let lowered = scaled(&boosted, 32_766.0 / 32_768.0 / peak(&boosted));
    let warning = format!("lowered by {:.2} dB", 20.0 * peak(&boosted).log10());
    folder.run("--preset bass-boost -q in.wav out.wav").succeeds().says(&warning);
    assert_within(&folder.read_wav("out.wav"), &[lowered], -88.0);
    let piped = folder.run("--preset bass-boost in.wav -").says(&warning).stdout;
    assert!(samples_of(&piped) == samples_of(&folder.bytes("out.wav")));
}

#[test]
fn clamping_gives_the_count_and_a_gain_that_avoids_it() {
    let (folder, boosted) = loud_master();
    let count =
        format!("clamped {} samples", boosted.iter().filter(|sample| sample.abs() > 1.0).count());
    let run = folder.run("--ir bass.wav --clip clamp in.wav out.wav").succeeds().says(&count);
    assert_within(
        &folder.read_wav("out.wav"),
        &[boosted.iter().map(|sample| sample.clamp(-1.0, 1.0)).collect()],
        -88.0,
    );
    let gain = run.stderr.split("--gain ").nth(1).unwrap().split(' ').next().unwrap();
    assert_eq!(
        folder
            .run(&format!("--ir bass.wav --clip error --gain {gain} in.wav out.wav"))
            .succeeds()
            .stderr,
        ""
    );
    assert!(peak(&folder.read_wav("out.wav")[0]) > 0.98);
    folder
        .pipe("--ir bass.wav - out.wav", folder.bytes("in.wav"))
        .succeeds()
        .says(&count)
        .says("pipe");
}

#[test]
fn clip_error_writes_nothing_and_float_keeps_its_values() {
    let (folder, boosted) = loud_master();
    folder.run("--ir bass.wav --clip error in.wav out.wav").fails("would clip");
    folder.pipe("--ir bass.wav --clip error - out.wav", folder.bytes("in.wav")).fails("would clip");
    assert!(
        folder.run("--ir bass.wav --clip error in.wav -").fails("would clip").stdout.is_empty()
    );
    assert_eq!(folder.names(), ["bass.wav", "in.wav"]);
    folder
        .run("--ir bass.wav --format f32 in.wav out.wav")
        .succeeds()
        .says("warning: out.wav: its peak is +");
    assert_within(&folder.read_wav("out.wav"), &[boosted], -125.0);
}

#[test]
fn overflow_is_an_error() {
    let folder = Folder::new();
    folder.write_wav("huge.wav", &noises(1, 500, 1e30));
    folder.run("--ir huge.wav huge.wav out.wav").fails("too large");
    folder.run("--ir huge.wav --precision f64 huge.wav out.wav").fails("too large");
}

#[test]
fn dither_is_white_and_the_same_at_any_level() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    // Only triangular dither leaves an error whose mean and power do not depend on the signal.
    for steps in [0.0, 0.25, 0.5] {
        folder.write_wav("in.wav", &vec![vec![steps / 32_768.0; 200_000]; 2]);
        let output = folder.filter("--ir unit.txt --format s16 in.wav");
        let [left, right] = [0, 1].map(|side| {
            output[side].iter().map(|sample| sample * 32_768.0 - steps).collect::<Vec<_>>()
        });
        let mean_product =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / 200_000.0;
        assert!((10.0 * (mean_product(&left, &left) / 0.25).log10()).abs() < 0.1);
        for other in [&left[1..], &right, &vec![0.5; 200_000]] {
            assert!(mean_product(&left, other).abs() < 0.0025);
        }
    }
}
