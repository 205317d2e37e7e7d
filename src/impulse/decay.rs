//! How an impulse response dies away, and the reverberation time that this gives.

use super::response::ImpulseResponse;

const BLOCK_SECONDS: f64 = 0.005;
/// The number of blocks that are averaged to compare the level with the noise.
const WINDOW_BLOCKS: usize = 4;
/// The ranges of the decay that a line is fitted to, best first: ISO 3382's T30 and T20.
const SPANS_DB: [f64; 2] = [30.0, 20.0];
/// The fitted range starts at this level or lower, past the direct sound.
const START_DB: f64 = -5.0;
/// A response that is this far down after two blocks is a filter, not a room.
const DRY_DB: f64 = -20.0;
/// The fitted range must end at least this far above the noise floor.
const MARGIN_DB: f64 = 10.0;
const MIN_FITTED_BLOCKS: usize = 6;
/// The least R² of the fitted line for the decay to count as straight.
const MIN_STRAIGHTNESS: f64 = 0.95;

#[derive(Clone, Copy, Debug)]
pub struct Reverberation {
    /// The time that the sound takes to fall by 60 dB.
    pub seconds: f64,
    /// The range of the decay that was fitted: 30 dB for T30, or 20 dB for T20.
    pub span_db: f64,
}

impl ImpulseResponse {
    /// The reverberation of all channels together. `None` where the decay is too short, bent or
    /// noisy to tell.
    pub fn reverberation(&self, rate_hz: f64) -> Option<Reverberation> {
        let block_frames = (BLOCK_SECONDS * rate_hz) as usize;
        let energy = |start: usize| -> f64 {
            let taps =
                self.channels.iter().flat_map(|taps| taps[start..].iter().take(block_frames));
            taps.map(|tap| tap * tap).sum()
        };
        let starts = (self.pre_delay_frames()..self.frames()).step_by(block_frames);
        let mut energies: Vec<_> = starts.map(energy).collect();
        energies.truncate(energies.iter().rposition(|&energy| energy > 0.0)? + 1);

        // The median is not misled by a fade at the very end.
        let mut last = energies[energies.len() * 3 / 4..].to_vec();
        last.sort_by(f64::total_cmp);
        let noise = last[last.len() / 2];
        let loudest = (0..energies.len()).max_by(|&a, &b| energies[a].total_cmp(&energies[b]))?;
        let last_above = |least: f64| {
            let sums = energies[loudest..].windows(WINDOW_BLOCKS).map(|it| it.iter().sum::<f64>());
            loudest + sums.take_while(|&sum| sum > least * WINDOW_BLOCKS as f64).count()
        };
        let trusted_blocks = last_above(noise * 10_f64.powf(MARGIN_DB / 10.0));
        let remaining_db = remaining_db(&energies[..last_above(2.0 * noise)], noise);

        let start_db = START_DB.min(*remaining_db.get(2)?);
        let first =
            remaining_db.iter().position(|&db| db <= start_db).filter(|_| start_db > DRY_DB)?;
        SPANS_DB.into_iter().find_map(|span_db| {
            let end = remaining_db.iter().position(|&db| db < start_db - span_db)?;
            let is_usable = end <= trusted_blocks && end >= first + MIN_FITTED_BLOCKS;
            let db_per_block = slope(is_usable.then(|| &remaining_db[first..end])?)?;
            let seconds = -60.0 / db_per_block * block_frames as f64 / rate_hz;
            Some(Reverberation { seconds, span_db })
        })
    }
}

/// Schroeder's curve: the energy that is still to come at each block, with the noise taken off.
fn remaining_db(energies: &[f64], noise: f64) -> Vec<f64> {
    let add = |sum: &mut f64, energy: &f64| {
        *sum += (energy - noise).max(0.0);
        Some(*sum)
    };
    // The decay goes on under the noise, at the pace that it has had so far.
    let fall = (energies.iter().copied().fold(0.0, f64::max) / noise).ln().max(1.0);
    let hidden = noise * energies.len() as f64 / fall;
    let sums: Vec<_> = energies.iter().rev().scan(hidden, add).collect();
    sums.iter().rev().map(|sum| 10.0 * (sum / sums[sums.len() - 1]).log10()).collect()
}

/// The least-squares slope of `values`, per index. `None` if R² is under `MIN_STRAIGHTNESS`.
fn slope(values: &[f64]) -> Option<f64> {
    let count = values.len() as f64;
    let middle = (count - 1.0) / 2.0;
    let mean = values.iter().sum::<f64>() / count;
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for (index, value) in values.iter().enumerate() {
        let (x, y) = (index as f64 - middle, value - mean);
        (xx, xy, yy) = (xx + x * x, xy + x * y, yy + y * y);
    }
    (xy * xy >= MIN_STRAIGHTNESS * xx * yy).then_some(xy / xx)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::noise;

    /// Three seconds of a hall that falls by 60 dB in `seconds`, over noise.
    fn hall(seconds: f64, noise_db: f64) -> Option<Reverberation> {
        let (ringing, hiss) = (noise(144_000, 1), noise(144_000, 2));
        let tap = |frame: usize| {
            ringing[frame] * 1e-3_f64.powf(frame as f64 / 48e3 / seconds)
                + hiss[frame] * 10_f64.powf(noise_db / 20.0)
        };
        ImpulseResponse::new(vec![(0..144_000).map(tap).collect()], None).reverberation(48e3)
    }

    #[test]
    fn the_time_is_found_within_five_percent_from_as_much_decay_as_the_noise_leaves() {
        for (seconds, noise_db, span_db) in
            [(0.3, -300.0, 30.0), (2.0, -300.0, 30.0), (0.8, -50.0, 30.0), (0.8, -38.0, 20.0)]
        {
            let found = hall(seconds, noise_db).unwrap();
            assert!((found.seconds / seconds - 1.0).abs() < 0.05, "{found:?}, not {seconds}");
            assert_eq!(found.span_db, span_db);
        }
    }

    #[test]
    fn noise_a_single_tap_and_silence_have_none() {
        assert!(hall(0.8, -25.0).is_none());
        for taps in
            [vec![1.0], vec![0.0; 9000], noise(48_000, 1), [vec![1.0], vec![1e-9; 9000]].concat()]
        {
            assert!(ImpulseResponse::new(vec![taps], None).reverberation(48e3).is_none());
        }
    }
}
