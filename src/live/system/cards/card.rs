//! An open cpal device, and the choice of a stream config that it supports.

use super::list;
use crate::audio::speakers::{Position, channel_map};
use crate::live::system::interface::{ConfigRequest, Device, DeviceConfig, Rate, Side, choices};
use crate::resample::RATES_HZ;
use anyhow::{Error, Result, anyhow, bail};
use cpal::traits::DeviceTrait;
use cpal::{ErrorKind, SampleFormat, SupportedBufferSize, SupportedStreamConfigRange};
use std::collections::BTreeSet;

/// The formats that the callbacks take, best first.
const FORMATS: [SampleFormat; 10] = {
    use SampleFormat::*;
    [F32, I32, I24, F64, U32, U24, I16, U16, I8, U8]
};

pub struct Card {
    pub handle: cpal::Device,
    device: Device,
    configs: Vec<SupportedStreamConfigRange>,
}

impl Card {
    pub fn open(device: &Device) -> Result<Self> {
        let handle =
            device.id.as_deref().map_or_else(|| list::default_device(device.side), list::by_id);
        let handle =
            handle.ok_or_else(|| failure(device, &ErrorKind::DeviceNotAvailable.into()))?;
        let mut configs =
            list::configs(&handle, device.side).map_err(|error| failure(device, &error))?;
        configs.retain(|range| FORMATS.contains(&range.sample_format()));
        if configs.is_empty() {
            bail!(
                "{device} has no sample format that is used here, as with packed 24-bit samples; {}",
                way_to_convert(device)
            );
        }
        Ok(Self { handle, device: device.clone(), configs })
    }

    pub fn config(&self, request: &ConfigRequest) -> Result<DeviceConfig> {
        let usual = match self.device.side {
            Side::Input => self.handle.default_input_config(),
            Side::Output => self.handle.default_output_config(),
        };
        // For a device that takes any config, cpal's default is 48 kHz stereo.
        let usual = usual.map_err(|error| failure(&self.device, &error))?;
        let has_rate = |hz| self.configs.iter().any(|range| range.contains_rate(hz));
        let rate_hz = match request.rate {
            Rate::Exactly(hz) => hz,
            // On macOS, another rate than its own would change the device for every program.
            Rate::Preferably(hz) if has_rate(hz) && !cfg!(target_os = "macos") => hz,
            _ => usual.sample_rate().clamp(*RATES_HZ.start(), *RATES_HZ.end()),
        };
        let fits = |&channels: &usize| channel_map(request.layout.as_ref()?, &positions(channels));
        let fitting = [4, 6, 8].into_iter().find(|channels| fits(channels).is_some());
        let channels = fitting.or(request.channels).unwrap_or(usual.channels().into());
        let channels = positions(self.nearest(rate_hz, channels)?.channels().into());
        Ok(DeviceConfig { device: self.device.clone(), rate_hz, channels })
    }

    /// The configuration with the fewest channels from `channels` up, or else with the most.
    fn nearest(&self, rate_hz: u32, channels: usize) -> Result<&SupportedStreamConfigRange> {
        let rank = |range: &&SupportedStreamConfigRange| {
            let has = usize::from(range.channels());
            let format = FORMATS.iter().position(|&format| format == range.sample_format());
            (has < channels, has.abs_diff(channels), format)
        };
        if let Some(best) =
            self.configs.iter().filter(|it| it.contains_rate(rate_hz)).min_by_key(rank)
        {
            return Ok(best);
        }
        let ranges = self.configs.iter().map(|it| (it.min_sample_rate(), it.max_sample_rate()));
        let spelt =
            |(min, max)| if min == max { format!("{min}") } else { format!("{min} to {max}") };
        let rates = Vec::from_iter(BTreeSet::from_iter(ranges).into_iter().map(spelt)).join(", ");
        bail!("{} does not run at {rate_hz} Hz; choose with --rate: {rates}", self.device)
    }

    /// The best sample format for `config`, and the nearest size of buffer that the card lists.
    pub fn format_and_buffer(
        &self,
        config: &DeviceConfig,
        buffer_frames: u32,
    ) -> Result<(SampleFormat, u32)> {
        let DeviceConfig { device, rate_hz, .. } = config;
        let best = self.nearest(*rate_hz, config.channels.len())?;
        let (channels, format) = (best.channels(), best.sample_format());
        if usize::from(channels) != config.channels.len() {
            bail!("{device} now has {channels} channels; start again to use it");
        }
        let frames = match *best.buffer_size() {
            // WASAPI gives its period as both ends, and takes any larger buffer.
            SupportedBufferSize::Range { min, .. } if cfg!(windows) => buffer_frames.max(min),
            SupportedBufferSize::Range { min, max } => buffer_frames.max(min).min(max),
            SupportedBufferSize::Unknown => buffer_frames,
        };
        if frames != buffer_frames {
            self.note_other_buffer(buffer_frames, frames);
        }
        log::debug!("{device}: {rate_hz} Hz, {channels} channels of {format}, buffers of {frames}");
        Ok((format, frames))
    }

    pub fn note_other_buffer(&self, wanted_frames: u32, frames: u32) {
        let device = &self.device;
        log::info!("{device} takes no buffer of {wanted_frames} frames, so it gets {frames}");
    }
}

/// The speaker of each channel. ALSA has the back pair before the centre; others have WAV's order.
fn positions(channels: usize) -> Vec<Position> {
    use Position::*;
    let alsa = [FrontLeft, FrontRight, BackLeft, BackRight, Centre, Subwoofer, SideLeft, SideRight];
    if cfg!(target_os = "linux") && (4..=8).contains(&channels) {
        return alsa[..channels].to_vec();
    }
    Position::usual(channels)
}

fn way_to_convert(device: &Device) -> String {
    let side = device.side;
    let id = device.id.as_deref().unwrap_or_default();
    match id.split_once(":CARD=") {
        Some((_, card)) => format!("let ALSA convert them: --{side} plughw:CARD={card}"),
        None => format!(
            "let ALSA convert them: give --{side} the card's plughw entry from `irfilter devices`"
        ),
    }
}

pub fn failure(device: &Device, error: &cpal::Error) -> Error {
    let mut others = list::devices().unwrap_or_default();
    let own_id = device.id.as_deref().unwrap_or("alsa:default");
    others.retain(|other| other.serves(device.side) && other.id != own_id);
    let cause = error.to_string();
    let cause = cause.trim_end_matches('.');
    let problem = match error.kind() {
        ErrorKind::DeviceBusy => "is busy; close the program that is using it, or",
        ErrorKind::PermissionDenied => "may not be used; grant access to it, or",
        ErrorKind::UnsupportedConfig => {
            &format!("cannot be set up: {cause}; try another --buffer or --rate, or")
        }
        ErrorKind::DeviceNotAvailable if others.is_empty() => "is not there;",
        ErrorKind::DeviceNotAvailable => "is not there; connect it, start the sound server, or",
        _ => &format!("cannot be opened: {cause};"),
    };
    anyhow!("{device} {problem} {}", choices(device.side, &others))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live::system::{DeviceInfo, choice};

    #[test]
    fn the_remedy_for_packed_samples_names_a_device_that_is_found() {
        let listed = ["alsa:hw:CARD=1,DEV=0", "alsa:plughw:CARD=1,DEV=0"].map(|id| DeviceInfo {
            id: id.into(),
            output: true,
            ..DeviceInfo::default()
        });
        let remedy = way_to_convert(&Device::listed(Side::Output, &listed[0]));
        let (typed, systems) = (remedy.split("--output ").nth(1).unwrap(), [listed.to_vec()]);
        assert_eq!(choice::find(Side::Output, typed, &systems).unwrap().id, listed[1].id);
    }
}
