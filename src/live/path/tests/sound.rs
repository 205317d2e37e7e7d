//! Swaps, ramps and limits.

use super::{RATE_HZ, cards, flat, next, processor, speaker};
use crate::audio::speakers::Position;
use crate::convolve::{Convolver, Options, Routing};
use crate::live::path::{Controls, Meters, PieceProcessor, Processor, ring};
use crate::reference::error_db;
use dasp_sample::{FromSample, I24, Sample};
use std::f64::consts::TAU;
use std::sync::Arc;
use std::time::Duration;

const TONE_CYCLES: f64 = 100.0 / RATE_HZ as f64;

fn tone(frame: usize) -> f64 {
    0.5 * (TAU * TONE_CYCLES * frame as f64 + 1.0).sin()
}

/// Two seconds of the tone, with `change` made after the first half second.
fn run(processor: &mut Processor, change: impl FnOnce()) -> Vec<f32> {
    let input: Vec<_> = (0..2 * RATE_HZ as usize).map(|frame| tone(frame) as f32).collect();
    let (before, after) = input.split_at(RATE_HZ as usize / 2);
    let mut output = Vec::with_capacity(input.len());
    let mut play = |input: &[f32]| {
        let allocations = allocation_counter::measure(|| {
            input.chunks(251).for_each(|piece| output.extend(processor.process(piece)))
        });
        assert_eq!(
            (allocations.count_total, allocations.count_current),
            (0, 0),
            "the audio path allocated or freed"
        );
    };
    play(before);
    change();
    play(after);
    output
}

/// A click is a step from one sample to the next that the tone itself cannot make.
#[track_caller]
fn assert_glides_to(output: &[f32], gain: f64, delay_frames: usize) {
    let steepest = output.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max);
    assert!(f64::from(steepest) < 1.5 * 0.5 * TAU * TONE_CYCLES, "a step of {steepest}");
    let last = output.len() - 4800..output.len();
    let expected: Vec<_> = last.clone().map(|frame| gain * tone(frame - delay_frames)).collect();
    assert!(error_db(&output[last], &expected) < -100.0);
}

#[test]
fn a_swap_neither_clicks_nor_allocates_even_to_a_filter_that_starts_late() {
    let controls = Arc::<Controls>::default();
    let (recording, _recorder) = ring(1000);
    let (mut processor, swapper) = processor(
        &[vec![1.0], vec![0.0; 50_000]].concat(),
        &controls,
        &Arc::default(),
        Some(recording),
    );
    let late = Convolver::new(&[[vec![0.0; 9000], vec![-0.5]].concat()], 1).unwrap();
    assert_glides_to(&run(&mut processor, || swapper.send(next(late, -6.0))), -0.5, 9000);
}

#[test]
fn an_echo_that_rings_out_adds_nothing_to_the_peak_of_the_next_filter() {
    let echo = [vec![0.0; 9600], vec![1.0]].concat();
    let (mut processor, swapper) = processor(&echo, &Arc::default(), &Arc::default(), None);
    let unit = Convolver::new(&[[1.0]], 1).unwrap();
    let output = run(&mut processor, || swapper.send(next(unit, 0.0)));
    assert!(output.iter().all(|sample| sample.abs() < 0.5001));
    assert_glides_to(&output[14_400..], 1.0, 0);
}

#[test]
fn a_quick_series_of_swaps_ends_on_the_last_and_skips_those_between() {
    let controls = Arc::<Controls>::default();
    let (mut processor, swapper) =
        processor(&[vec![1.0], vec![0.0; 20_000]].concat(), &controls, &Arc::default(), None);
    let mut levels = Vec::with_capacity(100_000);
    for gain in [0.5, 9.0, -9.0, 0.25].map(Some).into_iter().chain([None; 100]) {
        swapper.free_retired();
        gain.into_iter().for_each(|gain| swapper.send(flat(gain)));
        let allocations =
            allocation_counter::measure(|| levels.extend(processor.process(&[1.0; 500])));
        assert_eq!((allocations.count_total, allocations.count_current), (0, 0));
    }
    assert!(levels.windows(2).all(|pair: &[f32]| (0.0..0.001).contains(&(pair[0] - pair[1]))));
    assert_eq!(levels.last(), Some(&0.25));
}

#[test]
fn bypass_and_gain_are_ramped() {
    let controls = Arc::<Controls>::default();
    assert_glides_to(
        &run(&mut processor(&[-1.0], &controls, &Arc::default(), None).0, || {
            controls.bypass.store(true)
        }),
        1.0,
        0,
    );
    let controls = Arc::<Controls>::default();
    assert_glides_to(
        &run(&mut processor(&[1.0], &controls, &Arc::default(), None).0, || {
            controls.volume_db.store(-20.0)
        }),
        0.1,
        0,
    );
}

/// The last frame that a device gets when the microphone holds at `sample`, and the clips counted.
fn last_frame<S: Sample + FromSample<f32>>(sample: f32, gain: f32) -> ([S; 4], u64) {
    let controls = Arc::<Controls>::default();
    let meters = Arc::<Meters>::default();
    controls.clips_above_db.store(f32::MIN);
    let speaker = speaker(processor(&[gain], &controls, &meters, None).0, 4, &meters);
    let (mut microphone, mut speaker) = cards(RATE_HZ, 2, &[1], speaker);
    let mut buffer = [[S::EQUILIBRIUM; 4]; 480];
    for tick in 0..30 {
        microphone.capture([[0.125, sample]; 480].as_flattened(), Duration::from_millis(10 * tick));
        speaker.play(buffer.as_flattened_mut(), Duration::from_millis(10 * tick));
    }
    (buffer[479], meters.clipped_samples.get())
}

#[test]
fn the_device_gets_finite_samples_within_full_scale_in_any_format() {
    assert_eq!(last_frame::<f32>(0.25, 2.0), ([0.5, 0.5, 0.0, 0.0], 0));
    assert_eq!(last_frame::<f32>(f32::NAN, 1.0), ([0.0; 4], 0));
    assert_eq!(last_frame::<f32>(1e30, 1e30).0, [0.0; 4]);
    assert_eq!(last_frame::<u16>(-0.5, 8.0).0, [0, 0, 32_768, 32_768]);
    let (frame, clipped) = last_frame::<I24>(0.5, 8.0);
    assert!(frame[0].inner() == 8_388_607 && clipped > 0);
}

#[test]
fn bypass_mixes_surround_down_to_the_two_ears() {
    let controls = Arc::<Controls>::default();
    controls.bypass.store(true);
    let options = Options::default().routing(Routing::Matrix);
    let convolver = Convolver::with_options(&[[4.0; 1]; 16], 8, options).unwrap();
    let mut processor =
        Processor::new(convolver, &Position::usual(8), RATE_HZ, &controls, &Arc::default());
    let half_power = std::f32::consts::FRAC_1_SQRT_2;
    for (speaker, ears) in [(1, [0.0, 1.0]), (2, [half_power; 2]), (6, [half_power, 0.0])] {
        let mut frame = [0.0; 8];
        frame[speaker] = 1.0;
        assert_eq!(processor.process(&frame), ears);
    }
}
