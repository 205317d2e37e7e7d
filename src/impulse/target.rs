//! The sound that a filter is made for, and bringing taps to its rate.

use super::response::ImpulseResponse;
use crate::audio::speakers::Position;
use anyhow::Result;
use std::collections::BTreeSet;

#[derive(Clone, Debug)]
pub struct TargetAudio {
    pub speakers: Vec<Position>,
    pub rate_hz: u32,
    /// The sample rate to assume for taps whose file states none.
    pub unstated_hz: u32,
}

/// Resamples those of the `parts` of one filter that are at another rate than the audio.
pub fn bring_to_rate(parts: &mut [ImpulseResponse], audio: &TargetAudio, name: &str) -> Result<()> {
    let rate_hz = audio.rate_hz;
    let mut rates = BTreeSet::new();
    for part in parts {
        let own_hz = *part.rate_hz.get_or_insert(audio.unstated_hz);
        if own_hz != rate_hz {
            *part = part.resampled(own_hz, rate_hz)?;
        }
        rates.insert(own_hz);
    }
    let which = if rates.len() > 1 { "part of " } else { "" };
    for from_hz in rates.into_iter().filter(|&hz| hz != rate_hz) {
        log::info!("resampled {which}{name} from {from_hz} to {rate_hz} Hz");
    }
    Ok(())
}
