//! One method on one filter: its delay, its times and its error, all observed.

use crate::convolve::{Convolver, Filters, Method, Plan};
use crate::simd::SimdLevel;
use anyhow::{Context, Result};
use std::time::{Duration, Instant};

const MIN_SIGNAL_FRAMES: usize = 1 << 14;
const MAX_TIMED_CALLS: usize = 1 << 21;
/// The reference sum is slow, so the error is taken at this many evenly spread frames.
const CHECKED_FRAMES: usize = 1000;

#[derive(Clone, Debug)]
pub struct Row {
    pub method: Method,
    pub taps: usize,
    /// On a short filter the partitioned method is all direct head.
    pub(super) uses_fft: bool,
    pub latency_frames: usize,
    pub mean: Duration,
    pub median: Duration,
    pub p99: Duration,
    pub worst: Duration,
    /// The mean time over the duration of a call's sound.
    pub load: f64,
    pub calls: usize,
    pub late_calls: usize,
    pub error_db: f64,
}

pub fn noise(len: usize, seed: u64) -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.f32() - 0.5).collect()
}

pub fn deadline(block_frames: usize, rate_hz: u32) -> Duration {
    Duration::from_secs(block_frames as u64) / rate_hz
}

pub struct Trial<'a> {
    taps: &'a [f64],
    signal: Vec<f32>,
    block_frames: usize,
    deadline: Duration,
    /// Frames of the output, and their values by the definition in `f64`.
    expected: Vec<(usize, f64)>,
}

impl<'a> Trial<'a> {
    pub fn new(taps: &'a [f64], block_frames: usize, rate_hz: u32) -> Self {
        // Long enough for a few of any method's blocks, the first half of it clear of any latency.
        let frames = (4 * taps.len().next_power_of_two())
            .max(MIN_SIGNAL_FRAMES)
            .next_multiple_of(block_frames);
        let signal = noise(frames, 2);
        let exact = |frame: usize| {
            signal[..=frame]
                .iter()
                .rev()
                .zip(taps)
                .map(|(&sample, tap)| f64::from(sample) * tap)
                .sum()
        };
        let expected = (0..frames / 2)
            .step_by((frames / 2 / CHECKED_FRAMES) | 1)
            .map(|frame| (frame, exact(frame)))
            .collect();
        Self { taps, signal, block_frames, deadline: deadline(block_frames, rate_hz), expected }
    }

    pub fn frames(&self) -> usize {
        self.signal.len()
    }

    pub fn run(
        &self,
        method: Method,
        plan: Plan,
        filters: &Filters<f32>,
        time: Duration,
    ) -> Result<Row> {
        let uses_fft = plan.uses_fft();
        let mut convolver = Convolver::from_plan(plan, filters, SimdLevel::best());
        let latency_frames = self.find_latency(&mut convolver)?;
        convolver.reset();

        let (mut output, mut times) = (vec![0.0; self.frames()], Vec::new());
        let start = Instant::now();
        self.stream(&mut convolver, &mut output, &mut times)?;
        let error_db = self.error_db(&output[latency_frames..]);
        while start.elapsed() < time && times.len() < MAX_TIMED_CALLS {
            self.stream(&mut convolver, &mut output, &mut times)?;
        }
        times.sort_unstable();
        let (calls, total) = (times.len(), times.iter().sum::<Duration>());
        Ok(Row {
            method,
            taps: self.taps.len(),
            uses_fft,
            latency_frames,
            mean: total / calls as u32,
            median: times[calls / 2],
            p99: times[calls * 99 / 100],
            worst: times[calls - 1],
            load: total.div_duration_f64(self.deadline) / calls as f64,
            calls,
            late_calls: calls - times.partition_point(|&time| time <= self.deadline),
            error_db,
        })
    }

    fn stream(
        &self,
        convolver: &mut Convolver<f32>,
        output: &mut [f32],
        times: &mut Vec<Duration>,
    ) -> Result<()> {
        for (input, output) in
            self.signal.chunks(self.block_frames).zip(output.chunks_mut(self.block_frames))
        {
            let start = Instant::now();
            convolver.process(&[input], &mut [output])?;
            times.push(start.elapsed());
        }
        Ok(())
    }

    /// Sends an impulse through, and sees how much later it first rises than the taps do.
    fn find_latency(&self, convolver: &mut Convolver<f32>) -> Result<usize> {
        // No real filter has a tap at just this share of its peak, where rounding could decide.
        let threshold =
            self.taps.iter().fold(0.0, |peak, tap| tap.abs().max(peak)) / std::f64::consts::E;
        let onset = self
            .taps
            .iter()
            .position(|tap| tap.abs() > threshold)
            .context("the impulse response is silent; give another")?;
        let (mut input, mut output) = (vec![0.0; self.block_frames], vec![0.0; self.block_frames]);
        for start in (0..self.frames() / 2 + onset).step_by(self.block_frames) {
            input[0] = if start == 0 { 1.0 } else { 0.0 };
            convolver.process(&[&input], &mut [&mut output])?;
            if let Some(frame) =
                output.iter().position(|sample| f64::from(sample.abs()) > threshold)
            {
                return Ok((start + frame).saturating_sub(onset));
            }
        }
        anyhow::bail!("the impulse never came out; check the level of the impulse response")
    }

    fn error_db(&self, output: &[f32]) -> f64 {
        let error: f64 = self
            .expected
            .iter()
            .map(|&(frame, value)| (f64::from(output[frame]) - value).powi(2))
            .sum();
        let signal: f64 = self.expected.iter().map(|(_, value)| value * value).sum();
        // An exact result would be minus infinity, which JSON cannot hold.
        (10.0 * (error / signal).log10()).max(-300.0)
    }
}
