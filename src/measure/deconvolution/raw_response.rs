//! Finding the response in one recording, and refusing a recording that has none.

use super::clipping;
use super::dropout::{self, Dropout};
use super::fault::TakeFault;
use super::gaps::{self, EarlySpectrum};
use super::inverse_filter::InverseFilter;
use super::octaves::OctaveEnvelopes;
use crate::audio::{energy, from_db, peak, rms, to_db};
use crate::measure::median::median;
use crate::measure::signals::Stimulus;
use anyhow::{Result, ensure};
use std::ops::Range;

const SILENCE_DB: f64 = -130.0;
/// The least peak-to-noise ratio that counts as a response. Noise alone reaches 14 dB.
const MIN_PEAK_TO_NOISE_DB: f64 = 28.0;
/// The peak-to-noise ratio under which noise shows as ripple, and is heard behind a reverb.
const GOOD_PEAK_TO_NOISE_DB: f64 = 60.0;
/// The noise reported for a take that has none. It is under any that a file's rounding makes.
const NO_NOISE_DB: f64 = -200.0;
/// The second harmonic comes early by the time of one octave, which is a tenth or so of the sweep.
/// These shares of the sweep before the peak are searched for noise, and for the direct sound.
const NOISE_SEARCH_PERCENT: usize = 8;
const ONSET_SEARCH_SHARE: f64 = 0.05;
/// Harmonics are what comes before the peak by this share of the sweep, and by no less than this
/// time, as in a hall the peak may be a late reflection.
const HARMONICS_SHARE: f64 = 0.06;
const HARMONICS_SECONDS: f64 = 0.12;
/// The share of the sweep that may be missing at either end, where it fades.
const FADING_SHARE: f64 = 0.005;
/// The share of the sweep that a late recording may miss, which is about an octave.
const MAX_LATE_SHARE: f64 = 0.1;
/// A second sweep starts at least this share of one after the first.
const REPEAT_SHARE: f64 = 0.9;
const MIN_QUIET_SECONDS: f64 = 0.25;
const MAX_QUIET_SECONDS: f64 = 30.0;
/// The shares of the highest tap that mark the direct sound's onset, and its peak.
const ONSET_SHARE: f64 = 0.1;
const PEAK_SHARE: f64 = 0.4;
/// A peak is the highest tap for this long.
const PEAK_SECONDS: f64 = 0.002;
/// How long before the direct sound's peak the saved impulse response starts, at least.
pub const PRE_ROLL_SECONDS: f64 = 0.005;
/// The remedy for a take that ends early, which noise suppression can cause too, with zeros.
const RECORD_LONGER: &str =
    "record until a few seconds after the sweep, with no noise suppression on the microphone";

/// One deconvolved take, and where the response lies in it. Its frames are indices into `taps`.
pub struct RawResponse {
    /// All that deconvolution gives: harmonics, the response and noise.
    pub taps: Vec<f64>,
    pub start_frame: usize,
    /// The peak of the direct sound.
    pub peak_frame: usize,
    pub end_frame: usize,
    pub peak_to_noise_db: f64,
    pub faults: Vec<TakeFault>,
}

impl RawResponse {
    pub fn find(
        recording: &[f64],
        stimulus: &Stimulus,
        inverse_filter: &mut InverseFilter,
    ) -> Result<Self> {
        let recording = &without_padding_and_offset(recording)[..];
        ensure!(
            peak(recording) > from_db(SILENCE_DB),
            "it is silent; check that the speaker sounds and the microphone is not muted, and that --input-channels names the microphone"
        );
        let (rate_hz, origin) = (inverse_filter.rate_hz, inverse_filter.origin);
        let (sweep_frames, seconds) =
            (stimulus.seconds() * rate_hz, |frames: f64| frames / rate_hz);
        ensure!(
            recording.len() as f64 >= (1.0 - MAX_LATE_SHARE) * sweep_frames,
            "it ends before the sweep does, as it has {:.2} s of sound and the sweep {:.2} s; {RECORD_LONGER}",
            seconds(recording.len() as f64),
            stimulus.seconds()
        );

        let spectrum = inverse_filter.divide(recording);
        let octaves = OctaveEnvelopes::new(&spectrum, rate_hz);
        let taps = inverse_filter.dft.inverse(spectrum);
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
        // No room has so loud an echo a whole sweep later, and no harmonic comes that early.
        let is_repeat = |(frame, tap): (usize, &f64)| {
            frame.abs_diff(top_frame) as f64 > REPEAT_SHARE * sweep_frames
                && tap.abs() > PEAK_SHARE * top
        };
        ensure!(
            !taps.iter().enumerate().any(is_repeat),
            "it holds more than one sweep; cut it down to one, with a few seconds after it"
        );
        let (onset_frame, peak_frame) =
            direct_sound(&taps, top_frame, rms(&taps[before.clone()]), sweep_frames, rate_hz);

        // Where the sweep lies in the recording.
        let place = |seconds: f64| seconds * rate_hz + peak_frame as f64 - origin as f64;
        let sweep = place(stimulus.sounding_seconds.start)..place(stimulus.sounding_seconds.end);
        let late_start = check_ends(&sweep, recording.len(), rate_hz)?;
        let tail_frames =
            (recording.len() as f64 - sweep.end).clamp(0.0, MAX_QUIET_SECONDS * rate_hz) as usize;
        let mut noise_windows = vec![before];
        if seconds(tail_frames as f64) >= MIN_QUIET_SECONDS {
            noise_windows.push(peak_frame + tail_frames * 3 / 4..peak_frame + tail_frames);
        }
        let noise =
            noise_windows.iter().map(|frames| rms(&taps[frames.clone()])).fold(f64::MAX, f64::min);
        let end_frame = octaves.end_frame(top_frame, &noise_windows).min(taps.len());
        let lead_frames = |seconds: f64| (seconds * rate_hz) as usize;
        let start_frame = peak_frame
            .saturating_sub(lead_frames(PRE_ROLL_SECONDS))
            .min(onset_frame.saturating_sub(lead_frames(PRE_ROLL_SECONDS / 2.0)));

        let band_hz = inverse_filter.band_hz();
        // An exponential sweep spends this long above `hz`, and a linear one longer.
        let frames_above =
            |hz: f64| sweep_frames * (band_hz.end / hz).log(band_hz.end / band_hz.start);
        let loud_noise =
            octaves.excess_noise(top_frame, &band_hz, |hz| tail_frames + frames_above(hz) as usize);
        let early = EarlySpectrum::new(&taps, top_frame, &band_hz, rate_hz);
        // Next to a band of loud noise, a normal band would look like a hole.
        let gap = early.gap().filter(|_| loud_noise.is_none());
        let gap = gap.or_else(|| find_pause(recording, &sweep, stimulus, rate_hz));
        let clipping = find_clipping(
            recording,
            &taps[..peak_frame],
            tail_frames,
            sweep_frames,
            inverse_filter,
        );

        // Clipping sets in as suddenly as a click does.
        if clipping.is_none() {
            let margin = 0.02 * sweep_frames;
            let steady = (sweep.start.max(0.0) + margin) as usize..(sweep.end - margin) as usize;
            let predicted = inverse_filter.predict(&taps[start_frame..end_frame], start_frame);
            if let Some(frame) =
                dropout::first_discontinuity(recording, &predicted, steady, rate_hz)
            {
                let dropout = Dropout { seconds: seconds(frame as f64 - sweep.start) };
                return Err(gap.map_or(dropout.into(), Into::into));
            }
        }
        let unrecorded_share =
            rms_share(&taps[start_frame..end_frame], peak_frame - start_frame + tail_frames);
        // Loud noise would pass for ringing, and a fade lowers the peak.
        let early_end = (to_db(unrecorded_share) > -20.0 && loud_noise.is_none())
            .then_some(TakeFault::EarlyEnd { seconds: seconds(tail_frames as f64) });
        let peak_to_noise_db = -to_db(noise / top).max(NO_NOISE_DB);
        let low_peak = (peak_to_noise_db < GOOD_PEAK_TO_NOISE_DB && gap.is_none()).then_some(
            TakeFault::Noisy { ratio_db: peak_to_noise_db, good_db: GOOD_PEAK_TO_NOISE_DB },
        );
        // A slow fade looks like a speaker's roll-off, so it is named only as the likely cause of a
        // low peak, or where hardly a speaker rolls off.
        let may_have_faded = low_peak.is_some() && early.lacks_treble()
            || gap.is_none() && loud_noise.is_none() && early.ends_in_midrange();
        let no_treble = may_have_faded.then_some(TakeFault::NoTreble);
        let faults = [late_start, clipping, gap, early_end, low_peak, no_treble, loud_noise]
            .into_iter()
            .flatten()
            .collect();
        Ok(Self { taps, start_frame, peak_frame, end_frame, peak_to_noise_db, faults })
    }
}

/// Looks for a pause in the frames of the `sweep`, unless the stimulus has one of its own, as it
/// may after a timing mark.
fn find_pause(
    recording: &[f64],
    sweep: &Range<f64>,
    stimulus: &Stimulus,
    rate_hz: f64,
) -> Option<TakeFault> {
    let swept = recording.get(sweep.start as usize..recording.len().min(sweep.end as usize))?;
    let pause = gaps::first_pause(swept, rate_hz)?;
    let is_played = gaps::first_pause(&stimulus.samples, stimulus.rate_hz.into()).is_some();
    (!is_played).then_some(TakeFault::Paused { from_seconds: pause.start, to_seconds: pause.end })
}

/// Looks for flat tops, and then for harmonics. `before_peak` is the deconvolved take up to the
/// direct sound, and `tail_frames` what the recording has after the sweep.
fn find_clipping(
    recording: &[f64],
    before_peak: &[f64],
    tail_frames: usize,
    sweep_frames: f64,
    inverse_filter: &mut InverseFilter,
) -> Option<TakeFault> {
    if let Some(samples) = clipping::clipped_samples(recording, sweep_frames as usize) {
        return Some(TakeFault::Clipped {
            samples,
            percent: 100.0 * samples as f64 / sweep_frames,
        });
    }
    let margin =
        (HARMONICS_SHARE * sweep_frames).max(HARMONICS_SECONDS * inverse_filter.rate_hz) as usize;
    let harmonics =
        inverse_filter.predict(&before_peak[..before_peak.len().saturating_sub(margin)], 0);
    let noise_rms = rms(&recording[recording.len().saturating_sub(tail_frames / 4)..]);
    let share = clipping::excess_distortion(
        recording,
        &harmonics,
        noise_rms,
        sweep_frames,
        inverse_filter.rate_hz,
    )?;
    Some(TakeFault::Distorted { percent: 100.0 * share })
}

/// Takes off trailing zeros, which hold no noise to judge by, and the converter's DC offset, which
/// would be a step at each end and so a thump in the bass.
fn without_padding_and_offset(recording: &[f64]) -> Vec<f64> {
    let Some(last) = recording.iter().rposition(|&sample| sample != 0.0) else { return Vec::new() };
    let offset = median(&recording[..=last]);
    recording[..=last].iter().map(|sample| sample - offset).collect()
}

fn quietest_before(taps: &[f64], top_frame: usize, sweep_frames: f64) -> Range<usize> {
    let frames = (sweep_frames / 100.0).ceil() as usize;
    let ends = (0..NOISE_SEARCH_PERCENT).filter_map(|step| top_frame.checked_sub(step * frames));
    let windows = ends.filter_map(|end| Some(end.checked_sub(frames)?..end));
    windows
        .min_by(|a, b| rms(&taps[a.clone()]).total_cmp(&rms(&taps[b.clone()])))
        .unwrap_or_default()
}

/// The frames of the direct sound's onset and peak. A later reflection may be higher.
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

/// Refuses a recording of `frames` that does not hold the `sweep`. A start that is only a little
/// late is a fault to warn of.
fn check_ends(sweep: &Range<f64>, frames: usize, rate_hz: f64) -> Result<Option<TakeFault>> {
    let (late, early, length) = (-sweep.start, sweep.end - frames as f64, sweep.end - sweep.start);
    ensure!(
        early <= FADING_SHARE * length,
        "it ends before the sweep does, by {:.2} s; {RECORD_LONGER}",
        early / rate_hz
    );
    let too_late = TakeFault::LateStart { seconds: late / rate_hz };
    ensure!(late <= MAX_LATE_SHARE * length, too_late);
    Ok((late > FADING_SHARE * length).then_some(too_late))
}

/// The square root of the share of the energy after `frame`, skipping 2% of the taps for a peak.
fn rms_share(taps: &[f64], frame: usize) -> f64 {
    let late = taps.get(frame + taps.len() / 50..).unwrap_or_default();
    (energy(late) / energy(taps)).sqrt()
}
