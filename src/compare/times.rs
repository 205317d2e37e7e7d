//! Statistics of the times of a stream's calls.

use super::clock::CallTime;
use std::time::Duration;

/// Statistics of the time that a call takes. For `mean` and `heaviest`, each call counts with the
/// median of its own time over the passes, in which it did the same work.
/// The others are over all calls as they came.
#[derive(Clone, Copy, Debug)]
pub struct CallTimes {
    pub mean: Duration,
    /// The time of the call with the most work.
    pub heaviest: Duration,
    pub median: Duration,
    pub p99: Duration,
    pub worst: Duration,
}

impl CallTimes {
    /// Computes the statistics of `times`, which holds whole passes of `calls` calls each.
    pub fn new(times: Vec<CallTime>, calls: usize) -> Self {
        let mut repeats = Vec::new();
        let usual = |call: usize| {
            repeats.clear();
            repeats.extend(times[call..].iter().step_by(calls).map(|time| time.own));
            let middle = (repeats.len() - 1) / 2;
            *repeats.select_nth_unstable(middle).1
        };
        let own: Vec<Duration> = (0..calls).map(usual).collect();
        let mut times: Vec<_> = times.into_iter().map(|time| time.elapsed).collect();
        times.sort_unstable();
        Self {
            mean: own.iter().sum::<Duration>() / calls as u32,
            heaviest: own.into_iter().max().unwrap_or_default(),
            median: times[times.len() / 2],
            p99: times[times.len() * 99 / 100],
            worst: times[times.len() - 1],
        }
    }

    /// Estimates the times for `work` times as much work a frame, which comes in bursts that are
    /// `burst_spacing` times as far apart.
    pub fn scaled(self, work: f64, burst_spacing: f64) -> Self {
        // Between bursts, a call only fills a buffer.
        let usual = if burst_spacing > 1.0 { 1.0 } else { work };
        Self {
            mean: self.mean.mul_f64(work),
            heaviest: self.heaviest.mul_f64(work * burst_spacing),
            median: self.median.mul_f64(usual),
            p99: self.p99.mul_f64(usual),
            worst: self.worst.mul_f64(work * burst_spacing),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interruption_is_the_worst_call_and_not_the_heaviest() {
        let passes = [[1, 1, 10], [900, 1, 10], [1, 1, 11]];
        let times = passes.concat().into_iter().map(Duration::from_micros);
        let times = CallTimes::new(times.map(|own| CallTime { elapsed: own, own }).collect(), 3);
        assert_eq!(
            [times.mean, times.heaviest, times.worst].map(|time| time.as_micros()),
            [4, 10, 900]
        );
    }
}
