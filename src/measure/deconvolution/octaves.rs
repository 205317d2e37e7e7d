//! How each octave of a response rises and decays, and how much noise it has.
//!
//! After deconvolution the noise is mostly treble, so a bass mode rings on long after the broadband
//! level has sunk into the noise.

use crate::fft::Dft;
use crate::measure::median::median;
use num_complex::Complex64;
use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

const LOWEST_CENTRE_HZ: f64 = 40.0;
const BLOCK_SECONDS: f64 = 0.025;
/// The blocks whose energy is summed for one level.
const WINDOW_BLOCKS: usize = 4;
/// The share of its peak energy at which a decay ends if there is no noise: 80 dB down.
const DEPTH_SHARE: f64 = 1e-8;
/// An octave's signal and its noise are compared over half a second, as long as a room rings.
const RATIO_BLOCKS: usize = 20;
/// Noise up to this octave is rumble.
const HIGHEST_BASS_HZ: f64 = 160.0;
/// The least signal-to-noise ratios of an octave. In the bass, noise 20 dB down is a ripple of 1
/// dB. Higher up, each octave has so many independent frequencies that the ripple averages out.
const MIN_BASS_RATIO_DB: f64 = 20.0;
const MIN_RATIO_DB: f64 = 10.0;

/// The energy over time of a deconvolved take, in octave bands.
pub struct OctaveEnvelopes {
    /// For each octave, the energy of each block. They add up to its mean power gain.
    energies: Vec<Vec<f64>>,
    block_frames: usize,
}

impl OctaveEnvelopes {
    /// Splits a deconvolved take's `spectrum`, which goes up to Nyquist, into octaves.
    pub fn new(spectrum: &[Complex64], rate_hz: f64) -> Self {
        let len = 2 * (spectrum.len() - 1);
        let block_frames = (BLOCK_SECONDS * rate_hz) as usize;
        let blocks = len.div_ceil(block_frames);
        let octave = |centre_hz: f64| {
            let centre = centre_hz / rate_hz * len as f64;
            let bins = (centre / 2.0).ceil() as usize..spectrum.len().min(2 * centre as usize);
            // The positive bins alone, shifted down, give the band's envelope at a lower rate.
            let mut values = vec![Complex64::ZERO; bins.len().max(2 * blocks).next_power_of_two()];
            let mut total_weight = f64::MIN_POSITIVE;
            for (value, bin) in values.iter_mut().zip(bins) {
                let weight = (FRAC_PI_2 * (bin as f64 / centre).log2()).cos().powi(2);
                *value = weight * spectrum[bin];
                total_weight += weight * weight;
            }
            Dft::new(values.len()).inverse(&mut values);
            let mut energies = vec![0.0; blocks];
            let steps = values.len() as f64;
            for (step, value) in values.iter().enumerate() {
                let frame = (step as f64 / steps * len as f64) as usize;
                energies[frame / block_frames] += value.norm_sqr() * steps / total_weight;
            }
            energies
        };
        let energies = centres_hz().take_while(|&hz| hz < 0.4 * rate_hz).map(octave).collect();
        Self { energies, block_frames }
    }

    /// The octaves that have at least `share` of the strongest one's energy, each with the energy
    /// of its loudest window.
    fn within(&self, share: f64) -> impl Iterator<Item = (&[f64], f64)> {
        let loudest = |energies: &[f64]| windows(energies).fold(0.0, f64::max);
        let tops: Vec<_> = self.energies.iter().map(|energies| loudest(energies)).collect();
        let least = share * tops.iter().copied().fold(0.0, f64::max);
        self.energies.iter().map(Vec::as_slice).zip(tops).filter(move |(_, top)| *top >= least)
    }

    /// Whether most octaves arrive at `peak_frame`. Deconvolved with another sweep than the one
    /// that was played, each comes at its own time.
    pub fn arrive_together(&self, peak_frame: usize) -> bool {
        let first = (peak_frame / self.block_frames).saturating_sub(1);
        let is_there =
            |(energies, top): (&[f64], f64)| windows(&energies[first..]).next() >= Some(top / 30.0);
        let there: Vec<_> = self.within(1e-2).map(is_there).collect();
        3 * there.iter().filter(|&&is_there| is_there).count() >= 2 * there.len()
    }

    /// The frame by which every octave has met its noise, for a response that arrives at
    /// `peak_frame`. The noise is that of the quietest of `noise_windows`.
    pub fn end_frame(&self, peak_frame: usize, noise_windows: &[Range<usize>]) -> usize {
        let first = peak_frame / self.block_frames;
        let end_block = |(energies, top): (&[f64], f64)| {
            let mean = |frames: &Range<usize>| {
                let blocks =
                    &energies[frames.start / self.block_frames..=frames.end / self.block_frames];
                blocks.iter().sum::<f64>() / blocks.len() as f64
            };
            let noise =
                WINDOW_BLOCKS as f64 * noise_windows.iter().map(mean).fold(f64::MAX, f64::min);
            let levels: Vec<_> = windows(&energies[first..]).collect();
            // An echo may follow a gap.
            let last_loud =
                levels.iter().rposition(|&level| level > (100.0 * noise).max(1e-3 * top))?;
            let is_over = |&level: &f64| level <= (3.0 * noise).max(DEPTH_SHARE * top);
            Some((last_loud..levels.len()).find(|&at| is_over(&levels[at])).unwrap_or(levels.len()))
        };
        (first + self.within(1e-4).filter_map(end_block).max().unwrap_or(0) + 2) * self.block_frames
    }

    /// The warning for the octave in `band_hz` that is furthest under its least signal-to-noise ratio,
    /// if any. `frames_recorded(hz)` is how long the recording lasts after the sweep passes `hz`.
    ///
    /// An octave that is weaker than the median octave is judged by the median's signal, or a small
    /// speaker's missing bass would count as rumble.
    pub fn noise_warning(
        &self,
        peak_frame: usize,
        band_hz: &Range<f64>,
        frames_recorded: impl Fn(f64) -> usize,
    ) -> Option<String> {
        let first = (peak_frame / self.block_frames).saturating_sub(1);
        let signal_and_noise = |(hz, energies): (f64, &Vec<f64>)| {
            let blocks = frames_recorded(2.0 * hz) / self.block_frames;
            let recorded = &energies[first..energies.len().min(first + blocks)];
            let noise = RATIO_BLOCKS as f64 * steady_energy(recorded).unwrap_or(0.0);
            (hz, recorded.iter().take(RATIO_BLOCKS).sum::<f64>() - noise, noise)
        };
        let swept = centres_hz().zip(&self.energies).filter(|(hz, _)| band_hz.contains(hz));
        let octaves: Vec<_> = swept.map(signal_and_noise).collect();
        // Noise that outweighs an octave leaves its signal unknown.
        let signals =
            octaves.iter().filter_map(|&(_, signal, noise)| (signal > noise).then_some(signal));
        let strongest = signals.clone().reduce(f64::max)?;
        let usual = median(&Vec::from_iter(signals.filter(|&signal| signal > strongest / 100.0)));

        let shortfall = |&(hz, signal, noise): &(f64, f64, f64)| {
            let ratio_db = 10.0 * (signal.max(usual) / noise).log10();
            let least_db = if hz <= HIGHEST_BASS_HZ { MIN_BASS_RATIO_DB } else { MIN_RATIO_DB };
            (least_db - ratio_db, hz, ratio_db)
        };
        let worst = octaves.iter().map(shortfall).max_by(|a, b| a.0.total_cmp(&b.0));
        let (_, hz, ratio_db) = worst.filter(|&(short_db, ..)| short_db > 0.0)?;
        let ratio =
            format!("a signal-to-noise ratio of {ratio_db:.0} dB in the octave at {hz:.0} Hz");
        Some(match hz <= HIGHEST_BASS_HZ {
            true => format!(
                "it has loud rumble, with {ratio}, so its bass is unreliable; stop fans and other machines, keep the microphone off the floor and out of draughts, or use a louder or longer sweep"
            ),
            false => format!(
                "it has loud noise, with {ratio}; stop what hums or hisses there, or use a louder or longer sweep"
            ),
        })
    }
}

fn centres_hz() -> impl Iterator<Item = f64> {
    (0..).map(|number| LOWEST_CENTRE_HZ * 2_f64.powi(number))
}

/// The energy of a block in the last third of `energies`, unless they are too few to tell or are
/// still decaying there.
fn steady_energy(energies: &[f64]) -> Option<f64> {
    let third = energies.len() / 3;
    let [middle, last] = [&energies[third..2 * third], &energies[2 * third..]]
        .map(|part| median(&Vec::from_iter(windows(part))) / WINDOW_BLOCKS as f64);
    (energies.len() >= RATIO_BLOCKS && middle < 4.0 * last).then_some(last)
}

fn windows(energies: &[f64]) -> impl Iterator<Item = f64> {
    energies.windows(WINDOW_BLOCKS).map(|window| window.iter().sum())
}
