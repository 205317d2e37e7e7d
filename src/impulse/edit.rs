//! The edits that options make to the files of the first filter.

use super::response::{ImpulseResponse, check_size_and_memory};
use crate::audio::{Time, energy};
use anyhow::{Context, Result, ensure};

/// Trimming more than this share of the energy is audible, and gets a warning.
const AUDIBLE_SHARE: f64 = 1e-4;

/// The changes to an impulse response, in the order in which they apply.
#[derive(Clone, Debug, Default)]
pub struct Edits {
    /// The channels to keep, counted from 0. Empty for all.
    pub channels: Vec<usize>,
    pub trim: bool,
    pub length: Option<Time>,
    pub pre_delay: Option<Time>,
}

/// Picks `channels`, numbered from 0 through all the `parts` in turn. An empty list keeps all.
pub fn pick(parts: Vec<ImpulseResponse>, channels: &[usize]) -> Result<Vec<ImpulseResponse>> {
    if channels.is_empty() {
        return Ok(parts);
    }
    let all: Vec<_> =
        parts.iter().flat_map(|part| part.channels.iter().map(move |taps| (part, taps))).collect();
    let count = all.len();
    let longest = channels.iter().filter_map(|&it| all.get(it)).map(|(_, taps)| taps.len()).max();
    check_size_and_memory(longest.unwrap_or(0) as u64, channels.len())?;
    let picked = channels.iter().map(|&channel| {
        let number = channel + 1;
        let (part, taps) = all.get(channel).with_context(|| {
            format!("it has no channel {number}; give --ir-channels numbers from 1 to {count}")
        })?;
        Ok(ImpulseResponse { channels: vec![taps.to_vec()], ..**part })
    });
    picked.collect()
}

/// Delays the shorter of linear-phase `parts`, whose rates must be set, so that all are in step.
pub fn centre_if_symmetric(parts: &mut [ImpulseResponse]) -> Result<()> {
    /// The rounding of 16-bit taps, relative to their peak.
    const TOLERANCE: f64 = 1e-4;
    let is_symmetric = |part: &ImpulseResponse| {
        let most = TOLERANCE * part.peak().1;
        let mut mirrored = part.channels.iter().flat_map(|taps| taps.iter().zip(taps.iter().rev()));
        mirrored.all(|(early, late)| (early - late).abs() <= most)
    };
    if parts.len() < 2 || !parts.iter().all(is_symmetric) {
        return Ok(());
    }
    let rate_hz = |part: &ImpulseResponse| f64::from(part.rate_hz.unwrap_or(1));
    let centre_seconds = |part: &ImpulseResponse| (part.frames() - 1) as f64 / 2.0 / rate_hz(part);
    let latest = parts.iter().map(centre_seconds).fold(0.0, f64::max);
    parts.iter_mut().try_for_each(|part| {
        part.delay(((latest - centre_seconds(part)) * rate_hz(part)).round() as usize)
    })
}

/// Drops the time before the earliest onset from all the `parts`, whose rates must be set. Each is
/// cut at its own rate, as resampling would put ringing before the onset.
pub fn trim(parts: &mut [ImpulseResponse], name: &str) {
    let rate_hz = |part: &ImpulseResponse| u64::from(part.rate_hz.unwrap_or(1));
    let peak = parts.iter().map(|part| part.peak().1).fold(0.0, f64::max);
    let onsets = parts.iter().filter_map(|part| {
        Some((part.onset(peak)?.saturating_sub(part.lead_frames) as u64, rate_hz(part)))
    });
    let Some((frames, of_hz)) = onsets.min_by(|a, b| (a.0 * b.1).cmp(&(b.0 * a.1))) else { return };
    let (mut dropped, mut kept) = (0.0, 0.0);
    for part in parts {
        let count = (frames * rate_hz(part) / of_hz) as usize;
        for taps in &mut part.channels {
            dropped += taps.drain(..count.min(taps.len())).map(|tap| tap * tap).sum::<f64>();
            taps.resize(taps.len().max(part.lead_frames + 1), 0.0);
            kept += energy(taps);
        }
    }
    if dropped > AUDIBLE_SHARE * kept {
        log::warn!(
            "--trim changes the sound of {name}, as the start that it cuts off is not silent, but only {:.0} dB quieter than the rest; leave out --trim if this is a linear-phase filter, which needs its start",
            10.0 * (kept / dropped).log10()
        );
    }
}

/// Keeps `frames` from time zero on, unless the peak would be lost.
pub fn shorten(response: &mut ImpulseResponse, frames: usize) -> Result<()> {
    ensure!(frames > 0, "--ir-length leaves nothing of it; give at least one frame");
    let peak_frame = response.peak().0.saturating_sub(response.lead_frames);
    // The peak may lie in the first half of the fade.
    ensure!(
        peak_frame < frames - frames / 20 || response.frames() - response.lead_frames <= frames,
        "--ir-length would cut off its peak, at frame {peak_frame}; give a greater length, drop any silence before it with --trim, or bring it forward with `irfilter convert --phase minimum`"
    );
    response.fade_out_at(frames);
    Ok(())
}

/// Averages the files of a `stack`, which has `widths` channels of each. A mono file goes into
/// every channel.
pub fn average(stack: &mut ImpulseResponse, widths: &[usize]) -> Result<()> {
    let width = widths.iter().copied().max().unwrap_or(1);
    ensure!(
        widths.iter().all(|&own| own == 1 || own == width),
        "files with different numbers of channels cannot be averaged; pick from them with --ir-channels"
    );
    let mut sums = vec![vec![0.0; stack.frames()]; width];
    for &own in widths {
        let file: Vec<_> = stack.channels.drain(..own).collect();
        for (sum, taps) in sums.iter_mut().zip(file.iter().cycle()) {
            sum.iter_mut().zip(taps).for_each(|(sum, tap)| *sum += tap / widths.len() as f64);
        }
    }
    stack.channels = sums;
    Ok(())
}
