//! `design correction`, on simulated rooms.

use crate::support::reference::gain_db;
use crate::support::*;
use std::f64::consts::TAU;

fn through(taps: &[f64], b: [f64; 3], a: [f64; 3]) -> Vec<f64> {
    let mut state = [0.0; 2];
    let step = |&x: &f64| {
        let y = (b[0] * x + state[0]) / a[0];
        state = [b[1] * x - a[1] * y + state[1], b[2] * x - a[2] * y];
        y
    };
    taps.iter().map(step).collect()
}

/// A speaker that falls by 24 dB an octave under 35 Hz, with resonances of hertz, decibels and Q.
fn room(modes: &[(f64, f64, f64)]) -> Vec<f64> {
    let mut taps = vec![0.0; 48_000];
    taps[100] = 1.0;
    let angle = |hz: f64, q: f64| ((TAU * hz / 48e3).cos(), (TAU * hz / 48e3).sin() / (2.0 * q));
    for (cos, alpha) in [0.541, 1.307].map(|q| angle(35.0, q)) {
        taps = through(
            &taps,
            [0.5, -1.0, 0.5].map(|b| b * (1.0 + cos)),
            [1.0 + alpha, -2.0 * cos, 1.0 - alpha],
        );
    }
    for &(hz, db, q) in modes {
        let ((cos, alpha), gain) = (angle(hz, q), 10_f64.powf(db / 40.0));
        let side = |alpha: f64| [1.0 + alpha, -2.0 * cos, 1.0 - alpha];
        taps = through(&taps, side(alpha * gain), side(alpha / gain));
    }
    taps
}

const FAULTS: [(f64, f64, f64); 4] =
    [(62.0, 10.0, 8.0), (145.0, 8.0, 5.0), (230.0, -25.0, 12.0), (4000.0, 5.0, 2.0)];

fn db(taps: &[f64], hz: f64) -> f64 {
    gain_db(taps, hz / 48e3)
}

fn correct(folder: &Folder, options: &str) -> Channels {
    folder.filter(&format!("design correction {options}"))
}

#[test]
fn modes_are_cut_and_a_null_the_roll_off_and_the_treble_are_left_at_any_level() {
    let (folder, room) = (Folder::new(), room(&FAULTS));
    let mut filters = Vec::new();
    for level in [1e-4, 1.0, 30.0] {
        folder.write_wav("room.wav", &[scaled(&room, level)]);
        filters.extend(correct(&folder, "--measured room.wav"));
    }
    assert_within(&filters[..2], &filters[1..], -80.0);
    let (filter, corrected) = (&filters[0], long_convolve(&room, &filters[0]));
    for hz in [62.0, 145.0] {
        let over_db = db(&corrected, hz) - db(&corrected, 800.0);
        println!("{hz} Hz: {over_db:.2} dB");
        assert!(over_db.abs() < 2.0, "{over_db} dB at {hz} Hz");
    }
    assert!(db(filter, 230.0) < 2.0 && largest(gains_db(filter, RATE_HZ, 1..33)) < 0.1);
    assert!(largest(gains_db(filter, RATE_HZ, 1200..24_000).into_iter().map(f64::abs)) < 0.2);
    // Minimum phase puts the energy first.
    assert!(filter[0] > 0.99);
}

#[test]
fn the_boost_stops_at_its_limit_and_the_band_is_kept_to() {
    let folder = Folder::new();
    folder.write_wav("room.wav", &[room(&[(130.0, -14.0, 1.0), (4000.0, 6.0, 1.0)])]);
    for (options, limit_db) in
        [("", 6.0), ("--max-boost 2.5", 2.5), ("--max-boost 0", 0.0), ("--taps 500", 6.0)]
    {
        let filter = correct(&folder, &format!("--measured room.wav {options}")).remove(0);
        let top_db = largest(gains_db(&filter, RATE_HZ, 0..24_000));
        assert!(top_db <= limit_db && top_db > limit_db - 1.0, "{options}: {top_db} dB");
    }
    let filter = correct(&folder, "--measured room.wav --band 1k-10k").remove(0);
    assert!(db(&filter, 120.0).abs() < 0.1 && db(&filter, 4000.0) < -5.0);
}

#[test]
fn the_headroom_told_is_the_largest_boost_of_any_channel() {
    let folder = Folder::new();
    folder.write_wav("room.wav", &[room(&[]), room(&[(130.0, -4.0, 1.0)])]);
    let run = folder.run("design correction --measured room.wav fix.wav").succeeds();
    let top_db = largest(gains_db(&folder.read_wav("fix.wav")[1], RATE_HZ, 0..24_000));
    let told = run.stderr.split("fix.wav needs ").nth(1).unwrap().split(" dB of headroom").next();
    let told_db: f64 = told.unwrap().parse().unwrap();
    assert!(top_db > 2.0 && (-0.002..0.1).contains(&(told_db - top_db)), "{told_db}, {top_db}");
    folder
        .run("design correction --measured room.wav --max-boost 0 fix.wav")
        .succeeds()
        .says("needs no headroom");
}

#[test]
fn each_channel_has_its_own_filter_and_positions_are_averaged_in_power_at_one_level() {
    let folder = Folder::new();
    let (plain, loud) = (room(&[]), room(&[(100.0, 10.0, 2.0)]));
    folder.write_wav("near.wav", &[loud.clone(), loud.clone()]);
    folder.write_wav("far.wav", &[scaled(&loud, 0.1), scaled(&plain, 0.1)]);
    let filters = correct(&folder, "--measured near.wav --measured far.wav");
    for (filter, expected_db) in filters.iter().zip([-10.0, -10.0 * 5.5_f64.log10()]) {
        assert!((db(filter, 100.0) - expected_db).abs() < 0.5, "{} dB", db(filter, 100.0));
    }
    folder.write_wav("mono.wav", &[plain]);
    folder
        .run("design correction --measured near.wav --measured mono.wav fix.wav")
        .fails("1-channel");
}

#[test]
fn an_export_from_rew_gives_the_filter_that_its_impulse_response_gives() {
    let (folder, room) = (Folder::new(), room(&FAULTS[..2]));
    folder.write_wav("room.wav", std::slice::from_ref(&room));
    let rows = gains_db(&room, RATE_HZ, 10..20_000).into_iter().zip(40..).step_by(2);
    let rows: String = rows
        .map(|(db, step)| format!("{:.3} {:.3} -12.5\r\n", f64::from(step) / 4.0, db + 78.0))
        .collect();
    let header = "* Measurement data measured by REW V5.31\r\n* Smoothing: None\r\n* Freq(Hz) SPL(dB) Phase(degrees)\r\n";
    folder.write("named.txt", format!("{header}{rows}"));
    folder.write("bare.txt", rows);
    let [expected, others @ ..] = ["room.wav", "named.txt", "bare.txt"].map(|name| {
        gains_db(&correct(&folder, &format!("--measured {name}"))[0], RATE_HZ, 20..2000)
    });
    for gains in others {
        assert!(largest(gains.iter().zip(&expected).map(|(a, b)| (a - b).abs())) < 0.2);
    }
}

#[test]
fn the_target_is_added_the_calibration_is_taken_off_and_the_distances_are_told() {
    let folder = Folder::new();
    folder.write("flat.csv", "Hz,dB\n10,75\n20000,75");
    folder.write("target.csv", "frequency,raw\n100,84\n180,80");
    folder.write("mic.txt", "\"Sens Factor =-1.2dB, SERNO: 700\"\n100\t-3\n180\t0");
    for (options, expected_db) in [
        ("--target target.csv", 4.0),
        ("--calibration mic.txt", -3.0),
        ("--target target.csv --calibration mic.txt", 1.0),
    ] {
        let filter = correct(&folder, &format!("--measured flat.csv {options}")).remove(0);
        assert!(
            (db(&filter, 50.0) - expected_db).abs() < 0.1 && db(&filter, 400.0).abs() < 0.1,
            "{options}"
        );
    }
    folder
        .run("design correction --measured flat.csv --target target.csv --band 20-80 --plot fix.svg fix.wav")
        .succeeds()
        .says("20 to 80 Hz: 4.0 dB RMS from the target before, 0.0 dB after");
    let plot = String::from_utf8(folder.bytes("fix.svg")).unwrap();
    assert!(
        ["measured", "target", "filter", "predicted"]
            .iter()
            .all(|line| plot.contains(&format!("\n{line}\n")))
    );
}

#[test]
fn a_subwoofer_is_levelled_in_its_own_range() {
    let folder = Folder::new();
    folder.write("sub.csv", "Hz,dB\n15,60\n25,80\n40,80\n50,88\n62,80\n100,80\n200,50\n2000,20");
    let filter = correct(&folder, "--measured sub.csv").remove(0);
    assert!(
        db(&filter, 50.0) < -6.0 && db(&filter, 80.0).abs() < 1.0 && db(&filter, 250.0).abs() < 0.1
    );
}

#[test]
fn what_is_no_measurement_is_refused() {
    let folder = Folder::new();
    folder.run("sweep sweep.wav").succeeds();
    folder.write_wav("silent.wav", &[vec![0.0; 100]]);
    folder.write("treble.csv", "Hz,dB\n1000,80\n2000,80");
    for (name, cause) in
        [("sweep.wav", "deconvolve"), ("silent.wav", "silent"), ("treble.csv", "--band")]
    {
        folder.run(&format!("design correction --measured {name} fix.wav")).fails(cause);
    }
    folder.run("design correction --measured silent.wav silent.wav").fails("silent.wav");
}

#[test]
fn an_unreadable_measurement_gets_no_advice_of_an_option_that_design_lacks() {
    let folder = Folder::new();
    folder.write("large.txt", "4096\n0.5\n");
    folder.write("scaled.txt", "gain = 2\n0.5\n0.25\n");
    folder.write("odd.pcm", [1_u8; 7]);
    folder.write("nan.pcm", f32::NAN.to_le_bytes());
    folder.write("binary", [1_u8; 8]);
    for name in folder.names() {
        let run = folder.run(&format!("design correction --measured {name} fix.wav")).fails(&name);
        assert!(!run.stderr.contains("--"), "{}", run.stderr);
    }
}
