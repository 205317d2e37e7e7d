//! How each octave of a response rises and decays.
//!
//! Noise is mostly in the treble after the division, so a bass mode rings on long after the sum of
//! all octaves has met it.

use crate::fft::Dft;
use num_complex::Complex64;
use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

const LOWEST_CENTRE_HZ: f64 = 40.0;
const BLOCK_SECONDS: f64 = 0.025;
/// So many blocks together tell a level.
const WINDOW_BLOCKS: usize = 4;
/// A decay without noise is followed down by 80 dB.
const DEPTH_SHARE: f64 = 1e-8;

pub struct Octaves {
    /// For each octave, the energy of each block. They add up to its mean power gain.
    energies: Vec<Vec<f64>>,
    block_frames: usize,
}

impl Octaves {
    /// `spectrum` goes up to Nyquist.
    pub fn new(spectrum: &[Complex64], rate_hz: f64) -> Self {
        let (len, block_frames) = (2 * (spectrum.len() - 1), (BLOCK_SECONDS * rate_hz) as usize);
        let blocks = len.div_ceil(block_frames);
        let octave = |centre_hz: f64| {
            let centre = centre_hz / rate_hz * len as f64;
            let bins = (centre / 2.0).ceil() as usize..spectrum.len().min(2 * centre as usize);
            // The bins of one side alone, at any offset, give the envelope at a lower rate.
            let mut values = vec![Complex64::ZERO; bins.len().max(2 * blocks).next_power_of_two()];
            let mut total_weight = f64::MIN_POSITIVE;
            for (value, bin) in values.iter_mut().zip(bins) {
                let weight = (FRAC_PI_2 * (bin as f64 / centre).log2()).cos().powi(2);
                *value = weight * spectrum[bin];
                total_weight += weight * weight;
            }
            Dft::new(values.len()).inverse(&mut values);
            let (mut energies, steps) = (vec![0.0; blocks], values.len() as f64);
            for (step, value) in values.iter().enumerate() {
                let frame = (step as f64 / steps * len as f64) as usize;
                energies[frame / block_frames] += value.norm_sqr() * steps / total_weight;
            }
            energies
        };
        let centres = (0..).map(|number| LOWEST_CENTRE_HZ * 2_f64.powi(number));
        Self {
            energies: centres.take_while(|&hz| hz < 0.4 * rate_hz).map(octave).collect(),
            block_frames,
        }
    }

    /// Those within a share of the strongest, each with the energy of its loudest window.
    fn within(&self, share: f64) -> impl Iterator<Item = (&[f64], f64)> {
        let loudest = |energies: &[f64]| windows(energies).fold(0.0, f64::max);
        let tops: Vec<_> = self.energies.iter().map(|energies| loudest(energies)).collect();
        let least = share * tops.iter().copied().fold(0.0, f64::max);
        self.energies.iter().map(Vec::as_slice).zip(tops).filter(move |(_, top)| *top >= least)
    }

    /// Divided by another sweep than the one that was played, each octave comes at its own time.
    pub fn arrive_together(&self, peak_frame: usize) -> bool {
        let first = (peak_frame / self.block_frames).saturating_sub(1);
        let is_there =
            |(energies, top): (&[f64], f64)| windows(&energies[first..]).next() >= Some(top / 30.0);
        let there: Vec<_> = self.within(1e-2).map(is_there).collect();
        3 * there.iter().filter(|&&is_there| is_there).count() >= 2 * there.len()
    }

    /// The frame by which every octave has met its noise, for a response that arrives at `peak_frame`.
    /// The noise is that of the quietest of `quiet_frames`.
    pub fn end_frame(&self, peak_frame: usize, quiet_frames: &[Range<usize>]) -> usize {
        let first = peak_frame / self.block_frames;
        let end_block = |(energies, top): (&[f64], f64)| {
            let mean = |frames: &Range<usize>| {
                let blocks =
                    &energies[frames.start / self.block_frames..=frames.end / self.block_frames];
                blocks.iter().sum::<f64>() / blocks.len() as f64
            };
            let noise =
                WINDOW_BLOCKS as f64 * quiet_frames.iter().map(mean).fold(f64::MAX, f64::min);
            let levels: Vec<_> = windows(&energies[first..]).collect();
            // An echo may follow a gap.
            let last_loud =
                levels.iter().rposition(|&level| level > (100.0 * noise).max(1e-3 * top))?;
            let is_over = |&level: &f64| level <= (3.0 * noise).max(DEPTH_SHARE * top);
            Some(
                last_loud
                    + levels[last_loud..]
                        .iter()
                        .position(is_over)
                        .unwrap_or(levels.len() - last_loud),
            )
        };
        (first + self.within(1e-4).filter_map(end_block).max().unwrap_or(0) + 2) * self.block_frames
    }
}

fn windows(energies: &[f64]) -> impl Iterator<Item = f64> {
    energies.windows(WINDOW_BLOCKS).map(|window| window.iter().sum())
}
