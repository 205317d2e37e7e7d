//! The watch on a simulated loop, with the real processor in it.

use super::*;
use crate::audio::speakers::Position;
use crate::audio::{from_db, peak};
use crate::convolve::Convolver;
use crate::live::path::{Controls, Meters, PieceProcessor, Processor};
use crate::reference::noise;
use std::f64::consts::TAU;
use std::sync::Arc;

const RATE_HZ: u32 = 48_000;
const SECOND: usize = RATE_HZ as usize;
const BLOCK: usize = 240;
/// The service looks every 25 ms.
const BLOCKS_PER_LOOK: usize = 5;

#[derive(Clone, Copy, Debug)]
struct Stage {
    /// The gain from the output to the input.
    loop_gain: f32,
    trip_frames: usize,
    is_reverberant: bool,
    /// Whether the input clips at full scale, as a converter does.
    has_converter: bool,
    volume_db: f32,
}

const HEADPHONES: Stage = Stage {
    loop_gain: 0.0,
    trip_frames: 768,
    is_reverberant: false,
    has_converter: true,
    volume_db: 0.0,
};

struct Outcome {
    played: Vec<f64>,
    actions: Vec<HowlAction>,
}

/// A direct path, or a room whose highest gain at any frequency is about 1.
fn air(is_reverberant: bool) -> Vec<f32> {
    let decay =
        |(frame, tap): (usize, f64)| (0.017 * tap * (-(frame as f64) / 2500.0).exp()) as f32;
    let room = [0.3].into_iter().chain(noise(12_000, 7).into_iter().enumerate().map(decay));
    if is_reverberant { room.collect() } else { vec![1.0] }
}

fn play(stage: Stage, source: &[f64]) -> Outcome {
    let (controls, meters) = (Arc::<Controls>::default(), Arc::<Meters>::default());
    controls.volume_db.store(stage.volume_db);
    meters.heard_db.store(f32::INFINITY);
    let convolver = Convolver::new(&[[1.0]], 1).unwrap();
    let mut processor = Processor::new(convolver, &Position::usual(1), RATE_HZ, &controls, &meters);
    let (mut recent, ring) = RecentSound::new(1, 1, RATE_HZ);
    processor.recent = Some(ring);
    let mut air = Convolver::new(&[air(stage.is_reverberant)], 1).unwrap();
    let (mut watch, mut actions) = (HowlWatch::default(), Vec::new());
    let mut played = vec![0.0; stage.trip_frames];
    for (index, block) in source.chunks_exact(BLOCK).enumerate() {
        let mut input = [0.0; BLOCK];
        air.process_interleaved(&played[index * BLOCK..][..BLOCK], &mut input).unwrap();
        let limit = if stage.has_converter { 1.0 } else { f32::MAX };
        for (sample, &own) in input.iter_mut().zip(block) {
            *sample = (*sample * stage.loop_gain + own as f32).clamp(-limit, limit);
        }
        played.extend(processor.process(&input).iter().map(|sample| sample.clamp(-1.0, 1.0)));
        if index % BLOCKS_PER_LOOK != 0 {
            continue;
        }
        let seconds = recent.update() as f64 / SECOND as f64;
        let unlimited_peak = meters.unlimited_peak.take().into();
        let seen = Observation { seconds, device_seconds: 0.016, unlimited_peak };
        let Some(action) = watch.look(&recent, seen) else { continue };
        if let HowlAction::TurnDown { db } = action {
            controls.volume_db.store(controls.volume_db.load() - db as f32);
        }
        controls.is_muted.store(action == HowlAction::Mute);
        actions.push(action);
    }
    Outcome { played: played.into_iter().map(f64::from).collect(), actions }
}

fn tone(hz: f64, peak: f64, frames: usize) -> Vec<f64> {
    (0..frames).map(|frame| peak * (TAU * hz * frame as f64 / SECOND as f64).sin()).collect()
}

#[test]
fn a_howl_is_near_full_scale_for_under_half_a_second_and_then_stops() {
    let hiss = |gain: f64, frames| noise(frames, 1).iter().map(|it| it * gain).collect::<Vec<_>>();
    let seeds = [hiss(0.01, 6 * SECOND), hiss(0.5, SECOND / 20), tone(440.0, 0.2, SECOND / 2)];
    let mut failures = Vec::new();
    for (index, seed) in seeds.into_iter().enumerate() {
        let source = [vec![0.0; SECOND / 4], seed, vec![0.0; 6 * SECOND]].concat();
        for loop_gain in [1.2, 2.0, 8.0] {
            for (trip_frames, is_reverberant) in [(777, false), (900, true), (9000, false)] {
                for (has_converter, volume_db) in [(true, 0.0), (false, 0.0), (false, 3.0)] {
                    let stage =
                        Stage { loop_gain, trip_frames, is_reverberant, has_converter, volume_db };
                    let Outcome { played, actions } = play(stage, &source[..6 * SECOND]);
                    let loud = played.chunks(480).filter(|it| peak(it) > from_db(-3.0)).count();
                    let has_stopped = peak(&played[played.len() - SECOND / 2..]) < 0.1;
                    if loud >= 50 || loud > 0 && !has_stopped {
                        failures.push(format!("seed {index}, {stage:?}: {loud}0 ms, {actions:?}"));
                    }
                }
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Karplus and Strong's plucked string, struck at each of the `notes`: a frame and a frequency.
fn guitar(notes: impl Iterator<Item = (usize, f64)>, gain: f64) -> Vec<f64> {
    let mut sound = vec![0.0; 8 * SECOND];
    for (start, hz) in notes {
        let period = (SECOND as f64 / hz) as usize;
        let mut string = noise(period + 1, start as u64);
        (0..SECOND).for_each(|at| string.push(0.498 * (string[at] + string[at + 1])));
        sound[start..].iter_mut().zip(string).for_each(|(sum, sample)| *sum += gain * sample);
    }
    sound
}

#[test]
fn a_hard_played_guitar_is_never_muted() {
    const CHORD: [f64; 6] = [82.4, 123.5, 164.8, 207.7, 246.9, 329.6];
    for gain in [2.0, 6.0, 30.0] {
        let strums = (0..84).map(|note| (note / 6 * 24_000 + note % 6 * 400, CHORD[note % 6]));
        let one_string = (0..28).map(|note| (note * 12_000, 110.0));
        let solo = (0..7).map(|note| (note * SECOND, CHORD[note % 6] * 2.0));
        for sound in [guitar(strums, gain), guitar(one_string, gain), guitar(solo, gain)] {
            for volume_db in [0.0, 10.0] {
                let actions = play(Stage { volume_db, ..HEADPHONES }, &sound).actions;
                assert_eq!(actions, [], "at a gain of {gain}");
            }
        }
    }
}

#[test]
fn a_tone_that_swells_to_full_scale_and_stays_is_tried_once_and_keeps_its_level() {
    let swell = |(frame, sample): (usize, f64)| sample * (frame as f64 / SECOND as f64).min(1.0);
    let sound: Vec<_> = tone(440.0, 1.0, 8 * SECOND).into_iter().enumerate().map(swell).collect();
    let Outcome { played, actions } = play(HEADPHONES, &sound);
    assert_eq!(actions, [HowlAction::Mute, HowlAction::Unmute]);
    assert!(peak(&played[7 * SECOND..]) > 0.999);
}
