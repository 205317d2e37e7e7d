//! Measuring the methods side by side, as a stream of equal calls would meet them.

mod trial;

pub use trial::Row;

use crate::convolve::{Filters, Method, Options, Plan, Routing};
use crate::simd::SimdLevel;
use anyhow::Result;
use trial::Trial;
use std::time::Duration;

/// A method gets this long on each filter, or as long as one pass over the signal takes.
const TIME_PER_ROW: Duration = Duration::from_millis(190);
const SLOW_ROW_SECONDS: f64 = 10.0;

pub struct Comparison {
    /// In order of length.
    pub filters: Vec<Vec<f64>>,
    pub methods: Vec<Method>,
    pub block_frames: usize,
    pub rate_hz: u32,
}

pub struct Report {
    pub rate_hz: u32,
    pub block_frames: usize,
    pub simd: &'static str,
    pub rows: Vec<Row>,
}

impl Comparison {
    /// Noise that dies away by 60 dB, as a room does.
    pub fn room(taps: usize) -> Vec<f64> {
        let decayed =
            |(n, value): (usize, f32)| f64::from(value) * 1e-3_f64.powf(n as f64 / taps as f64);
        trial::noise(taps, 1).into_iter().enumerate().map(decayed).collect()
    }

    /// `starting` hears of each row before it is measured.
    pub fn run(&self, mut starting: impl FnMut(Method, usize)) -> Result<Report> {
        let mut rows = Vec::new();
        for taps in &self.filters {
            let filters = Filters::<f32>::new(&[taps], 1, Routing::Auto)?;
            let trial = Trial::new(taps, self.block_frames, self.rate_hz);
            for &method in &self.methods {
                starting(method, taps.len());
                let plan = Plan::new(&filters, Options::default().method(method))?;
                let seconds = plan.ns_per_frame(&filters) * trial.frames() as f64 * 1e-9;
                if seconds > SLOW_ROW_SECONDS {
                    log::warn!(
                        "{method} will take roughly {seconds:.0} s on {} taps; --method can leave it out",
                        taps.len()
                    );
                }
                rows.push(trial.run(method, plan, &filters, TIME_PER_ROW)?);
            }
        }
        Ok(Report {
            rate_hz: self.rate_hz,
            block_frames: self.block_frames,
            simd: SimdLevel::best().name(),
            rows,
        })
    }
}

impl Report {
    /// The time that one call's sound lasts.
    pub fn deadline(&self) -> Duration {
        trial::deadline(self.block_frames, self.rate_hz)
    }

    /// The shortest filter on which an FFT method takes less time than the direct one.
    pub fn crossover_taps(&self) -> Option<usize> {
        let beaten = |direct: &&Row| {
            let mut rivals = self.rows.iter().filter(|row| row.uses_fft);
            rivals.any(|row| row.taps == direct.taps && row.mean < direct.mean)
        };
        self.rows.iter().filter(|row| row.method == Method::Direct).find(beaten).map(|row| row.taps)
    }
}
