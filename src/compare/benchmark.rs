//! One method on one filter: its times and its error, within a budget of time.

use super::clock::Clock;
use super::times::CallTimes;
use crate::convolve::{Convolver, Filters, Method, Options, Plan, Routing};
use crate::simd::SimdLevel;
use anyhow::Result;
use std::time::{Duration, Instant};

/// The time that one benchmark may take, apart from setting up.
const BUDGET: Duration = Duration::from_millis(1500);
/// The fewest passes over the signal that tell a call's own time from an interruption.
const MIN_PASSES: u32 = 3;
const MIN_SIGNAL_FRAMES: usize = 1 << 14;
const MAX_TIMED_CALLS: usize = 1 << 20;
/// Limits on the frames and multiplications of the error check, whose reference sum is slow.
const MAX_CHECKED_FRAMES: usize = 1000;
const CHECKED_PRODUCTS: usize = 1 << 26;

/// The calls that a method is timed on.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    pub block_frames: usize,
    pub rate_hz: u32,
}

impl Stream {
    /// The time within which a call must return: the duration of its block of sound.
    pub fn deadline(self) -> Duration {
        Duration::from_secs(self.block_frames as u64) / self.rate_hz
    }
}

/// The result of one method on one filter: a row of the report.
#[derive(Clone, Debug)]
pub struct MethodTiming {
    pub method: Method,
    pub taps: usize,
    pub stream: Stream,
    /// Whether the plan has an FFT. On a short filter the partitioned method has none.
    pub(super) uses_fft: bool,
    pub latency_frames: usize,
    pub times: CallTimes,
    /// The RMS error in dB, relative to an f64 direct sum delayed by `latency_frames`. So a low
    /// error confirms the latency too.
    pub error_db: f64,
    pub coverage: Coverage,
}

impl MethodTiming {
    pub fn latency_seconds(&self) -> f64 {
        self.latency_frames as f64 / f64::from(self.stream.rate_hz)
    }

    /// Whether the method's own heaviest call misses the deadline, which a listener would hear.
    pub fn is_late(&self) -> bool {
        self.times.heaviest > self.stream.deadline()
    }

    /// The share of real time that the method takes.
    pub fn load(&self) -> f64 {
        self.times.mean.div_duration_f64(self.stream.deadline())
    }
}

/// How much of a benchmark the time budget allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    Whole,
    /// The budget ran out before the method had filtered the whole test signal.
    CutShort,
    /// Two blocks would take too long, so the method ran on a shorter filter, and its times are
    /// scaled by the planner's costs.
    Estimated,
}

pub fn noise(len: usize, seed: u64) -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.f32() - 0.5).collect()
}

pub fn check_memory(bytes: u64) -> Result<()> {
    crate::memory::check(bytes, "the comparison", "give fewer --taps")
}

/// One method, planned for one filter and one length of call.
pub struct Benchmark<'a> {
    taps: &'a [f64],
    method: Method,
    filters: Filters<f32>,
    plan: Plan,
    stream: Stream,
}

impl<'a> Benchmark<'a> {
    pub fn new(taps: &'a [f64], method: Method, stream: Stream) -> Result<Self> {
        let filters = Filters::new(&[taps], 1, Routing::Auto)?;
        let options = Options::default().method(method).usual_call_frames(stream.block_frames);
        let plan = Plan::new(&filters, options)?;
        Ok(Self { taps, method, filters, plan, stream })
    }

    /// Times the method, and repeats its calls for about `time`.
    pub fn run(&self, time: Duration) -> Result<MethodTiming> {
        if self.fits_budget() {
            return self.measure(time);
        }
        let shortened = |taps: usize| Self::new(&self.taps[..taps], self.method, self.stream);
        let mut short = shortened(self.taps.len().div_ceil(2))?;
        while !short.fits_budget() {
            short = shortened(short.taps.len() / 2)?;
        }
        let row = short.measure(time)?;
        let burst_spacing = self.cycle_frames() as f64 / short.cycle_frames() as f64;
        Ok(MethodTiming {
            taps: self.taps.len(),
            latency_frames: self.plan.latency_frames(),
            times: row.times.scaled(self.ns_per_frame() / short.ns_per_frame(), burst_spacing),
            coverage: Coverage::Estimated,
            ..row
        })
    }

    fn ns_per_frame(&self) -> f64 {
        self.plan.ns_per_frame(&self.filters)
    }

    /// The period, in frames, with which the calls' pattern of work repeats.
    fn cycle_frames(&self) -> usize {
        self.plan.largest_block_frames().max(self.stream.block_frames)
    }

    fn fits_budget(&self) -> bool {
        let seconds = 2e-9 * self.cycle_frames() as f64 * self.ns_per_frame();
        self.taps.len() == 1 || seconds < (BUDGET / MIN_PASSES).as_secs_f64()
    }

    fn measure(&self, time: Duration) -> Result<MethodTiming> {
        let block_frames = self.stream.block_frames;
        let cycle_frames = self.cycle_frames();
        let latency_frames = self.plan.latency_frames();
        let calls_in = |cycles: usize| (cycles * cycle_frames).div_ceil(block_frames);
        let wanted_frames = latency_frames + (2 * self.taps.len()).max(MIN_SIGNAL_FRAMES);
        let wanted_cycles = wanted_frames.div_ceil(cycle_frames).max(2);
        // The signal, the output and the times.
        let bytes = calls_in(wanted_cycles) * (8 * block_frames + 48 * (MIN_PASSES as usize + 2));
        check_memory(self.plan.memory_bytes(&self.filters) + bytes as u64)?;
        let signal = noise(calls_in(wanted_cycles) * block_frames, 2);
        let mut convolver =
            Convolver::from_plan(self.plan.clone(), &self.filters, SimdLevel::best());
        // Write the output buffer in advance, so that no timed call takes a page fault.
        let mut output = signal.clone();
        let mut times = Vec::new();
        let mut clock = Clock::start();
        let mut call = |convolver: &mut Convolver<f32>, number: usize| {
            let frames = number * block_frames..(number + 1) * block_frames;
            let (input, output) = (&signal[frames.clone()], &mut output[frames]);
            let (result, time) = clock.time(|| convolver.process(&[input], &mut [output]));
            result.map(|()| time)
        };

        // The first pass ends at a whole cycle once its share of the budget is spent.
        let start = Instant::now();
        for cycles in 1..=wanted_cycles {
            for number in times.len()..calls_in(cycles) {
                times.push(call(&mut convolver, number)?);
            }
            if cycles >= 2 && start.elapsed() > BUDGET / MIN_PASSES {
                break;
            }
        }
        let calls = times.len();
        let is_whole = calls == calls_in(wanted_cycles);
        let pass_time = start.elapsed();
        for passes in 1.. {
            let is_enough =
                passes >= MIN_PASSES && (start.elapsed() > time || times.len() > MAX_TIMED_CALLS);
            if is_enough || start.elapsed() + pass_time / 2 > BUDGET {
                break;
            }
            convolver.reset();
            for number in 0..calls {
                times.push(call(&mut convolver, number)?);
            }
        }
        Ok(MethodTiming {
            method: self.method,
            taps: self.taps.len(),
            stream: self.stream,
            uses_fft: self.plan.uses_fft(),
            latency_frames,
            times: CallTimes::new(times, calls),
            error_db: self.error_db(&signal, &output[latency_frames..calls * block_frames]),
            coverage: if is_whole { Coverage::Whole } else { Coverage::CutShort },
        })
    }

    fn error_db(&self, signal: &[f32], output: &[f32]) -> f64 {
        let checked_frames =
            (CHECKED_PRODUCTS / self.taps.len().min(output.len())).min(MAX_CHECKED_FRAMES);
        let (mut error, mut energy) = (0.0, 0.0);
        for (frame, &sample) in
            output.iter().enumerate().rev().step_by((output.len() / checked_frames) | 1)
        {
            let products = signal[..=frame].iter().rev().zip(self.taps);
            let exact: f64 = products.map(|(&sample, tap)| f64::from(sample) * tap).sum();
            error += (f64::from(sample) - exact).powi(2);
            energy += exact * exact;
        }
        // An exact result would be minus infinity, which JSON cannot hold.
        (10.0 * (error / energy).log10()).max(-300.0)
    }
}
