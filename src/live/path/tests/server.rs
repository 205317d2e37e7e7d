//! A relay between a simulated server's source and sink. Each recorded frame holds its own number,
//! so the sink can tell its delay, and any click.

use super::{RATE_HZ, speaker};
use crate::live::path::{Buffer, Controls, Meters, Relay};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

const PERIOD_FRAMES: usize = 256;
const PERIOD: f64 = PERIOD_FRAMES as f64 / RATE_HZ as f64;
/// The frames' numbers go up and down by this many, so that a resampler follows them without ringing.
const TURN_FRAMES: usize = 1 << 16;

#[derive(Clone, Default)]
struct Trial {
    seconds: f64,
    /// How much faster the source's clock is.
    ppm: f64,
    /// When the sink first takes sound.
    sink_starts_at: f64,
    /// The times in which our thread does not run.
    stalls: Vec<Range<f64>>,
    /// The times in which the sink takes nothing, and says nothing of it.
    sink_pauses: Vec<Range<f64>>,
    fixed_frames: Option<u32>,
    keeps_first_sound: bool,
}

#[derive(Debug, Default)]
struct Outcome {
    /// The delay in the server at the end of each second, in periods.
    delays: Vec<f64>,
    clicks_at: Vec<f64>,
    first_frame: Option<f32>,
    is_untouched: bool,
    dropouts: u64,
    reserve_frames: u64,
    buffer_frames: u64,
}

fn height(frame: usize) -> f32 {
    (1 + TURN_FRAMES - (frame % (2 * TURN_FRAMES)).abs_diff(TURN_FRAMES)) as f32
}

fn simulate(trial: &Trial) -> Outcome {
    let (controls, meters) = (Arc::<Controls>::default(), Arc::<Meters>::default());
    let processor = super::processor(&[1.0], &controls, &meters, None).0;
    let output = (speaker(processor, 1, &meters), RATE_HZ);
    let mut relay =
        Relay::new((1, RATE_HZ), vec![0], output, Buffer::asked_for(trial.fixed_frames));
    relay.restart(trial.keeps_first_sound);
    let (scale, mut rng) = (0.5 / TURN_FRAMES as f32, fastrand::Rng::with_seed(1));
    let recorded_at = |blocks: usize| blocks as f64 * PERIOD / (1.0 + trial.ppm * 1e-6);
    let (mut held, mut played, mut last) = (VecDeque::<f32>::new(), 0, 0.0);
    let (mut blocks, mut pulled_at, mut asked_at) = (0, trial.sink_starts_at, 0.0);
    let (mut is_dry, mut underrun, mut report) = (true, None, None);
    let mut outcome = Outcome { is_untouched: true, ..Outcome::default() };
    while recorded_at(blocks) < trial.seconds {
        let due = recorded_at(blocks + 1) + 3e-4 * rng.f64();
        let now = trial.stalls.iter().find(|it| it.contains(&due)).map_or(due, |it| it.end);
        while pulled_at + PERIOD < now {
            pulled_at += PERIOD;
            if trial.sink_pauses.iter().any(|pause| pause.contains(&pulled_at)) {
                continue;
            }
            let frames = held.len().min(PERIOD_FRAMES);
            played += frames;
            if !std::mem::replace(&mut is_dry, frames < PERIOD_FRAMES) && is_dry {
                underrun = Some(played as f64);
            }
            for sample in held.drain(..frames).chain([0.0].repeat(PERIOD_FRAMES - frames)) {
                let sample = sample / scale;
                outcome.is_untouched &= sample.fract() == 0.0;
                let is_click = (sample - std::mem::replace(&mut last, sample)).abs() > 2.0;
                let is_new = outcome.clicks_at.last().is_none_or(|at| pulled_at > at + 0.3);
                if is_click && is_new && outcome.first_frame.is_some() {
                    outcome.clicks_at.push(pulled_at);
                }
                outcome.first_frame = outcome.first_frame.or((sample != 0.0).then_some(sample));
            }
        }
        // A backlog arrives in parts.
        for _ in 0..8 {
            if recorded_at(blocks + 1) <= now {
                let frames = blocks * PERIOD_FRAMES..(blocks + 1) * PERIOD_FRAMES;
                relay.capture(&frames.map(|frame| height(frame) * scale).collect::<Vec<_>>());
                blocks += 1;
            }
        }
        match (underrun.take(), report.take()) {
            (Some(played), _) => relay.run_dry(played, now),
            (None, Some((played, delay))) => relay.report(played, asked_at, Some(delay)),
            (None, None) => {}
        }
        let send = |samples: &[f32]| {
            held.extend(samples);
            Ok(())
        };
        relay.pass([PERIOD; 2], now, send).unwrap();
        let delay =
            held.len() as f64 / f64::from(RATE_HZ) + pulled_at + PERIOD - recorded_at(blocks);
        if now >= asked_at + 0.05 {
            let outlier = if rng.u8(..20) == 0 { 0.02 } else { 0.0 };
            (asked_at, report) = (now, Some((played as f64, delay + 3e-4 * rng.f64() + outlier)));
        }
        if now > (outcome.delays.len() + 1) as f64 {
            outcome.delays.push(delay / PERIOD);
        }
    }
    Outcome {
        dropouts: meters.dropouts.get(),
        reserve_frames: meters.reserve_frames.get(),
        buffer_frames: meters.buffer_frames.get(),
        ..outcome
    }
}

fn stalls(count: u32, seconds: f64) -> Vec<Range<f64>> {
    (0..count).map(|number| 2.0 + 0.5 * f64::from(number)).map(|at| at..at + seconds).collect()
}

/// The trial at several phases between the source and the sink.
fn at_each_phase(trial: Trial) -> impl Iterator<Item = Outcome> {
    (0..5).map(move |fifths| {
        let sink_starts_at = trial.sink_starts_at + f64::from(fifths) / 5.0 * PERIOD;
        simulate(&Trial { sink_starts_at, ..trial.clone() })
    })
}

#[test]
fn one_clock_passes_bit_for_bit_within_four_buffers() {
    for heard in at_each_phase(Trial { seconds: 60.0, ..Trial::default() }) {
        assert!(
            heard.is_untouched && heard.clicks_at.is_empty() && heard.dropouts == 0,
            "{heard:?}"
        );
        assert!(heard.delays.iter().all(|delay| (2.9..4.1).contains(delay)), "{heard:?}");
    }
}

#[test]
fn two_clocks_are_held_within_a_buffer() {
    for ppm in [-500.0, -50.0, 10.0, 200.0, 500.0] {
        let heard = simulate(&Trial { seconds: 300.0, ppm, ..Trial::default() });
        assert!(heard.clicks_at.is_empty() && heard.dropouts == 0, "{ppm} ppm: {heard:?}");
        let is_held = |delay: &f64| (delay - heard.delays[0]).abs() < 1.0;
        assert!(heard.delays.iter().all(is_held), "{ppm} ppm: {heard:?}");
    }
}

#[test]
fn stalls_are_bridged_and_their_delay_is_gone_within_a_minute_with_no_click() {
    for (seconds, ppm) in [(0.02, 0.0), (0.03, 0.0), (0.06, 0.0), (0.06, 100.0), (0.08, -100.0)] {
        let trial = Trial { seconds: 65.0, ppm, stalls: stalls(8, seconds), ..Trial::default() };
        for heard in at_each_phase(trial) {
            assert!((1..=3).contains(&heard.dropouts) && heard.buffer_frames == 256, "{heard:?}");
            assert_eq!(heard.clicks_at.len() as u64, heard.dropouts, "{heard:?}");
            assert!(heard.delays[9] > heard.delays[0] + 2.0, "{heard:?}");
            // Three buffers and the phase between the devices, and any creep that is not yet drift.
            let creep = if ppm == 0.0 { 0.1 } else { 0.5 };
            assert!((3.0 - creep..4.0 + creep).contains(&heard.delays[63]), "{heard:?}");
        }
    }
}

#[test]
fn delay_that_came_with_no_dropout_goes_too() {
    let trial = Trial { seconds: 40.0, sink_pauses: stalls(2, PERIOD), ..Trial::default() };
    for heard in at_each_phase(trial) {
        assert!(heard.clicks_at.is_empty() && heard.delays[9] > heard.delays[0] + 1.5, "{heard:?}");
        assert!((heard.delays[38] - heard.delays[0]).abs() < 0.8, "{heard:?}");
    }
}

#[test]
fn the_reserve_grows_in_steps_and_then_the_buffers_do() {
    let after = |count, seconds| {
        let heard =
            simulate(&Trial { seconds: 6.0, stalls: stalls(count, seconds), ..Trial::default() });
        (heard.reserve_frames, heard.buffer_frames)
    };
    assert_eq!([1, 2, 3].map(|count| after(count, 0.2)), [(1024, 256), (2048, 256), (4096, 256)]);
    assert_eq!([after(4, 0.2), after(4, 0.4)], [(4096, 512), (0, 256)]);
}

#[test]
fn a_long_stall_or_a_fixed_buffer_leaves_no_delay() {
    for (seconds, fixed_frames) in [(0.45, None), (0.1, Some(256))] {
        let trial =
            Trial { seconds: 5.5, stalls: stalls(3, seconds), fixed_frames, ..Trial::default() };
        for heard in at_each_phase(trial) {
            assert!(heard.dropouts == 3 && heard.is_untouched, "{heard:?}");
            assert!(heard.delays[4] < heard.delays[0] + 1.1, "{heard:?}");
        }
    }
}

#[test]
fn a_slow_sink_costs_a_program_no_sound_and_a_microphone_no_delay() {
    let trial = Trial { seconds: 60.0, sink_starts_at: 0.1, ..Trial::default() };
    let (microphone, program) =
        (simulate(&trial), simulate(&Trial { keeps_first_sound: true, ..trial }));
    assert!(microphone.delays[0] < 4.1, "{microphone:?}");
    assert!(program.first_frame == Some(1.0) && program.clicks_at.is_empty(), "{program:?}");
    assert!(program.delays[58] < 4.1 && program.dropouts == 0, "{program:?}");
}
