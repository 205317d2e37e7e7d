//! `--then`, the crossfeed, and the headroom of paths that are summed.

use crate::support::reference::response;
use crate::support::*;
use num_complex::Complex64;
use std::f64::consts::PI;

/// Filters of every kind, and inputs of 1, 2 and 6 channels.
fn desk() -> Folder {
    let folder = Folder::new();
    for channels in [1, 2, 4, 6, 14] {
        folder.write_wav(&format!("in{channels}.wav"), &noises(channels, 2000, 0.25));
        folder.write_wav(
            &format!("ir{channels}.wav"),
            &noises(channels, 300 + channels as usize, 0.125),
        );
    }
    folder.write("eq.txt", "Preamp: -2 dB\nChannel: L\nFilter: ON PK Fc 900 Hz Gain 5 dB Q 2");
    folder.write("swap.txt", "Copy: L=0.5*L+R R=-6dB*L\nChannel: R\nDelay: 3 samples");
    folder
}

#[test]
fn a_chain_equals_its_filters_applied_one_after_another() {
    let folder = desk();
    let chains: [(&str, &str, &[&str]); 7] = [
        ("in1.wav", "--ir ir1.wav", &["ir1.wav", "bass-boost"]),
        ("in1.wav", "--ir ir2.wav --mix 0.3 --pre-delay 5", &["crossfeed", "ir4.wav"]),
        ("in2.wav", "--ir eq.txt", &["bass-boost", "crossfeed"]),
        ("in2.wav", "--ir ir4.wav --normalize energy", &["swap.txt", "ir2.wav", "ir4.wav"]),
        ("in2.wav", "--preset crossfeed", &["ir1.wav"]),
        ("in6.wav", "--ir ir14.wav --routing hesuvi", &["eq.txt", "crossfeed"]),
        ("in6.wav", "--ir ir6.wav --ir-length 190", &["swap.txt"]),
    ];
    for (input, first, others) in chains {
        folder.run(&format!("{first} --gain -3 {input} step0.wav")).succeeds();
        for (step, other) in others.iter().enumerate() {
            let option = if other.contains('.') { "--ir" } else { "--preset" };
            folder.run(&format!("{option} {other} step{step}.wav step{}.wav", step + 1)).succeeds();
        }
        let then: String = others.iter().map(|other| format!(" --then {other}")).collect();
        let expected = folder.read_wav(&format!("step{}.wav", others.len()));
        assert_within(
            &folder.filter(&format!("{first} {then} --gain -3 {input}")),
            &expected,
            -120.0,
        );
    }
    folder.run("--ir ir2.wav --then ir6.wav in2.wav out.wav").fails("ir6.wav: 2-channel audio");
    folder.run("--ir ir1.wav --then eq.txt in2.wav eq.txt").fails("eq.txt");
}

#[test]
fn a_chain_of_resampled_filters_loses_none_of_their_leads() {
    let (folder, first, second) = (Folder::new(), [1.0, 0.25], [-0.5, 0.125, 0.25]);
    folder.write_wav_as("first.wav", &[first.to_vec()], 44_100, None);
    folder.write("second.txt", "-0.5\n0.125\n0.25");
    folder.write("config.txt", "Convolution: second.txt");
    let click: Vec<_> = (0..1000).map(|frame| f64::from(frame == 500)).collect();
    folder.write_wav("in.wav", std::slice::from_ref(&click));
    for then in ["second.txt", "config.txt"] {
        let output = folder.filter(&format!("--ir first.wav --then {then} --ir-rate 32000 in.wav"));
        for hz in [0.0, 50.0, 1000.0, 14_000.0] {
            let expected = response(&click, hz / 48e3)
                * response(&first, hz / 44_100.0)
                * response(&second, hz / 32e3);
            let error_db = 20.0 * (response(&output[0], hz / 48e3) / expected - 1.0).norm().log10();
            assert!(error_db < -80.0, "{then} at {hz} Hz: {error_db} dB");
        }
    }
}

#[test]
fn the_crossfeed_is_a_first_order_low_pass_that_leaves_the_centre_alone() {
    let folder = Folder::new();
    folder.write_wav("left.wav", &[vec![1.0], vec![0.0]]);
    let [own, other] = &folder.filter("--preset crossfeed left.wav")[..] else { panic!() };
    let bass = response(other, 0.0);
    assert!((20.0 * (bass / response(own, 0.0)).norm().log10() + 4.5).abs() < 0.001);
    for hz in [70.0, 700.0, 7000.0] {
        let low_pass =
            1.0 / Complex64::new(1.0, (PI * hz / 48e3).tan() / (PI * 700.0 / 48e3).tan());
        assert!(20.0 * (response(other, hz / 48e3) / bass - low_pass).norm().log10() < -100.0);
    }
    let centre = vec![noises(1, 3000, 0.5).remove(0); 2];
    folder.write_wav("centre.wav", &centre);
    assert_within(&folder.filter("--preset crossfeed --tail cut centre.wav"), &centre, -125.0);
}

#[test]
fn a_file_comes_before_a_preset_of_its_name_and_raw_taps_can_follow_text() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.write("half.txt", "0.5");
    folder.write("crossfeed", "0.25");
    folder.write("raw.bin", [8192_i16, 1024].map(i16::to_le_bytes).as_flattened());
    assert_eq!(folder.filter("--ir half.txt --then crossfeed in.wav"), [[0.125]]);
    assert_eq!(
        folder.filter("--ir raw.bin --ir-format s16 --then half.txt --then raw.bin in.wav"),
        [[0.03125, 0.0078125, 0.00048828125]]
    );
    folder.run("--ir bass-boost in.wav out.wav").fails("--preset bass-boost");
}

#[test]
fn a_normalised_chain_that_still_boosts_is_lowered_and_align_takes_every_delay_out() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.write("loud.txt", "taps: 0 4");
    folder.write("soft.txt", "0\n0\n0.5");
    let filter = |then| {
        folder.filter(&format!(
            "--ir loud.txt --normalize peak --then {then} --align --gain -20 in.wav"
        ))
    };
    assert_within(&filter("loud.txt"), &[vec![0.1]], -100.0);
    assert_within(&filter("soft.txt"), &[vec![0.05]], -100.0);
}

#[test]
fn stacking_two_kinds_and_mono_through_true_stereo_get_a_note() {
    let folder = desk();
    folder.write("bass.txt", "Filter: ON LSC Fc 100 Hz Gain 3 dB Q 0.7");
    folder.run("--ir ir1.wav --ir bass.txt in2.wav out.wav").succeeds().says("--then");
    for left_and_right in ["--ir ir1.wav --ir ir1.wav", "--ir bass.txt --ir bass.txt"] {
        assert_eq!(folder.run(&format!("{left_and_right} in2.wav out.wav")).succeeds().stderr, "");
    }
    folder.run("--ir ir4.wav in1.wav out.wav").succeeds().says("--ir-channels 1,2");
    assert_eq!(folder.filter("--ir ir4.wav --ir-channels 1,2 in1.wav").len(), 2);
}

#[test]
fn inspect_shows_what_a_job_applies() {
    let folder = Folder::new();
    folder.write_wav("four.wav", &vec![vec![1.0]; 4]);
    folder.write("config.txt", "Convolution: four.wav");
    let stereo = |arguments: &str| {
        let facts = folder.run(&format!("inspect {arguments} --json")).succeeds().json();
        let description = facts["routing"][1]["description"].as_str().unwrap().to_owned();
        (description, facts["headroom_db"].as_f64().unwrap())
    };
    let (description, headroom_db) = stereo("config.txt");
    assert!(description.contains("only 2 of its 4") && headroom_db.abs() < 0.01, "{description}");
    folder.write("double.txt", "2");
    let (description, headroom_db) = stereo("double.txt --then four.wav");
    assert!(description.starts_with("true stereo") && (headroom_db - 12.04).abs() < 0.01);
    assert_eq!(stereo("crossfeed"), stereo("--preset crossfeed"));
}

#[cfg(feature = "live")]
#[test]
fn play_counts_summed_paths_in_its_cut() {
    let folder = Folder::new();
    folder.write_wav("four.wav", &vec![vec![1.0]; 4]);
    folder.write_wav("set.wav", &vec![vec![0.5]; 14]);
    folder.write("sum.txt", "Copy: L=L+R");
    folder.write("unit.txt", "1");
    for (channels, filter) in [
        (2, "four.wav"),
        (2, "four.wav --normalize peak"),
        (2, "sum.txt"),
        (2, "unit.txt --then sum.txt --then four.wav"),
        (6, "set.wav --routing hesuvi"),
    ] {
        folder.write_wav("in.wav", &vec![vec![1.0; 100]; channels]);
        folder
            .run(&format!("play --ir {filter} --output none --record take.wav in.wav"))
            .succeeds()
            .says("lowered");
        let peak_db = 20.0 * largest(folder.read_wav("take.wav").concat()).log10();
        assert!(peak_db.abs() < 0.001, "{filter}: {peak_db} dB");
    }
}
