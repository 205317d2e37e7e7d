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
}

#[test]
fn a_pipe_to_a_file_is_lowered_whole_as_a_file_is() {
    let (folder, _) = loud_master();
    let warning = folder.run("--ir bass.wav in.wav out.wav").succeeds().says("lowered by").stderr;
    let from_a_file = folder.bytes("out.wav");
    let run = folder.pipe("--ir bass.wav - out.wav", folder.bytes("in.wav")).succeeds();
    assert_eq!(run.stderr, warning);
    assert!(samples_of(&folder.bytes("out.wav")) == samples_of(&from_a_file));
    #[cfg(unix)]
    {
        folder.shell("cat in.wav | irfilter --ir bass.wav - - > sent.wav").succeeds();
        // Between two streams the blocks are shorter, which may move a last bit.
        assert_within(&folder.read_wav("sent.wav"), &folder.read_wav("out.wav"), -100.0);
        let no_room = "cat in.wav | TMPDIR=nowhere irfilter --ir bass.wav - new.wav";
        folder.shell(no_room).fails("TMPDIR");
        assert!(!folder.path("new.wav").exists());
    }
}

#[test]
fn a_pipe_to_a_pipe_is_exact_until_it_would_clip_and_then_fades_and_stays_down() {
    let folder = Folder::new();
    folder.write("four.txt", "taps: 4");
    // A level that is never zero shows the gain in every frame.
    let mut input = vec![0.125; 60_000];
    (input[9601], input[30_000], input[59_999]) = (0.5, -0.75, 0.875);
    folder.write_wav_as("in.wav", &[input.clone(), vec![0.0625; 60_000]], RATE_HZ, Some(16));
    let mut first = None;
    for options in ["--threads 1", "--threads 3", "--precision f64"] {
        let job = format!("--ir four.txt --format s24 {options} - -");
        let run = folder.pipe(&job, folder.bytes("in.wav")).succeeds().says("--gain -10.9");
        let value =
            |&[a, b, c]: &[u8; 3]| f64::from(i32::from_le_bytes([0, a, b, c])) / 2_f64.powi(31);
        let samples: Vec<_> = samples_of(&run.stdout).as_chunks().0.iter().map(value).collect();
        let output = deinterleave(&samples, 2);
        let gains: Vec<_> = output[1].iter().map(|sample| sample / 0.25).collect();
        assert!(gains[..9601 - 240].iter().all(|&gain| gain == 1.0));
        assert!(gains.windows(2).all(|pair| (0.0..0.0025).contains(&(pair[0] - pair[1]))));
        let expected = input.iter().zip(&gains).map(|(sample, gain)| 4.0 * sample * gain).collect();
        assert_within(&output[..1], &[expected], -100.0);
        for frame in [9601, 30_000, 59_999] {
            assert!((0.98..0.999).contains(&output[0][frame].abs()), "{}", output[0][frame]);
        }
        assert!(options.contains("f64") || *first.get_or_insert(output.clone()) == output);
    }
}

#[test]
fn a_pipe_to_a_pipe_that_fits_has_the_samples_of_one_that_is_not_guarded() {
    let (folder, _) = loud_master();
    for options in ["--gain -10", "--gain -10 --to flac", "--gain -10 --format s32"] {
        let [guarded, plain] = ["guard", "clamp"].map(|clip| {
            let job = format!("--ir bass.wav {options} --clip {clip} - -");
            folder.pipe(&job, folder.bytes("in.wav")).succeeds()
        });
        assert!(guarded.stdout == plain.stdout && guarded.stderr.is_empty(), "{options}");
    }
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
