//! Bypass, the limit on rises, and peaks.

use super::{RATE_HZ, flat, next, processor};
use crate::audio::speakers::Position;
use crate::convolve::Convolver;
use crate::live::path::{
    Controls, FilterSender, Meters, PieceProcessor, Processor, predict_change_db, ring,
};
use crate::reference::{lufs, noise};
use ringbuf::traits::Consumer;
use std::f64::consts::TAU;
use std::sync::Arc;

const SECOND: usize = RATE_HZ as usize;
/// Ten cycles of the tone.
const WINDOW: usize = SECOND / 100;

fn tone(seconds: f64) -> Vec<f32> {
    let frames = (0..(seconds * f64::from(RATE_HZ)) as u32).map(f64::from);
    frames.map(|frame| (0.01 * (TAU * frame / 48.0).sin()) as f32).collect()
}

/// It passes the tone 20 dB down, and is 6 dB up for most other sound.
fn comb() -> Vec<f32> {
    [&[1.0][..], &[0.0; 23], &[0.9]].concat()
}

fn play(processor: &mut Processor, input: &[f32]) -> Vec<f64> {
    let mut output = Vec::with_capacity(input.len());
    let allocations = allocation_counter::measure(|| {
        for piece in input.chunks(256) {
            output.extend(processor.process(piece).iter().map(|&sample| f64::from(sample)));
        }
    });
    assert_eq!(allocations.count_total, 0);
    output
}

/// The gain of the tone in each 10 ms.
fn gains_db(processor: &mut Processor, seconds: f64) -> Vec<f64> {
    let power = |window: &[f64]| window.iter().map(|it| it * it).sum::<f64>() / WINDOW as f64;
    let output = play(processor, &tone(seconds));
    output.chunks(WINDOW).map(|window| 10.0 * (power(window) / 0.5e-4).log10()).collect()
}

fn started(gain: f32, volume_db: f32) -> (Processor, FilterSender, Arc<Controls>, Arc<Meters>) {
    let (controls, meters) = (Arc::<Controls>::default(), Arc::<Meters>::default());
    meters.change_db.store(20.0 * gain.log10());
    meters.heard_db.store(f32::INFINITY);
    controls.volume_db.store(volume_db);
    let (processor, sender) = processor(&[gain], &controls, &meters, None);
    (processor, sender, controls, meters)
}

#[test]
fn whatever_asks_for_a_rise_gets_at_most_3_db_at_once_and_then_6_db_a_second() {
    type Change = fn(&FilterSender, &Controls);
    let changes: [(f32, bool, Change, f64); 6] = [
        (1.0, false, |_, controls| controls.volume_db.store(30.0), 30.0),
        (0.1, false, |sender, _| sender.send(flat(1.0)), 0.0),
        (0.1, true, |sender, _| sender.send(flat(2.0)), 0.0),
        (1.0, false, |sender, _| sender.send(flat(10.0)), 20.0),
        (10.0, true, |_, controls| controls.bypass.store(false), 20.0),
        (
            10.0,
            false,
            |sender, controls| {
                sender.send(flat(0.1));
                controls.volume_db.store(40.0);
            },
            20.0,
        ),
    ];
    for (case, (gain, is_bypassed, change, wanted_db)) in changes.into_iter().enumerate() {
        let (mut processor, sender, controls, _) = started(gain, 0.0);
        controls.bypass.store(is_bypassed);
        let before_db = *gains_db(&mut processor, 2.0).last().unwrap();
        change(&sender, &controls);
        let gains = gains_db(&mut processor, 8.0);
        for (window, db) in gains.iter().enumerate() {
            let allowed_db = before_db + 3.0 + 6.0 * (window + 1) as f64 / 100.0;
            assert!(*db < allowed_db + 0.3, "case {case}: {db} dB after {window}0 ms");
        }
        assert!((gains[799] - wanted_db).abs() < 0.001, "case {case}: {}", gains[799]);
    }
}

#[test]
fn a_dropout_before_a_change_of_filter_does_not_make_the_rise_larger() {
    let (controls, meters) = (Arc::<Controls>::default(), Arc::<Meters>::default());
    meters.heard_db.store(f32::INFINITY);
    let (mut processor, sender) = processor(&comb(), &controls, &meters, None);
    // Half a cycle is lost. The click passes the comb, and so counts as the sound's loudness.
    gains_db(&mut processor, 2.0005);
    let before_db = *gains_db(&mut processor, 0.1).last().unwrap();
    sender.send(flat(1.0));
    for (window, db) in gains_db(&mut processor, 1.0).iter().enumerate() {
        let allowed_db = before_db + 3.0 + 6.0 * (window + 1) as f64 / 100.0;
        assert!(*db < allowed_db, "{db} dB after {window}0 ms, from {before_db}");
    }
}

#[test]
fn many_small_steps_rise_no_faster_than_one_and_a_fall_is_at_once() {
    let (mut processor, _, controls, _) = started(1.0, -30.0);
    let steps = (1..=30).map(|step| {
        controls.volume_db.store(-30.0 + step as f32);
        gains_db(&mut processor, 0.03)[2]
    });
    let after_db = steps.fold(f64::MIN, f64::max);
    assert!((after_db - (-30.0 + 2.0 + 6.0 * 0.9)).abs() < 0.5, "{after_db}");
    controls.volume_db.store(-50.0);
    assert!((gains_db(&mut processor, 0.06)[5] + 50.0).abs() < 0.3);
}

#[test]
fn what_is_lowered_during_a_sleep_is_low_from_the_first_frame() {
    for (volume_db, gain) in [(-40.0, 1.0), (0.0, 0.01)] {
        let (mut processor, sender, controls, _) = started(1.0, 0.0);
        gains_db(&mut processor, 0.5);
        controls.volume_db.store(volume_db);
        sender.send(flat(gain));
        assert_eq!(allocation_counter::measure(|| processor.wake()).count_total, 0);
        let gains_db = gains_db(&mut processor, 0.2);
        assert!(gains_db.iter().all(|db| (db + 40.0).abs() < 0.1), "{gains_db:.1?}");
    }
}

#[test]
fn a_new_session_goes_on_from_the_level_of_the_last() {
    let (mut quiet, _, controls, meters) = started(0.1, 0.0);
    gains_db(&mut quiet, 1.0);
    meters.change_db.store(0.0);
    let gains = gains_db(&mut processor(&[1.0], &controls, &meters, None).0, 1.0);
    assert!(gains[0] < -17.0 && (gains[99] + 12.0).abs() < 0.2, "{gains:?}");
}

#[test]
fn bypass_has_the_loudness_of_the_filtered_sound_whatever_was_expected_but_no_more_than_its_own() {
    let music: Vec<_> = noise(6 * SECOND, 3).iter().map(|sample| *sample as f32 * 0.1).collect();
    let own = lufs(&[music.iter().map(|&sample| sample.into()).collect()]);
    for taps in [vec![0.01; 100], vec![0.02, -0.02], vec![3.0]] {
        let (controls, meters) = (Arc::<Controls>::default(), Arc::<Meters>::default());
        meters.heard_db.store(f32::INFINITY);
        let mut processor = processor(&taps, &controls, &meters, None).0;
        let filtered = lufs(&[play(&mut processor, &music[..3 * SECOND])]);
        controls.bypass.store(true);
        let dry = lufs(&[play(&mut processor, &music[3 * SECOND..]).split_off(SECOND / 10)]);
        assert!((dry - filtered.min(own)).abs() < 0.5, "{dry} against {filtered} and {own}");
    }
}

#[test]
fn a_rehearsal_gives_the_figure_for_the_sound_that_plays() {
    let mut comb = Convolver::new(&[comb()], 1).unwrap();
    let mono = Position::usual(1);
    assert_eq!(predict_change_db(&mut comb, &mono, RATE_HZ, vec![0.0; SECOND], false), None);
    let change_db = predict_change_db(&mut comb, &mono, RATE_HZ, tone(2.0), false).unwrap();
    assert!((change_db + 20.0).abs() < 0.3, "{change_db}");
    let (mut processor, sender, _, meters) = started(1.0, 0.0);
    gains_db(&mut processor, 2.0);
    sender.send(next(comb, change_db));
    gains_db(&mut processor, 0.5);
    assert!((meters.heard_db.load() + 20.0).abs() < 0.2);
}

#[test]
fn a_peak_that_would_clip_turns_the_sound_down_with_no_flat_top() {
    let (mut processor, ..) = started(1.0, 0.0);
    let loud: Vec<_> = tone(1.0).iter().map(|sample| sample * 150.0).collect();
    let output = play(&mut processor, &[tone(0.1), loud.clone()].concat()).split_off(SECOND / 10);
    assert!(output.iter().all(|sample| sample.abs() <= 1.0));
    let expected: Vec<_> = loud[256..].iter().map(|&sample| f64::from(sample) / 1.5).collect();
    assert!(crate::reference::error_db(&output[256..], &expected) < -60.0);
    assert_eq!(gains_db(&mut processor, 1.0)[99].round(), 0.0);
}

#[test]
fn the_recording_has_neither_the_volume_nor_the_bypass() {
    let (controls, meters) = (Arc::<Controls>::default(), Arc::<Meters>::default());
    controls.volume_db.store(-30.0);
    controls.bypass.store(true);
    let (recording, mut take) = ring(SECOND);
    play(&mut processor(&[-0.5], &controls, &meters, Some(recording)).0, &tone(0.5));
    assert!(take.pop_iter().eq(tone(0.5).iter().map(|sample| -0.5 * sample)));
}
