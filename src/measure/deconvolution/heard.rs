//! Finding the response in one recording, and refusing a recording that has none.

use super::clipping;
use super::division::Divider;
use super::dropout::{self, Dropout};
use super::octaves::Octaves;
use crate::audio::{energy, from_db, peak, rms, to_db};
use crate::measure::sound::Stimulus;
use anyhow::{Result, bail, ensure};
use std::ops::Range;

const SILENCE_DB: f64 = -130.0;
/// Noise alone reaches 14 dB.
const MIN_PEAK_TO_NOISE_DB: f64 = 28.0;
/// Under any noise that a file's rounding makes.
const NO_NOISE_DB: f64 = -200.0;
/// The second harmonic comes early by the time of one octave, which is a tenth or so of the sweep.
/// These shares of the sweep before the peak are searched for noise, and for the direct sound.
const NOISE_SEARCH_PERCENT: usize = 8;
const ONSET_SEARCH_SHARE: f64 = 0.05;
/// So much may be missing at either end of the sweep, where it fades.
const FADING_SHARE: f64 = 0.005;
/// A start this late loses about an octave.
const MAX_LATE_SHARE: f64 = 0.1;
const MIN_QUIET_SECONDS: f64 = 0.25;
const MAX_QUIET_SECONDS: f64 = 30.0;
/// The shares of the highest tap from which a sound is kept, and from which it counts as a peak.
const ONSET_SHARE: f64 = 0.1;
const PEAK_SHARE: f64 = 0.4;
/// A peak is the highest tap for this long.
const PEAK_SECONDS: f64 = 0.002;
/// What an impulse response keeps from before its peak.
pub const LEAD_SECONDS: f64 = 0.005;

/// Its frames are places in `taps`.
pub struct Heard {
    /// All that the division gives: harmonics, the response and noise.
    pub taps: Vec<f64>,
    pub start_frame: usize,
    /// The direct sound's.
    pub peak_frame: usize,
    pub end_frame: usize,
    pub peak_to_noise_db: f64,
    /// Each names a cause and a remedy.
    pub warnings: Vec<String>,
}

impl Heard {
    pub fn find(recording: &[f64], stimulus: &Stimulus, divider: &mut Divider) -> Result<Self> {
        let recording = &tidied(recording)[..];
        ensure!(
            peak(recording) > from_db(SILENCE_DB),
            "it is silent; check that the speaker sounds and the microphone is not muted, and that --input-channels names the microphone"
        );
        let (rate_hz, origin) = (divider.rate_hz, divider.origin);
        let (sweep_frames, seconds) =
            (stimulus.seconds() * rate_hz, |frames: f64| frames / rate_hz);
        ensure!(
            recording.len() as f64 >= (1.0 - MAX_LATE_SHARE) * sweep_frames,
            "it ends before the sweep does, as it has {:.2} s of sound and the sweep {:.2} s; record until a few seconds after the sweep",
            seconds(recording.len() as f64),
            stimulus.seconds()
        );

        let spectrum = divider.divide(recording);
        let octaves = Octaves::new(&spectrum, rate_hz);
        let taps = divider.signal(spectrum);
        let top = peak(&taps);
        let top_frame = taps.iter().position(|tap| tap.abs() == top).unwrap_or(0);
        let before = quietest_before(&taps, top_frame, sweep_frames);
        ensure!(
            top > from_db(MIN_PEAK_TO_NOISE_DB) * rms(&taps[before.clone()]) && !before.is_empty(),
            "the sweep is not in it, or is lost in noise; check that the sweep is heard from the speaker, and that this is the right microphone"
        );
        ensure!(
            octaves.arrive_together(top_frame),
            "the sweep is not in it, though another may be; give --sweep the very file that was played"
        );
        let (onset_frame, peak_frame) =
            direct_sound(&taps, top_frame, rms(&taps[before.clone()]), sweep_frames, rate_hz);

        // Where the sweep lies in the recording.
        let place = |seconds: f64| seconds * rate_hz + peak_frame as f64 - origin as f64;
        let sweep = place(stimulus.sounding_seconds.start)..place(stimulus.sounding_seconds.end);
        let mut warnings = check_ends(&sweep, recording.len(), rate_hz)?;
        let quiet_frames =
            (recording.len() as f64 - sweep.end).clamp(0.0, MAX_QUIET_SECONDS * rate_hz) as usize;
        let mut quiet = vec![before];
        if seconds(quiet_frames as f64) >= MIN_QUIET_SECONDS {
            quiet.push(peak_frame + quiet_frames * 3 / 4..peak_frame + quiet_frames);
        }
        let noise = quiet.iter().map(|frames| rms(&taps[frames.clone()])).fold(f64::MAX, f64::min);
        let end_frame = octaves.end_frame(top_frame, &quiet).min(taps.len());
        let lead_frames = |seconds: f64| (seconds * rate_hz) as usize;
        let start_frame = peak_frame
            .saturating_sub(lead_frames(LEAD_SECONDS))
            .min(onset_frame.saturating_sub(lead_frames(LEAD_SECONDS / 2.0)));

        if let Some(count) = clipping::clipped_samples(recording, sweep_frames as usize) {
            warnings.push(format!(
                "it is clipped in {count} samples ({:.2}% of the sweep), which flattens the response's peaks; lower the microphone's gain or the volume",
                100.0 * count as f64 / sweep_frames
            ));
        }
        let margin = 0.02 * sweep_frames;
        let steady = (sweep.start.max(0.0) + margin) as usize..(sweep.end - margin) as usize;
        let predicted = divider.predict(&taps[start_frame..end_frame], start_frame);
        if let Some(frame) = dropout::first_break(recording, &predicted, steady, rate_hz) {
            bail!(Dropout { seconds: seconds(frame as f64 - sweep.start) });
        }
        let unheard =
            rms_share(&taps[start_frame..end_frame], peak_frame - start_frame + quiet_frames);
        if to_db(unheard) > -20.0 {
            warnings.push(format!(
                "it ends {:.2} s after the sweep, while the room still rings, so the treble's decay is cut short; record for longer",
                seconds(quiet_frames as f64)
            ));
        }
        let peak_to_noise_db = -to_db(noise / top).max(NO_NOISE_DB);
        Ok(Self { taps, start_frame, peak_frame, end_frame, peak_to_noise_db, warnings })
    }
}

/// Zeros at the end were added afterwards, and hold no noise to judge by. A converter's offset
/// would be a step at each end, and so a thump in the bass.
fn tidied(recording: &[f64]) -> Vec<f64> {
    let Some(last) = recording.iter().rposition(|&sample| sample != 0.0) else { return Vec::new() };
    let mut samples = recording[..=last].to_vec();
    let offset = *samples.select_nth_unstable_by(last / 2, f64::total_cmp).1;
    samples.iter_mut().zip(recording).for_each(|(place, sample)| *place = sample - offset);
    samples
}

fn quietest_before(taps: &[f64], top_frame: usize, sweep_frames: f64) -> Range<usize> {
    let frames = (sweep_frames / 100.0).ceil() as usize;
    let ends = (0..NOISE_SEARCH_PERCENT).filter_map(|step| top_frame.checked_sub(step * frames));
    let windows = ends.filter_map(|end| Some(end.checked_sub(frames)?..end));
    windows
        .min_by(|a, b| rms(&taps[a.clone()]).total_cmp(&rms(&taps[b.clone()])))
        .unwrap_or_default()
}

/// The onset and the peak of the first arrival, which a reflection may outdo.
fn direct_sound(
    taps: &[f64],
    top_frame: usize,
    noise: f64,
    sweep_frames: f64,
    rate_hz: f64,
) -> (usize, usize) {
    let first = top_frame.saturating_sub((ONSET_SEARCH_SHARE * sweep_frames) as usize);
    let first_over = |share: f64| {
        let least = (share * taps[top_frame].abs()).max(8.0 * noise);
        (first..top_frame).find(|&frame| taps[frame].abs() >= least).unwrap_or(top_frame)
    };
    let (reach, mut peak) = ((PEAK_SECONDS * rate_hz) as usize, first_over(PEAK_SHARE));
    while let Some(higher) =
        (peak..=top_frame.min(peak + reach)).find(|&frame| taps[frame].abs() > taps[peak].abs())
    {
        peak = higher;
    }
    (first_over(ONSET_SHARE), peak)
}

/// Gives a warning for a start that is only a little late.
fn check_ends(sweep: &Range<f64>, frames: usize, rate_hz: f64) -> Result<Vec<String>> {
    let (late, early, length) = (-sweep.start, sweep.end - frames as f64, sweep.end - sweep.start);
    ensure!(
        early <= FADING_SHARE * length,
        "it ends before the sweep does, by {:.2} s; record until a few seconds after the sweep",
        early / rate_hz
    );
    let too_late = format!(
        "it starts {:.2} s after the sweep did, and so lacks its lowest tones; start the recording first",
        late / rate_hz
    );
    ensure!(late <= MAX_LATE_SHARE * length, too_late);
    Ok(Vec::from_iter((late > FADING_SHARE * length).then_some(too_late)))
}

/// The root of the share of the energy that lies from `frame` on, a peak's own width aside.
fn rms_share(taps: &[f64], frame: usize) -> f64 {
    let late = taps.get(frame + taps.len() / 50..).unwrap_or_default();
    (energy(late) / energy(taps)).sqrt()
}
