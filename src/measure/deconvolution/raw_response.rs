//! Finding the response in one recording, and refusing a recording that has none.

use super::clipping;
use super::dropout::{self, BrokenSweep};
use super::gaps::{self, EarlySpectrum};
use super::inverse_filter::InverseFilter;
use super::octaves::OctaveEnvelopes;
use crate::audio::{energy, from_db, peak, rms, to_db};
use crate::measure::median::median;
use crate::measure::signals::Stimulus;
use anyhow::{Context, Result, ensure};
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
    /// What is doubtful about the take, each with its likely cause and its remedy.
    pub warnings: Vec<String>,
}

impl RawResponse {
    pub fn find(
        recording: &[f64],
        stimulus: &Stimulus,
        inverse: &mut InverseFilter,
    ) -> Result<Self> {
        let InverseFilter { rate_hz, origin, sweep_frames, .. } = *inverse;
        let recording = &without_padding_and_offset(recording)[..];
        ensure!(
            peak(recording) > from_db(SILENCE_DB),
            "it is silent; check that the speaker sounds and the microphone is not muted, and that --input-channels names the microphone"
        );
        ensure!(
            recording.len() as f64 >= (1.0 - MAX_LATE_SHARE) * sweep_frames,
            BrokenSweep(format!(
                "it ends before the sweep does, as it has {:.2} s of sound and the sweep {:.2} s; {RECORD_LONGER}",
                recording.len() as f64 / rate_hz,
                sweep_frames / rate_hz
            ))
        );

        let spectrum = inverse.divide(recording);
        let octaves = OctaveEnvelopes::new(&spectrum, rate_hz);
        let taps = inverse.dft.inverse(spectrum);
        let (top_frame, quiet) = find_top(&taps, &octaves, sweep_frames)?;
        let (start_frame, peak_frame) =
            direct_sound(&taps, top_frame, rms(&taps[quiet.clone()]), inverse);

        // Where the sweep lies in the recording.
        let place = |seconds: f64| seconds * rate_hz + peak_frame as f64 - origin as f64;
        let sweep = place(stimulus.sounding_seconds.start)..place(stimulus.sounding_seconds.end);
        let late_start = check_ends(&sweep, recording.len(), rate_hz)?;
        let tail_frames =
            (recording.len() as f64 - sweep.end).clamp(0.0, MAX_QUIET_SECONDS * rate_hz) as usize;
        let tail_seconds = tail_frames as f64 / rate_hz;
        let mut noise_windows = vec![quiet];
        if tail_seconds >= MIN_QUIET_SECONDS {
            noise_windows.push(peak_frame + tail_frames * 3 / 4..peak_frame + tail_frames);
        }
        let noise = noise_windows.iter().map(|it| rms(&taps[it.clone()])).fold(f64::MAX, f64::min);
        let peak_to_noise_db = -to_db(noise / taps[top_frame].abs()).max(NO_NOISE_DB);
        let end_frame = octaves.end_frame(top_frame, &noise_windows).min(taps.len());
        let response = &taps[start_frame..end_frame];

        let band_hz = inverse.band_hz();
        // An exponential sweep spends this long above `hz`, and a linear one longer.
        let frames_above =
            |hz: f64| sweep_frames * (band_hz.end / hz).log(band_hz.end / band_hz.start);
        let loud_noise = octaves
            .noise_warning(top_frame, &band_hz, |hz| tail_frames + frames_above(hz) as usize);
        let early = EarlySpectrum::new(&taps, top_frame, &band_hz, rate_hz)?;
        let swept = recording.get(sweep.start as usize..recording.len().min(sweep.end as usize));
        // Next to a band of loud noise, a normal band would look like a hole.
        let gap =
            early.hole_warning().or_else(|| early.fade_warning()).filter(|_| loud_noise.is_none());
        let gap = gap.or_else(|| gaps::pause_warning(swept?, rate_hz, stimulus));
        let clipping = clipping::warning(recording, &taps[..peak_frame], tail_frames, inverse);
        // Clipping sets in as suddenly as a click does.
        if clipping.is_none() {
            let predicted = inverse.predict(response, start_frame);
            if let Some(dropout) = dropout::find(recording, &predicted, &sweep, rate_hz) {
                return Err(gap.map_or(dropout.into(), |gap| BrokenSweep(gap).into()));
            }
        }
        let unrecorded_db = to_db(rms_share(response, peak_frame - start_frame + tail_frames));
        // Loud noise would pass for ringing, and a fade lowers the peak.
        let early_end = (unrecorded_db > -20.0 && loud_noise.is_none()).then(|| {
            format!("it ends {tail_seconds:.2} s after the sweep, while the room still rings, so the treble's decay is cut short; record for longer")
        });
        let low_peak = (peak_to_noise_db < GOOD_PEAK_TO_NOISE_DB && gap.is_none()).then(|| {
            format!("the peak is only {peak_to_noise_db:.0} dB above the noise, and {GOOD_PEAK_TO_NOISE_DB} dB is good; turn the speaker up, quieten the room, or use a longer sweep")
        });
        // A slow fade looks like a speaker's roll-off, so it is named only as the likely cause of a
        // low peak, or where hardly a speaker rolls off.
        let may_have_faded = low_peak.is_some() && early.lacks_treble()
            || gap.is_none() && loud_noise.is_none() && early.ends_in_midrange();
        let no_treble = may_have_faded.then(|| "it has next to no treble, so unless the speaker is a woofer, the sweep faded out of it; turn off the microphone's noise suppression, or sweep only the woofer's own band".into());
        let warnings = [late_start, clipping, gap, early_end, low_peak, no_treble, loud_noise];
        let warnings = warnings.into_iter().flatten().collect();
        Ok(Self { taps, start_frame, peak_frame, end_frame, peak_to_noise_db, warnings })
    }
}

/// Takes off trailing zeros, which hold no noise to judge by, and the converter's DC offset, which
/// would be a step at each end and so a thump in the bass.
fn without_padding_and_offset(recording: &[f64]) -> Vec<f64> {
    let Some(last) = recording.iter().rposition(|&sample| sample != 0.0) else { return Vec::new() };
    let offset = median(&recording[..=last]);
    recording[..=last].iter().map(|sample| sample - offset).collect()
}

/// The frame of the highest tap, and the quietest stretch just before it. Fails unless that tap is
/// the response to the one sweep in the take.
fn find_top(
    taps: &[f64],
    octaves: &OctaveEnvelopes,
    sweep_frames: f64,
) -> Result<(usize, Range<usize>)> {
    let top = peak(taps);
    let top_frame = taps.iter().position(|tap| tap.abs() == top).unwrap_or(0);
    let frames = (sweep_frames / 100.0).ceil() as usize;
    let starts = (1..=NOISE_SEARCH_PERCENT).filter_map(|step| top_frame.checked_sub(step * frames));
    let noise = |window: &Range<usize>| rms(&taps[window.clone()]);
    let quiet =
        starts.map(|start| start..start + frames).min_by(|a, b| noise(a).total_cmp(&noise(b)));
    let quiet = quiet.filter(|quiet| top > from_db(MIN_PEAK_TO_NOISE_DB) * noise(quiet));
    let quiet = quiet.context("the sweep is not in it, or is lost in noise; check that the sweep is heard from the speaker, and that this is the right microphone")?;
    ensure!(
        octaves.arrive_together(top_frame),
        BrokenSweep("the sweep is not in it in one piece, though another may be; check that this is the very sweep that was played, and that the sound did not drop out".into())
    );
    // No room has so loud an echo a whole sweep later, and no harmonic comes that early.
    let mut loud = (0..taps.len()).filter(|&frame| taps[frame].abs() > PEAK_SHARE * top);
    ensure!(
        loud.all(|frame| frame.abs_diff(top_frame) as f64 <= REPEAT_SHARE * sweep_frames),
        "it holds more than one sweep; cut it down to one, with a few seconds after it"
    );
    Ok((top_frame, quiet))
}

/// The frames where the response starts and of the direct sound's peak. A reflection may be higher.
fn direct_sound(taps: &[f64], top: usize, noise: f64, inverse: &InverseFilter) -> (usize, usize) {
    let frames = |seconds: f64| (seconds * inverse.rate_hz) as usize;
    let first = top.saturating_sub((ONSET_SEARCH_SHARE * inverse.sweep_frames) as usize);
    let first_over = |share: f64| {
        let least = (share * taps[top].abs()).max(8.0 * noise);
        (first..top).find(|&frame| taps[frame].abs() >= least).unwrap_or(top)
    };
    let mut peak = first_over(PEAK_SHARE);
    while let Some(higher) =
        (peak..=top.min(peak + frames(PEAK_SECONDS))).find(|&at| taps[at].abs() > taps[peak].abs())
    {
        peak = higher;
    }
    let before_onset = first_over(ONSET_SHARE).saturating_sub(frames(PRE_ROLL_SECONDS / 2.0));
    (before_onset.min(peak.saturating_sub(frames(PRE_ROLL_SECONDS))), peak)
}

/// Refuses a recording of `frames` that does not hold the `sweep`. A start that is only a little
/// late gets a warning.
fn check_ends(sweep: &Range<f64>, frames: usize, rate_hz: f64) -> Result<Option<String>> {
    let length = sweep.end - sweep.start;
    let (late, early) = (-sweep.start, sweep.end - frames as f64);
    let [late_seconds, early_seconds] = [late / rate_hz, early / rate_hz];
    ensure!(
        early <= FADING_SHARE * length,
        BrokenSweep(format!(
            "it ends before the sweep does, by {early_seconds:.2} s; {RECORD_LONGER}"
        ))
    );
    let too_late = format!(
        "it starts {late_seconds:.2} s after the sweep did, and so lacks its lowest tones; start the recording first"
    );
    ensure!(late <= MAX_LATE_SHARE * length, too_late);
    Ok((late > FADING_SHARE * length).then_some(too_late))
}

/// The square root of the share of the energy after `frame`, skipping 2% of the taps for a peak.
fn rms_share(taps: &[f64], frame: usize) -> f64 {
    let late = taps.get(frame + taps.len() / 50..).unwrap_or_default();
    (energy(late) / energy(taps)).sqrt()
}
