//! Finding a part of the sweep that a noise gate or noise suppression took out of a recording.
//!
//! A sweep plays each frequency at its own time, so a loss of level for a while is a loss over a
//! band. Only the start of the response is looked at, as reverberation and noise would fill that
//! band in. A speaker loses bands too, so a gap must be deeper or steeper than a speaker's or a
//! room's.

use crate::audio::{ease, from_db, peak, rms, to_db};
use crate::impulse::RealDft;
use crate::measure::median::median;
use crate::measure::signals::Stimulus;
use anyhow::Result;
use std::ops::Range;

/// How far the window reaches before and after the response's highest tap.
const BEFORE_SECONDS: f64 = 0.03;
const AFTER_SECONDS: f64 = 0.1;
const LOWEST_HZ: f64 = 30.0;
/// The steps in an octave. The spectrum has one level for each step.
const OCTAVE: usize = 12;
/// The least width of a level's band, else a sixth of an octave. Averaging fills a room's nulls.
const MIN_WIDTH_HZ: f64 = 16.0;
/// The least depth of a gate's hole, under what lies within three octaves on both sides. Real rooms
/// have dips of 20 dB.
const HOLE_DB: f64 = 27.0;
/// The falls that count as a fade: the band in Hz where one starts, its width in steps, and its
/// least depth in dB. A subwoofer may fall by 48 dB an octave and a woofer by 24, and a room adds
/// its own slope. Above 3.5 kHz, the sharp filter of a headset or a codec looks like a fade.
const FALLS: [(Range<f64>, usize, f64); 3] = [
    (60.0..250.0, OCTAVE / 3, 40.0),
    (250.0..3500.0, OCTAVE / 3, 36.0),
    (300.0..1000.0, OCTAVE * 3 / 2, 50.0),
];
/// A fall of this much in half an octave is a fade too if it levels off, as a roll-off does not.
const SHELF_DB: f64 = 20.0;
const SHELF_HZ: Range<f64> = 250.0..3500.0;
/// A response lacks treble if all above this frequency is this far under its loudest band.
const TREBLE_HZ: f64 = 4000.0;
const NO_TREBLE_DB: f64 = 30.0;
/// No full-range speaker's treble is this far down, however dull it is.
const NO_TREBLE_AT_ALL_DB: f64 = 40.0;
/// A subwoofer is at least this far down above this frequency.
const SUBWOOFER_DB: f64 = 20.0;
const MIDRANGE_HZ: f64 = 250.0;
/// A pause is at least five blocks of 40 ms, all 15 dB under the sound within 120 ms on both sides.
/// The edges of a room's null are not that steep.
const PAUSE_BLOCK_SECONDS: f64 = 0.04;
const MIN_PAUSE_BLOCKS: usize = 5;
const PAUSE_EDGE_BLOCKS: usize = 3;
const PAUSE_DB: f64 = -15.0;

/// The warning for a pause in the `swept` part of a recording, unless the stimulus has one of its
/// own, as it may after a timing mark.
pub fn pause_warning(swept: &[f64], rate_hz: f64, stimulus: &Stimulus) -> Option<String> {
    let Range { start, end } = first_pause(swept, rate_hz)?;
    let is_played = first_pause(&stimulus.samples, stimulus.rate_hz.into()).is_some();
    (!is_played).then(|| gate_warning(format!("{start:.1} and {end:.1} s into the sweep")))
}

fn gate_warning(bounds: String) -> String {
    format!(
        "the sweep is missing from it between about {bounds}, as under a noise gate or in a long dropout; turn off the microphone's gate and noise suppression, and record it again"
    )
}

/// The first pause in `sound` that begins and ends abruptly, in seconds. This finds a gate in the
/// deep bass, where the spectrum is too coarse to show it.
fn first_pause(sound: &[f64], rate_hz: f64) -> Option<Range<f64>> {
    let blocks = sound.chunks_exact((PAUSE_BLOCK_SECONDS * rate_hz) as usize);
    let levels: Vec<_> = blocks.map(rms).collect();
    let pause_from = |start: usize| {
        let before = peak(&levels[start - PAUSE_EDGE_BLOCKS..start]);
        let quiet = levels[start..].iter().take_while(|&&level| level < from_db(PAUSE_DB) * before);
        let ends = start + MIN_PAUSE_BLOCKS..=start + quiet.count();
        let end = ends.into_iter().find(|&end| {
            let after = peak(&levels[end..levels.len().min(end + PAUSE_EDGE_BLOCKS)]);
            peak(&levels[start..end]) < from_db(PAUSE_DB) * after
        })?;
        Some(start as f64 * PAUSE_BLOCK_SECONDS..(end + 2) as f64 * PAUSE_BLOCK_SECONDS)
    };
    (PAUSE_EDGE_BLOCKS..levels.len()).find_map(pause_from)
}

/// The magnitude response of the direct sound and the first reflections.
pub struct EarlySpectrum {
    lowest_hz: f64,
    levels_db: Vec<f64>,
}

impl EarlySpectrum {
    /// Windows the `taps` around the highest, at `top_frame`, and takes their levels over the
    /// sweep's `band_hz`.
    pub fn new(taps: &[f64], top_frame: usize, band_hz: &Range<f64>, rate_hz: f64) -> Result<Self> {
        let (before, after) = (BEFORE_SECONDS * rate_hz, AFTER_SECONDS * rate_hz);
        let mut dft = RealDft::new((rate_hz as usize / 2).next_power_of_two())?;
        let frames = (top_frame.saturating_sub(before as usize)..taps.len()).take(dft.len);
        let windowed = frames.map(|frame| {
            let late = frame as f64 - top_frame as f64;
            taps[frame] * ease(1.0 + late / before) * ease(1.0 - late / after)
        });
        let gains = dft.gains(&Vec::from_iter(windowed));
        let bin = |hz: f64| (hz / rate_hz * dft.len as f64) as usize;
        let level_db = |hz: f64| {
            let reach_hz = (0.06 * hz).max(MIN_WIDTH_HZ / 2.0);
            to_db(rms(&gains[bin(hz - reach_hz)..=bin(hz + reach_hz)]))
        };
        let lowest_hz = LOWEST_HZ.max(1.1 * band_hz.start);
        let centres = (0..).map(|step| step_hz(lowest_hz, step));
        let levels_db = centres.take_while(|&hz| hz < 0.9 * band_hz.end).map(level_db).collect();
        Ok(Self { lowest_hz, levels_db })
    }

    /// Whether the treble was swept and is all but missing, as from a woofer or after a slow fade.
    pub fn lacks_treble(&self) -> bool {
        self.drop_db(TREBLE_HZ).is_some_and(|db| db > NO_TREBLE_DB)
    }

    /// Whether the response rolls off in the midrange, as only a lone woofer's or a faded take's does.
    pub fn ends_in_midrange(&self) -> bool {
        self.drop_db(TREBLE_HZ).is_some_and(|db| db > NO_TREBLE_AT_ALL_DB)
            && self.drop_db(MIDRANGE_HZ).is_some_and(|db| db < SUBWOOFER_DB)
    }

    /// How far all that was swept above `hz` is under the loudest band.
    fn drop_db(&self, hz: f64) -> Option<f64> {
        let first = (OCTAVE as f64 * (hz / self.lowest_hz).log2()) as usize;
        let above = self.levels_db.get(first..).filter(|above| !above.is_empty())?;
        Some(highest(&self.levels_db) - highest(above))
    }

    /// The warning for a band that is far under the sound on both sides of it.
    pub fn hole_warning(&self) -> Option<String> {
        let levels = &self.levels_db;
        let top_db = highest(levels);
        let is_in_hole = |&step: &usize| {
            let below = &levels[step.saturating_sub(3 * OCTAVE)..step];
            let above = &levels[step..levels.len().min(step + 3 * OCTAVE)];
            let rim_db = highest(below).min(highest(above));
            rim_db > top_db - 20.0 && levels[step] < rim_db - HOLE_DB
        };
        let mut steps = (0..levels.len()).filter(is_in_hole);
        let first = steps.next()?;
        let last = steps.next_back().unwrap_or(first);
        let [from_hz, to_hz] = [first - 1, last + 1].map(|step| self.about_hz(step));
        Some(gate_warning(format!("{from_hz:.0} and {to_hz:.0} Hz")))
    }

    /// The warning for a steep fall from which the level never comes back.
    pub fn fade_warning(&self) -> Option<String> {
        let levels = &self.levels_db;
        let top_db = highest(levels);
        let fades_at = |&step: &usize| {
            let hz = step_hz(self.lowest_hz, step);
            let level_db = median(&levels[step - OCTAVE / 2..=step]);
            let after = |steps: usize| levels.get(step + steps..).filter(|rest| rest.len() > 3);
            let is_steep = FALLS.iter().any(|(band_hz, steps, fall_db)| {
                band_hz.contains(&hz)
                    && after(*steps).is_some_and(|rest| highest(rest) < level_db - fall_db)
            });
            let is_shelf = SHELF_HZ.contains(&hz)
                && after(OCTAVE / 2).is_some_and(|rest| {
                    let shelf_db = rest.get(..2 * OCTAVE).map_or(f64::MIN, median);
                    highest(rest) < (level_db - SHELF_DB).min(shelf_db + 10.0)
                });
            is_steep && levels[step] > top_db - 30.0 || is_shelf && levels[step] > top_db - 15.0
        };
        let hz = self.about_hz((OCTAVE / 2..levels.len()).rfind(fades_at)?);
        Some(format!(
            "the sweep fades out of it above about {hz:.0} Hz, faster than a speaker rolls off, as under noise suppression; turn off the microphone's noise suppression and echo cancelling, or if the speaker does end there, sweep only its own band"
        ))
    }

    /// A step's frequency, to two digits.
    fn about_hz(&self, step: usize) -> f64 {
        let hz = step_hz(self.lowest_hz, step);
        let unit = 10_f64.powf(hz.log10().floor() - 1.0);
        (hz / unit).round() * unit
    }
}

fn step_hz(lowest_hz: f64, step: usize) -> f64 {
    lowest_hz * (step as f64 / OCTAVE as f64).exp2()
}

fn highest(levels_db: &[f64]) -> f64 {
    levels_db.iter().copied().fold(f64::MIN, f64::max)
}
