//! `live`, `play` and `devices`, end to end through a real sound server.

#![cfg(target_os = "linux")]

mod server;
#[path = "../support/mod.rs"]
mod support;

use server::{BUFFER_FRAMES, Rig};
use std::time::{Duration, Instant};
use support::reference::convolve;
use support::*;

const SECOND: usize = RATE_HZ as usize;

/// A second of silence, in which the program settles, then noise that starts with a clear step.
fn microphone(frames: usize) -> Channels {
    noises(2, frames, 0.5)
        .into_iter()
        .map(|noise| [vec![0.0; SECOND], vec![0.25], noise].concat())
        .collect()
}

fn hall(rig: &Rig, channels: u64) -> Channels {
    let mut taps = noises(channels, 20_000, 1.0 / 256.0);
    taps.iter_mut().for_each(|taps| taps[0] = 0.5);
    rig.folder.write_wav("ir.wav", &taps);
    taps
}

fn onset(samples: &[f64]) -> usize {
    samples.iter().position(|sample| sample.abs() > 0.1).expect("there is no sound")
}

/// Checks that `actual` holds all of `expected` from its onset on, and returns how much later.
#[track_caller]
fn assert_holds(actual: &[Vec<f64>], expected: &[Vec<f64>]) -> usize {
    let (start, expected_start) = (onset(&actual[0]), onset(&expected[0]));
    let expected: Vec<_> =
        expected.iter().map(|channel| channel[expected_start..].to_vec()).collect();
    assert_within(
        &actual
            .iter()
            .map(|channel| channel[start..][..expected[0].len()].to_vec())
            .collect::<Vec<_>>(),
        &expected,
        -100.0,
    );
    start.wrapping_sub(expected_start)
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn speaker_and_recording_are_the_convolution_within_five_buffers() {
    let input = microphone(2 * SECOND);
    let mut rig = Rig::new(&input);
    let taps = hall(&rig, 2);
    let child = rig.start("exec irfilter live --ir ir.wav --normalize none --record take.wav");
    rig.wait_for_frames(4 * SECOND);
    signal(&child, "INT");
    finish(child).succeeds().says("0 dropouts");
    let expected = [0, 1].map(|side| convolve(&input[side], &taps[side]));
    let round_trip = assert_holds(&rig.speaker(), &expected);
    println!("round trip: {round_trip} frames, in buffers of {BUFFER_FRAMES}");
    assert!(round_trip <= 5 * BUFFER_FRAMES, "{round_trip} frames");
    assert_holds(&rig.folder.read_wav("take.wav"), &expected);
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn one_input_plays_on_both_sides_or_is_only_recorded() {
    for output in ["test", "none"] {
        let input = microphone(SECOND / 4);
        let mut rig = Rig::new(&input);
        let expected = convolve(&input[1], &hall(&rig, 1)[0]);
        finish(rig.start(&format!("exec irfilter live --ir ir.wav --normalize none --input-channels 2 --output {output} --duration 2 --record take.wav"))).succeeds();
        let take = rig.folder.read_wav("take.wav");
        assert_eq!(take[0].len(), 2 * SECOND);
        assert_holds(&take, std::slice::from_ref(&expected));
        if output != "none" {
            assert_holds(&rig.speaker(), &[expected.clone(), expected]);
        }
    }
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn play_takes_a_pipe_and_plays_the_tail_out() {
    let mut rig = Rig::new(&microphone(1));
    let (input, taps) = (microphone(SECOND / 2), hall(&rig, 1));
    rig.folder.write_wav("in.wav", &input);
    finish(rig.start(
        "exec irfilter play --ir ir.wav --normalize none --record take.wav - < <(cat in.wav)",
    ))
    .succeeds();
    let expected = [0, 1].map(|side| convolve(&input[side], &taps[0]));
    assert_holds(&rig.speaker(), &expected);
    assert_within(&rig.folder.read_wav("take.wav"), &expected, -100.0);
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn play_keeps_the_pitch_and_length_of_a_file_at_another_rate() {
    let mut rig = Rig::new(&microphone(1));
    let tone = (0..44_100).map(|n| 0.5 * (std::f64::consts::TAU * f64::from(n) / 44.1).sin());
    rig.folder.write_wav_as("in.wav", &[tone.collect()], 44_100, Some(24));
    rig.folder.write("unit.txt", "1");
    finish(rig.start("exec irfilter play --ir unit.txt in.wav"))
        .succeeds()
        .says("from 44100 to 48000 Hz");
    let level_db =
        reference::gain_db(&rig.speaker()[1], 1.0 / 48.0) - 20.0 * (0.25 * SECOND as f64).log10();
    assert!(level_db.abs() < 0.01, "{level_db} dB");
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn a_device_that_refuses_the_buffer_gets_the_nearest_one() {
    let mut rig = Rig::new(&microphone(1));
    let input = microphone(SECOND / 4);
    rig.folder.write_wav("in.wav", &input);
    rig.folder.write("unit.txt", "1");
    finish(rig.start("exec irfilter play --ir unit.txt --output converting --buffer 64 in.wav"))
        .succeeds()
        .says("no buffer of 64 frames, so it gets 256");
    assert_holds(&rig.speaker(), &input);
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn watch_follows_a_good_file_and_outlasts_a_bad_one() {
    let mut rig = Rig::new(&vec![vec![0.5; 30 * SECOND]; 2]);
    rig.folder.write("ir.txt", "1");
    let child = rig.start("exec irfilter live --ir ir.txt --watch");
    rig.wait_for_frames(SECOND);
    let start = rig.played_frames();
    for (text, level) in [("O.5", 0.5), ("-0.5", -0.25)] {
        rig.folder.write("ir.txt", text);
        rig.wait_for_frames(SECOND);
        wait_until(|| rig.speaker()[0].last() == Some(&level));
    }
    let sound = rig.speaker().remove(0);
    signal(&child, "TERM");
    finish(child)
        .succeeds()
        .says("the old filter plays on: ir.txt: line 1")
        .says("reloaded ir.txt");
    assert!(sound[start..].windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.001));
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn watch_never_airs_a_half_written_file() {
    use std::io::Write;
    let mut rig = Rig::new(&vec![vec![0.5; 30 * SECOND]; 2]);
    rig.folder.write_wav("next.wav", &[vec![0.25, -0.75]]);
    rig.folder.write("ir", "1");
    let child = rig.start("exec irfilter live --ir ir --watch --normalize none");
    rig.wait_for_frames(SECOND);
    let wav = rig.folder.bytes("next.wav");
    // Either first half would turn the level of 0.5 into 0.125.
    for (whole, cut, stays_open, level) in
        [(&wav[..], wav.len() - 4, false, -0.25), (b"0.25\n0.75\n", 5, true, 0.5)]
    {
        let before = rig.speaker()[0].last().copied();
        let mut file = std::fs::File::create(rig.folder.path("ir")).unwrap();
        file.write_all(&whole[..cut]).unwrap();
        let file = stays_open.then_some(file);
        rig.wait_for_frames(SECOND);
        assert_eq!(rig.speaker()[0].last().copied(), before);
        drop(file);
        rig.folder.write("ir", whole);
        wait_until(|| rig.speaker()[0].last() == Some(&level));
    }
    signal(&child, "TERM");
    finish(child).succeeds().says("it is not complete");
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn a_server_that_dies_or_hangs_ends_the_run_with_a_complete_recording() {
    for name in ["KILL", "STOP"] {
        let input = microphone(SECOND / 4);
        let mut rig = Rig::new(&input);
        rig.folder.write("unit.txt", "1");
        let child = rig.start("exec irfilter live --ir unit.txt -q --record take.wav");
        rig.wait_for_frames(3 * SECOND / 2);
        signal(&rig.server, name);
        let start = Instant::now();
        finish(child).fails("device \"default\" has");
        assert!(start.elapsed() < Duration::from_secs(5));
        assert_holds(&rig.folder.read_wav("take.wav"), &input);
    }
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn a_recording_survives_a_kill_and_the_sound_survives_a_full_disk() {
    let input = microphone(SECOND / 4);
    for (limit, name) in [("unlimited", "KILL"), ("100", "INT")] {
        let mut rig = Rig::new(&input);
        rig.folder.write("unit.txt", "1");
        let child = rig.start(&format!(
            "ulimit -f {limit}; exec irfilter live --ir unit.txt --record take.wav"
        ));
        rig.wait_for_frames(2 * SECOND);
        signal(&child, name);
        let (run, take) = (finish(child), rig.folder.read_wav("take.wav"));
        assert_holds(&rig.speaker(), &input);
        if name == "KILL" {
            assert_holds(&take, &input);
        } else {
            run.succeeds().says("warning: the recording has ended");
            assert!((1..100 * 1024 / 8).contains(&take[0].len()));
        }
    }
}

#[test]
#[ignore = "needs jackd2, libasound2-plugins and python3"]
fn wrong_choices_list_the_right_ones() {
    let mut rig = Rig::new(&microphone(1));
    let mut run = |arguments: &str| finish(rig.start(&format!("exec irfilter {arguments}")));
    let devices = run("devices --json").succeeds().json();
    let card = devices["devices"]
        .as_array()
        .unwrap()
        .iter()
        .find(|device| device["name"] == "Test card")
        .unwrap();
    assert_eq!((&card["default_input"], &card["default_output"]), (&true.into(), &true.into()));
    assert!(run("devices").succeeds().text().contains("Test card"));
    run("live -q --preset bass-boost --input theremin")
        .fails("choose with --input")
        .says("Test card");
    run("live -q --preset bass-boost --rate 44100").fails("choose with --rate: 48000");
    run("live -q --preset bass-boost --input-channels 3").fails("1 to 2");
}
