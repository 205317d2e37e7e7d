//! Designed filters, against the textbook forms of their curves.

use crate::support::reference::{gain_db, response};
use crate::support::*;
use std::f64::consts::{PI, TAU};

fn design(folder: &Folder, arguments: &str) -> Vec<f64> {
    folder.filter(&format!("design {arguments}")).remove(0)
}

/// Within 0.1 dB from 20 Hz up, or as low where the curve is under −60 dB.
#[track_caller]
fn assert_follows(taps: &[f64], rate_hz: f64, curve_db: impl Fn(f64) -> f64) {
    for hz in (0..200).map(|step| 20.0 * (rate_hz / 40.0).powf(f64::from(step) / 200.0)) {
        let (actual, wanted) = (gain_db(taps, hz / rate_hz).max(-60.0), curve_db(hz).max(-60.0));
        assert!((actual - wanted).abs() < 0.1, "{actual} dB at {hz} Hz, not {wanted}");
    }
}

/// The low-shelf biquad of the Audio EQ Cookbook, with a slope of one.
fn shelf_db(shelf_db: f64, corner_cycles: f64, cycles: f64) -> f64 {
    let (a, (sin, cos)) = (10_f64.powf(shelf_db / 40.0), (TAU * corner_cycles).sin_cos());
    let beta = (2.0 * a).sqrt() * sin;
    let zeros = [
        a + 1.0 - (a - 1.0) * cos + beta,
        2.0 * (a - 1.0 - (a + 1.0) * cos),
        a + 1.0 - (a - 1.0) * cos - beta,
    ];
    let poles = [
        a + 1.0 + (a - 1.0) * cos + beta,
        -2.0 * (a - 1.0 + (a + 1.0) * cos),
        a + 1.0 + (a - 1.0) * cos - beta,
    ];
    20.0 * (a * (response(&zeros, cycles) / response(&poles, cycles)).norm()).log10()
}

#[test]
fn the_bass_boost_is_a_second_order_shelf_in_either_phase() {
    let folder = Folder::new();
    for (options, rate, gain, freq) in
        [("", 48e3, 9.0, 120.0), ("--gain -12 --freq 40 --rate 96000", 96e3, -12.0, 40.0)]
    {
        let minimum = design(&folder, &format!("bass-boost {options}"));
        let linear = design(&folder, &format!("bass-boost {options} --phase linear"));
        assert_follows(&minimum, rate, |hz| shelf_db(gain, freq / rate, hz / rate));
        assert_follows(&linear, rate, |hz| shelf_db(gain, freq / rate, hz / rate));
        assert!(minimum[0] > 0.99);
        assert_within(&[linear.iter().rev().copied().collect()], &[linear], -125.0);
    }
}

#[test]
fn the_shipped_filter_and_the_preset_are_the_default_design() {
    let folder = Folder::new();
    std::fs::copy(
        concat!(env!("CARGO_MANIFEST_DIR"), "/assets/bass.wav"),
        folder.path("shipped.wav"),
    )
    .unwrap();
    std::fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/assets/demo.wav"), folder.path("demo.wav"))
        .unwrap();
    assert_within(&folder.read_wav("shipped.wav"), &[design(&folder, "bass-boost")], -125.0);
    assert_eq!(folder.run("--ir shipped.wav demo.wav out.wav").succeeds().stderr, "");
    folder.write_wav_as("in.wav", &[vec![1.0]], 44_100, None);
    assert_within(
        &folder.filter("--preset bass-boost in.wav"),
        &[design(&folder, "bass-boost --rate 44100")],
        -120.0,
    );
}

#[test]
fn the_passes_are_butterworth() {
    let folder = Folder::new();
    for (shape, freq, power) in [
        ("lowpass", 1000.0, 8),
        ("lowpass", 60.0, 8),
        ("highpass", 80.0, -8),
        ("highpass --order 1", 9000.0, -2),
    ] {
        for phase in ["minimum", "linear"] {
            let taps = design(&folder, &format!("{shape} --freq {freq} --phase {phase}"));
            assert_follows(&taps, 48e3, |hz| {
                -10.0
                    * (1.0 + ((PI * hz / 48e3).tan() / (PI * freq / 48e3).tan()).powi(power))
                        .log10()
            });
        }
    }
}

#[test]
fn a_gaussian_is_the_sampled_bell() {
    let folder = Folder::new();
    for (options, sigma) in [("", 0.6), ("", 25.0), ("--taps 200", 10.0)] {
        let taps = design(&folder, &format!("gaussian --sigma {sigma} {options}"));
        let centre = (taps.len() - 1) as f64 / 2.0;
        let bell: Vec<_> =
            (0..taps.len()).map(|n| (-0.5 * ((n as f64 - centre) / sigma).powi(2)).exp()).collect();
        assert_within(&[taps], &[scaled(&bell, bell.iter().sum::<f64>().recip())], -80.0);
    }
}

#[test]
fn a_curve_joins_its_points_on_a_logarithmic_axis() {
    let folder = Folder::new();
    folder.write("eq.txt", "GraphicEQ: 25 6; 100 0; 4000 0; 8000 -9");
    let curve_db = |hz: f64| {
        3.0 * (100.0 / hz).log2().clamp(0.0, 2.0) - 9.0 * (hz / 4000.0).log2().clamp(0.0, 1.0)
    };
    assert_follows(&design(&folder, "curve --points eq.txt"), 48e3, curve_db);
}

#[test]
fn too_few_taps_say_by_how_much_they_miss() {
    let folder = Folder::new();
    let run = folder
        .run("design bass-boost --taps 64 out.wav")
        .succeeds()
        .says("warning: 64 taps miss the curve by ");
    let said_db: f64 =
        run.stderr.split(" by ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let taps = folder.read_wav("out.wav").remove(0);
    let miss = |hz: i32| {
        (gain_db(&taps, f64::from(hz) / 48e3) - shelf_db(9.0, 120.0 / 48e3, f64::from(hz) / 48e3))
            .abs()
    };
    assert!((said_db - (20..2000).map(miss).fold(0.0, f64::max)).abs() < 0.05);
}

#[test]
fn impossible_designs_are_refused() {
    let folder = Folder::new();
    folder.write("bands.txt", "Filter: ON PK Fc 30 Hz Gain 1 dB Q 1");
    folder.write("broken.txt", "100 0\n200 loud");
    folder.run("design lowpass --freq 24000 out.wav").fails("Nyquist");
    folder.run("design curve --points bands.txt out.wav").fails("--ir");
    folder.run("design curve --points broken.txt out.wav").fails("broken.txt: line 2");
    assert_eq!(folder.names(), ["bands.txt", "broken.txt"]);
}
