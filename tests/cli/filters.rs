//! Loading, routing, resampling and scaling the impulse response.

use crate::support::reference::{convolve, gain_db, response};
use crate::support::*;

fn sum(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

fn impulse(frames: usize, at: usize) -> Vec<f64> {
    (0..frames).map(|frame| f64::from(frame == at)).collect()
}

#[test]
fn channels_are_routed_by_their_counts() {
    let (folder, x, h) = (Folder::new(), noises(2, 3000, 1.0), noises(6, 400, 0.125));
    let y = |input: usize, filter: usize| convolve(&x[input], &h[filter]);
    for (name, channels) in [
        ("mono", &x[..1]),
        ("stereo", &x),
        ("h0", &h[..1]),
        ("h01", &h[..2]),
        ("h23", &h[2..4]),
        ("h6", &h),
    ] {
        folder.write_wav(name, channels);
    }
    assert_within(&folder.filter("--ir h0 stereo"), &[y(0, 0), y(1, 0)], -125.0);
    assert_within(&folder.filter("--ir h01 mono"), &[y(0, 0), y(0, 1)], -125.0);
    assert_within(
        &folder.filter("--ir h01 --ir h23 stereo"),
        &[sum(&y(0, 0), &y(1, 2)), sum(&y(0, 1), &y(1, 3))],
        -125.0,
    );
    assert_within(
        &folder.filter("--ir h01 --routing matrix stereo"),
        &[sum(&y(0, 0), &y(1, 1))],
        -125.0,
    );
    let matrix = [0, 1, 2].map(|output| sum(&y(0, output), &y(1, 3 + output)));
    assert_within(&folder.filter("--ir h6 --routing matrix --block 128 stereo"), &matrix, -125.0);
    folder
        .run("--ir h6 stereo out.wav")
        .fails("2-channel audio does not fit a 6-channel")
        .says("1, 2 or 4");

    folder.write("short.txt", "0.5");
    assert_within(
        &folder.filter("--ir h0 --ir short.txt stereo"),
        &[y(0, 0), convolve(&x[1], &scaled(&impulse(400, 0), 0.5))],
        -125.0,
    );
}

#[test]
fn raw_taps_are_read_by_their_name_or_their_option() {
    let (folder, taps) = (Folder::new(), [0.5, -0.25, 0.125]);
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.write("a.pcm", taps.map(|tap| (tap as f32).to_le_bytes()).as_flattened());
    folder.write("a.dbl", taps.map(f64::to_le_bytes).as_flattened());
    folder.write("a.bin", taps.map(|tap| ((tap * 32768.0) as i16).to_le_bytes()).as_flattened());
    folder.write_wav("a.irs", &[taps.to_vec()]);
    for ir in ["a.pcm", "a.dbl", "a.bin --ir-format s16", "a.irs"] {
        assert_eq!(folder.filter(&format!("--ir {ir} in.wav")), [taps], "{ir}");
    }
    folder.run("--ir a.bin --ir-format f32 in.wav out.wav").fails("whole number");
    folder
        .run("--ir a.pcm --ir-rate 24000 in.wav out.wav")
        .succeeds()
        .says("resampled a.pcm from 24000 to 48000 Hz");
}

#[test]
fn an_ir_at_another_rate_keeps_its_level_and_timing_even_with_its_peak_first() {
    let (folder, taps) = (Folder::new(), [1.0, 0.25, -0.125]);
    folder.write_wav_as("ir.wav", &[taps.to_vec()], 44_100, None);
    for rate_hz in [16_000, 48_000, 96_000] {
        folder.write_wav_as("in.wav", &[impulse(1000, 500)], rate_hz, None);
        let output = folder.filter("--ir ir.wav in.wav").remove(0);
        for hz in [0.0, 50.0, 1000.0, 0.45 * f64::from(rate_hz.min(44_100))] {
            let cycles = hz / f64::from(rate_hz);
            let ratio = response(&output, cycles)
                / response(&impulse(1000, 500), cycles)
                / response(&taps, hz / 44_100.0);
            assert!(20.0 * (ratio - 1.0).norm().log10() < -80.0, "{hz} Hz at {rate_hz}: {ratio}");
        }
        assert_within(
            &folder.filter("--ir ir.wav --mix 0 --tail cut in.wav"),
            &[impulse(1000, 500)],
            -125.0,
        );
    }
}

#[test]
fn normalising_scales_all_channels_alike() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.write("ir.txt", "3 1\n-1 0\n");
    let peak = folder.filter("--ir ir.txt --normalize peak --gain -6 in.wav");
    assert!(
        (gain_db(&peak[0], 0.5) + 6.0).abs() < 0.001
            && (peak[0][0] / peak[1][0] - 3.0).abs() < 1e-6
    );
    let scale = 5.5_f64.sqrt().recip();
    assert_within(
        &folder.filter("--ir ir.txt --normalize energy in.wav"),
        &[vec![3.0 * scale, -scale], vec![scale, 0.0]],
        -125.0,
    );
}

#[test]
fn the_dry_signal_stays_in_step_and_on_its_own_side() {
    let (folder, x) = (Folder::new(), noises(2, 2000, 1.0));
    let mut h = noises(4, 300, 0.125);
    h[1][100] = -0.75;
    folder.write_wav("in.wav", &x);
    folder.write_wav("ir.wav", &h);
    for (align, peak) in [("", 0), ("--align", 100)] {
        let expected = [0, 1].map(|side| {
            let wet = sum(&convolve(&x[0], &h[side]), &convolve(&x[1], &h[2 + side]));
            sum(&scaled(&wet, 0.25), &scaled(&convolve(&x[side], &impulse(300, peak)), 0.75))
                [peak..]
                .to_vec()
        });
        assert_within(
            &folder.filter(&format!("--ir ir.wav --mix 0.25 {align} in.wav")),
            &expected,
            -125.0,
        );
        let cut = expected.map(|channel| channel[..2000].to_vec());
        assert_within(
            &folder.filter(&format!("--ir ir.wav --mix 0.25 --tail cut {align} in.wav")),
            &cut,
            -125.0,
        );
    }
}

#[test]
fn the_speaker_mask_is_kept() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(6, 100, 1.0));
    let mut bytes = folder.bytes("in.wav");
    bytes[40..44].copy_from_slice(&0x60f_u32.to_le_bytes());
    folder.write("in.wav", bytes);
    folder.run("--preset bass-boost in.wav out.wav").succeeds();
    assert_eq!(folder.bytes("out.wav")[40..44], 0x60f_u32.to_le_bytes());
}

#[test]
fn a_count_of_taps_that_are_not_all_there_gets_a_warning() {
    let folder = Folder::new();
    for (first, warns) in [("4096", true), ("3", false), ("2", false)] {
        folder.write("ir.txt", format!("{first}\n0.1\n0.2\n0.3\n"));
        let run = folder.run("inspect ir.txt").succeeds();
        assert_eq!(run.stderr.contains("+72 dB; if it is the count"), warns, "{}", run.stderr);
        assert_eq!(run.stderr.contains("warning"), warns, "{}", run.stderr);
    }
}

#[test]
fn a_stated_rate_that_cannot_be_used_gets_a_warning() {
    let folder = Folder::new();
    for (heading, warns) in [
        ("rate = 44.1", true),
        ("# fs = 44.1", true),
        ("# fs = 44.1 kHz", false),
        ("# fs = 44.1, or in full rate = 44100", false),
        ("fs = 2", false),
    ] {
        folder.write("ir.txt", format!("{heading}\n0.1\n0.2\n0.3\n"));
        let run = folder.run("inspect ir.txt").succeeds();
        assert_eq!(run.stderr.contains("its rate of 44.1 Hz"), warns, "{}", run.stderr);
        assert_eq!(run.stderr.lines().count(), usize::from(warns), "{}", run.stderr);
    }
}

#[test]
fn a_gain_on_the_bass_preset_points_to_design() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(1, 100, 0.01));
    let run = |gain: i32| folder.run(&format!("--preset bass-boost --gain {gain} in.wav out.wav"));
    run(4).succeeds().says("design bass-boost --gain 4");
    assert_eq!(run(-4).succeeds().stderr, "");
}
