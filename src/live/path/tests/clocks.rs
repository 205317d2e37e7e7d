//! Two devices on simulated clocks. The microphone's left channel hears a tone, and its right one a
//! slow sawtooth of the time, from which the speaker reads each frame's delay.

use super::{RATE_HZ, cards, speaker};
use crate::audio::speakers::Position;
use crate::convolve::Convolver;
use crate::live::path::{Controls, Meters, Processor, Varispeed};
use crate::reference::gain_db;
use num_complex::Complex64;
use ringbuf::traits::Producer;
use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

const TONE_HZ: f64 = 1000.0;
const BUFFER_SECONDS: f64 = 256.0 / RATE_HZ as f64;
/// Distortion and noise are measured in windows of this length, so all that lies more than about
/// 10 Hz from the tone counts.
const WINDOW_FRAMES: usize = 4800;

#[derive(Clone)]
struct SimulatedDevice {
    nominal_hz: u32,
    ppm: f64,
    /// When its first frame is due.
    start_seconds: f64,
    callback_frames: RangeInclusive<usize>,
    /// A callback comes up to this much late.
    jitter_seconds: f64,
    stall: Option<Stall>,
}

#[derive(Clone)]
enum Stall {
    /// The sound of these seconds is lost.
    Losing(Range<f64>),
    /// The callbacks of these seconds all come at their end.
    Delaying(Range<f64>),
    /// The callbacks of these seconds are nearly half a buffer late, as on a busy machine.
    Lagging(Range<f64>),
}

const UNEVEN: SimulatedDevice = SimulatedDevice {
    nominal_hz: RATE_HZ,
    ppm: 0.0,
    start_seconds: 0.0,
    callback_frames: 100..=256,
    jitter_seconds: 0.001,
    stall: None,
};
const EVEN: SimulatedDevice = SimulatedDevice { callback_frames: 256..=256, ..UNEVEN };

struct Clock {
    device: SimulatedDevice,
    rng: fastrand::Rng,
    frame: u64,
    frames: usize,
    due: f64,
}

impl Clock {
    fn time_of(&self, frame: u64) -> f64 {
        self.device.start_seconds
            + frame as f64 / (f64::from(self.device.nominal_hz) * (1.0 + self.device.ppm * 1e-6))
    }

    /// An input calls when its buffer's last frame is in, and an output when its first is due.
    fn advance(&mut self, is_input: bool) {
        self.frame += self.frames as u64;
        self.frames = self.rng.usize(self.device.callback_frames.clone());
        let time = self.time_of(self.frame + if is_input { self.frames as u64 } else { 0 });
        self.due = self.due.max(time + self.rng.f64() * self.device.jitter_seconds);
        match &self.device.stall {
            Some(Stall::Losing(seconds)) if seconds.contains(&time) => self.advance(is_input),
            Some(Stall::Delaying(seconds)) if seconds.contains(&time) => self.due = seconds.end,
            Some(Stall::Lagging(seconds)) if seconds.contains(&time) => {
                self.due += 0.45 * BUFFER_SECONDS
            }
            _ => {}
        }
    }
}

#[derive(Debug)]
struct Outcome {
    dropouts: u64,
    /// The furthest that the delay was from its target, in buffers of 256 frames.
    worst_delay_error: f64,
    worst_distortion_db: f64,
    untouched: bool,
}

/// Judges the sound of the seconds in `judged`.
fn simulate(input: SimulatedDevice, output: SimulatedDevice, judged: Range<f64>) -> Outcome {
    let (controls, meters) = (Arc::<Controls>::default(), Arc::<Meters>::default());
    // The sawtooth that tells the time rings past full scale, which is not to turn the tone down.
    controls.clips_above_db.store(f32::MIN);
    let convolver = Convolver::new(&[[1.0]], 2).unwrap();
    let processor = Processor::new(convolver, &Position::usual(2), RATE_HZ, &controls, &meters);
    let (mut microphone, mut speaker) =
        cards(input.nominal_hz, 2, &[0, 1], speaker(processor, 2, &meters));
    let clock = |device, seed| Clock {
        device,
        rng: fastrand::Rng::with_seed(seed),
        frame: 0,
        frames: 0,
        due: 0.0,
    };
    let (mut input, mut output) = (clock(input, 1), clock(output, 2));
    input.advance(true);
    output.advance(false);

    let mut outcome = Outcome {
        dropouts: 0,
        worst_delay_error: 0.0,
        worst_distortion_db: f64::MIN,
        untouched: true,
    };
    let (mut buffer, mut window, mut allocations) = (Vec::new(), Vec::new(), 0);
    let mut in_callback =
        |work: &mut dyn FnMut()| allocations += allocation_counter::measure(work).count_total;
    while output.due < judged.end {
        buffer.clear();
        if input.due <= output.due {
            let times = (input.frame..).take(input.frames).map(|frame| input.time_of(frame));
            // The sawtooth is kept to 20 bits, which a resampler would not leave it at.
            let heard = |time: f64| {
                [0.5 * (TAU * TONE_HZ * time).sin(), (time.fract() * 1048576.0).round() / 1048576.0]
            };
            buffer.extend(times.flat_map(heard).map(|sample| sample as f32));
            in_callback(&mut || microphone.capture(&buffer, Duration::from_secs_f64(input.due)));
            input.advance(true);
            continue;
        }
        buffer.resize(2 * output.frames, 0.0);
        in_callback(&mut || speaker.play(&mut buffer, Duration::from_secs_f64(output.due)));
        let now = output.time_of(output.frame);
        if now >= judged.start {
            if (0.3..0.9).contains(&now.fract()) {
                let error =
                    now.fract() - f64::from(buffer[1]) - meters.queue_ns.get() as f64 * 1e-9;
                outcome.worst_delay_error =
                    outcome.worst_delay_error.max(error.abs() / BUFFER_SECONDS);
                outcome.untouched &= (buffer[1] * 1048576.0).fract() == 0.0;
            }
            window.extend(buffer.iter().step_by(2).map(|&sample| f64::from(sample)));
            if window.len() >= WINDOW_FRAMES {
                outcome.worst_distortion_db =
                    outcome.worst_distortion_db.max(distortion_db(&window[..WINDOW_FRAMES]));
                window.drain(..WINDOW_FRAMES);
            }
        }
        output.advance(false);
    }
    assert_eq!(allocations, 0);
    Outcome { dropouts: meters.dropouts.get(), ..outcome }
}

/// What is left after taking out the one sine that fits best, relative to the whole.
fn distortion_db(samples: &[f64]) -> f64 {
    let turning = |cycles: f64| {
        std::iter::successors(Some(Complex64::ONE), {
            let step = Complex64::cis(TAU * cycles);
            move |turn| Some(turn * step)
        })
    };
    let nominal = TONE_HZ / f64::from(RATE_HZ);
    let half = samples.len() / 2;
    let [early, late] = [&samples[..half], &samples[half..]].map(|part| {
        part.iter().zip(turning(-nominal)).map(|(sample, turn)| sample * turn).sum::<Complex64>()
    });
    let cycles = nominal + (late / early).arg() / TAU / half as f64;
    // Least squares for a·cos + b·sin.
    let [mut cc, mut cs, mut ss, mut xc, mut xs, mut xx] = [0.0; 6];
    for (x, Complex64 { re: c, im: s }) in samples.iter().zip(turning(cycles)) {
        [cc, cs, ss, xc, xs, xx] =
            [cc + c * c, cs + c * s, ss + s * s, xc + x * c, xs + x * s, xx + x * x];
    }
    let fitted = (xc * xc * ss - 2.0 * xc * xs * cs + xs * xs * cc) / (cc * ss - cs * cs);
    if xx < 0.1 * samples.len() as f64 {
        0.0
    } else {
        10.0 * (1.0 - fitted / xx).max(1e-20).log10()
    }
}

#[track_caller]
fn assert_clean(outcome: &Outcome, dropouts: RangeInclusive<u64>) {
    assert!(
        dropouts.contains(&outcome.dropouts)
            && outcome.worst_delay_error < 1.0
            && outcome.worst_distortion_db < -80.0,
        "{outcome:?}"
    );
}

/// A minute, or in the soak an hour, which takes two minutes to simulate.
#[test]
fn drift_is_followed_cleanly() {
    let seconds = if std::env::var_os("SOAK_SECONDS").is_some() { 3600.0 } else { 60.0 };
    for device in [UNEVEN, EVEN] {
        for ppm in [200.0, -200.0] {
            let outcome =
                simulate(SimulatedDevice { ppm, ..device.clone() }, device.clone(), 0.25..seconds);
            assert_clean(&outcome, 0..=0);
            assert!(!outcome.untouched);
        }
    }
}

#[test]
fn clocks_that_agree_leave_the_samples_untouched() {
    for device in [UNEVEN, EVEN, SimulatedDevice { callback_frames: 1..=2000, ..UNEVEN }] {
        let outcome = simulate(device.clone(), device, 0.5..60.0);
        assert_clean(&outcome, 0..=0);
        assert!(outcome.untouched);
    }
}

#[test]
fn drift_is_followed_from_any_phase() {
    for eighths in 1..8 {
        for ppm in [200.0, -200.0, -60.0] {
            let start_seconds = f64::from(eighths) / 8.0 * BUFFER_SECONDS;
            assert_clean(
                &simulate(SimulatedDevice { ppm, start_seconds, ..EVEN }, EVEN, 0.25..90.0),
                0..=0,
            );
        }
    }
}

#[test]
fn devices_in_step_ride_out_a_missed_wake_up() {
    let punctual = SimulatedDevice { jitter_seconds: 0.0, ..EVEN };
    let missed = Stall::Delaying(563.0 * BUFFER_SECONDS - 1e-3..564.3 * BUFFER_SECONDS);
    let input = SimulatedDevice { start_seconds: 1e-4, stall: Some(missed), ..punctual.clone() };
    let outcome = simulate(input, punctual, 0.25..5.0);
    assert_clean(&outcome, 0..=0);
    assert!(outcome.untouched);
}

#[test]
fn a_busy_start_is_not_taken_for_drift() {
    let output = SimulatedDevice { stall: Some(Stall::Lagging(0.0..0.15)), ..EVEN };
    let outcome = simulate(EVEN, output, 0.25..10.0);
    assert_clean(&outcome, 0..=0);
    assert!(outcome.untouched);
}

#[test]
fn a_far_off_clock_is_caught_up_with() {
    for ppm in [1500.0, -1500.0] {
        assert_clean(&simulate(SimulatedDevice { ppm, ..EVEN }, EVEN, 60.0..90.0), 0..=4);
    }
}

#[test]
fn a_clock_500_ppm_off_costs_no_dropout() {
    for (device, eighths) in [(UNEVEN, 0), (EVEN, 0), (EVEN, 2), (EVEN, 5), (EVEN, 7)] {
        for ppm in [500.0, -500.0] {
            let start_seconds = f64::from(eighths) / 8.0 * BUFFER_SECONDS;
            let input = SimulatedDevice { ppm, start_seconds, ..device.clone() };
            assert_clean(&simulate(input, device.clone(), 30.0..60.0), 0..=0);
        }
    }
}

#[test]
fn another_input_rate_is_flat_to_20_khz() {
    for (input_hz, output_hz) in [(44_100, 48_000), (48_000, 44_100), (96_000, 48_000)] {
        let (mut ring, mut queue) = Varispeed::queue(4000, 1, input_hz, output_hz);
        ring.push_iter((0..4000).map(|frame| f32::from(frame == 1000)));
        let mut response = Vec::new();
        while let frames @ 1.. = queue.ready_frames() {
            let mut piece = vec![0.0; frames];
            assert!(queue.has(frames));
            queue.read(&mut piece);
            response.extend(
                piece.iter().map(|&sample| f64::from(sample * input_hz as f32 / output_hz as f32)),
            );
        }
        for hz in [100.0, 15_000.0, 19_000.0, 20_000.0] {
            let level_db = gain_db(&response, hz / f64::from(output_hz));
            assert!(
                level_db.abs() < 0.1,
                "{input_hz} to {output_hz} Hz, at {hz} Hz: {level_db} dB"
            );
        }
    }
}

#[test]
fn other_input_rates_are_converted() {
    for (nominal_hz, frames) in [(16_000, 85), (44_100, 256), (96_000, 256)] {
        let input =
            SimulatedDevice { nominal_hz, ppm: 100.0, callback_frames: frames..=frames, ..EVEN };
        assert_clean(&simulate(input, EVEN, 0.25..40.0), 0..=0);
    }
}

#[test]
fn after_a_stall_the_delay_returns_to_its_target() {
    let stalls = [
        Stall::Losing(3.0..3.2),
        Stall::Delaying(3.0..3.2),
        Stall::Losing(3.0..3.0 + BUFFER_SECONDS),
    ];
    for stall in stalls.map(Some) {
        for (input, output) in [
            (SimulatedDevice { stall: stall.clone(), ..EVEN }, EVEN),
            (EVEN, SimulatedDevice { stall: stall.clone(), ..EVEN }),
        ] {
            let outcome = simulate(input, output, 4.2..10.0);
            assert_clean(&outcome, 1..=2);
            assert!(outcome.worst_delay_error < 0.25 && outcome.untouched, "{outcome:?}");
        }
    }
}

#[test]
fn a_16_khz_integer_mono_microphone_plays_on_both_sides() {
    let meters = Arc::<Meters>::default();
    let (processor, _) = super::processor(&[1.0], &Arc::default(), &meters, None);
    let (mut microphone, mut speaker) = cards(16_000, 1, &[0], speaker(processor, 2, &meters));
    let tone: Vec<_> =
        (0..160).map(|n| (16_384.0 * (TAU * f64::from(n) / 16.0).sin()).round() as i16).collect();
    let mut played = vec![0_i32; 2 * RATE_HZ as usize];
    for (buffer, tick) in played.chunks_mut(960).zip(0..) {
        microphone.capture(&tone, Duration::from_millis(10 * tick));
        speaker.play(buffer, Duration::from_millis(10 * tick + 3));
    }
    assert!(played.chunks(2).all(|frame| frame[0] == frame[1]));
    let last: Vec<_> = played
        .iter()
        .rev()
        .step_by(2)
        .take(WINDOW_FRAMES)
        .map(|&sample| f64::from(sample) / 2_f64.powi(31))
        .collect();
    let level_db = 10.0
        * (last.iter().map(|sample| sample * sample).sum::<f64>() / (0.125 * last.len() as f64))
            .log10();
    assert!(level_db.abs() < 0.01 && distortion_db(&last) < -80.0 && meters.dropouts.get() == 0);
}
