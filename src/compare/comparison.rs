//! Every method on every filter, and the search for the length at which the FFT starts to pay.

use super::benchmark::{Benchmark, MethodTiming, Stream, check_memory, noise};
use crate::convolve::Method;
use crate::simd::SimdLevel;
use anyhow::{Context, Result};
use std::time::Duration;

const TIME_PER_ROW: Duration = Duration::from_millis(150);
const TIME_PER_PROBE: Duration = Duration::from_millis(30);
/// The ratio within which the search finds the crossover. Timing is too noisy for a finer one.
const CROSSOVER_PRECISION: f64 = 1.06;

/// The results for one block size, with a row for each filter and method.
pub struct ComparisonReport {
    pub stream: Stream,
    pub simd: &'static str,
    pub methods: Vec<Method>,
    pub rows: Vec<MethodTiming>,
    /// The length from which an FFT method takes less time than the direct one, and that method.
    pub crossover: Option<(usize, Method)>,
}

impl ComparisonReport {
    /// Times every method on the taps of every filter, which come from the shortest on. `starting`
    /// gets the name of each step before it runs.
    pub fn measure(
        filters: &[Vec<f64>],
        methods: Vec<Method>,
        stream: Stream,
        mut starting: impl FnMut(&str),
    ) -> Result<Self> {
        let mut rows = Vec::new();
        for taps in filters {
            for &method in &methods {
                starting(&format!("{method}, {} taps", taps.len()));
                rows.push(Benchmark::new(taps, method, stream)?.run(TIME_PER_ROW)?);
            }
        }
        starting("the crossover");
        let may_count = |method: &&Method| !matches!(method, Method::Karatsuba | Method::Toom(_));
        let crossover = find_crossover(&rows, |taps| {
            let ir = synthetic_ir(taps)?;
            let run = |&method| Benchmark::new(&ir, method, stream)?.run(TIME_PER_PROBE);
            let rows = methods.iter().filter(may_count).map(run).collect::<Result<Vec<_>>>()?;
            Ok(beats_direct(&rows))
        })?;
        Ok(Self { stream, simd: SimdLevel::best().name(), methods, rows, crossover })
    }

    /// The rows of each filter, from the shortest filter on.
    pub fn rows_by_length(&self) -> impl DoubleEndedIterator<Item = &[MethodTiming]> {
        self.rows.chunks(self.methods.len())
    }
}

/// A made-up impulse response: noise that decays by 60 dB, as a room does.
pub fn synthetic_ir(taps: usize) -> Result<Vec<f64>> {
    check_memory(16 * taps as u64)?;
    let decayed =
        |(n, value): (usize, f32)| f64::from(value) * 1e-3_f64.powf(n as f64 / taps as f64);
    Ok(noise(taps, 1).into_iter().enumerate().map(decayed).collect())
}

/// Rotates and scales `taps` so that they start with a peak of one, which leaves the work the
/// same. A benchmark that is cut short would otherwise get no output from a filter that starts
/// late.
pub fn rotated_to_peak(mut taps: Vec<f64>) -> Result<Vec<f64>> {
    let peak = (0..taps.len()).max_by(|&a, &b| taps[a].abs().total_cmp(&taps[b].abs()));
    let peak = peak
        .filter(|&peak| taps[peak] != 0.0)
        .context("the impulse response is silent; give another")?;
    let top = taps[peak];
    taps.iter_mut().for_each(|tap| *tap /= top);
    taps.rotate_left(peak);
    Ok(taps)
}

/// The fastest FFT method among the `rows` of one filter, if it is faster than the direct one.
fn beats_direct(rows: &[MethodTiming]) -> Option<Method> {
    let direct = rows.iter().find(|row| row.method == Method::Direct)?;
    let best = rows.iter().filter(|row| row.uses_fft).min_by_key(|row| row.times.mean)?;
    (best.times.mean < direct.times.mean).then_some(best.method)
}

/// Bisects between the last length at which direct was no slower than the FFT, and the next.
fn find_crossover(
    rows: &[MethodTiming],
    mut probe: impl FnMut(usize) -> Result<Option<Method>>,
) -> Result<Option<(usize, Method)>> {
    let mut direct_taps = 1;
    let mut crossover = None;
    for rows in rows.chunk_by(|a, b| a.taps == b.taps) {
        match beats_direct(rows) {
            Some(method) => crossover = crossover.or(Some((rows[0].taps, method))),
            None => (direct_taps, crossover) = (rows[0].taps, None),
        }
    }
    while let Some((fft_taps, _)) = crossover
        && fft_taps > ((direct_taps as f64 * CROSSOVER_PRECISION) as usize).max(direct_taps + 1)
    {
        let taps = ((direct_taps as f64 * fft_taps as f64).sqrt() as usize).max(direct_taps + 1);
        match probe(taps)? {
            Some(method) => crossover = Some((taps, method)),
            None => direct_taps = taps,
        }
    }
    Ok(crossover)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compare::benchmark::Coverage;
    use crate::compare::clock::CallTime;
    use crate::compare::times::CallTimes;

    /// On a machine where direct takes a nanosecond for each tap, and the FFT always 300.
    fn rows(taps: usize) -> [MethodTiming; 2] {
        [(Method::Direct, taps as u64), (Method::Fft, 300)].map(|(method, ns)| MethodTiming {
            method,
            taps,
            stream: Stream { block_frames: 128, rate_hz: 48_000 },
            uses_fft: method == Method::Fft,
            latency_frames: 0,
            times: CallTimes::new(
                vec![CallTime { elapsed: Duration::ZERO, own: Duration::from_nanos(ns) }],
                1,
            ),
            error_db: 0.0,
            coverage: Coverage::Whole,
        })
    }

    #[test]
    fn the_crossover_is_found_between_or_below_the_lengths_tried() {
        let search = |lengths: &[usize]| {
            let tried: Vec<_> = lengths.iter().copied().flat_map(rows).collect();
            find_crossover(&tried, |taps| Ok(beats_direct(&rows(taps))))
                .unwrap()
                .map(|(taps, _)| taps)
        };
        for lengths in [&[64, 65_536][..], &[4_000_000], &[16, 256, 512], &[300, 301]] {
            assert!((301..=318).contains(&search(lengths).unwrap()), "{lengths:?}");
        }
        assert_eq!(search(&[16, 300]), None);
    }
}
