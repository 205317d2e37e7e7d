//! An open cpal device, and the choice of a stream config that it supports.

use super::list;
use crate::audio::speakers::{Position, channel_map};
use crate::live::system::interface::{ConfigRequest, Device, DeviceConfig, Rate, Side, choices};
use crate::resample::RATES_HZ;
use anyhow::{Error, Result, anyhow, bail};
use cpal::traits::DeviceTrait;
use cpal::{
    BufferSize, ErrorKind, SampleFormat, StreamConfig, SupportedBufferSize,
    SupportedStreamConfigRange,
};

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

    pub fn failure(&self, error: &cpal::Error) -> Error {
        failure(&self.device, error)
    }

    pub fn config(&self, request: &ConfigRequest) -> Result<DeviceConfig> {
        let usual = match self.device.side {
            Side::Input => self.handle.default_input_config(),
            Side::Output => self.handle.default_output_config(),
        };
        // For a device that takes any config, cpal's default is 48 kHz stereo.
        let usual = usual.map_err(|error| self.failure(&error))?;
        let has_rate = |hz| self.configs.iter().any(|range| range.contains_rate(hz));
        let rate_hz = match request.rate {
            Rate::Exactly(hz) => hz,
            // On macOS, another rate than its own would change the device for every program.
            Rate::Preferably(hz) if has_rate(hz) && !cfg!(target_os = "macos") => hz,
            _ => usual.sample_rate().clamp(*RATES_HZ.start(), *RATES_HZ.end()),
        };
        let fitting = request.layout.as_ref().and_then(|layout| {
            [4, 6, 8]
                .into_iter()
                .find(|&channels| channel_map(layout, &positions(channels)).is_some())
        });
        let channels = fitting.or(request.channels).unwrap_or(usual.channels().into());
        let channels = positions(self.nearest(rate_hz, channels)?.channels().into());
        Ok(DeviceConfig { device: self.device.clone(), rate_hz, channels })
    }

    /// The configuration with the fewest channels from `channels` up, or else with the most.
    fn nearest(&self, rate_hz: u32, channels: usize) -> Result<&SupportedStreamConfigRange> {
        let rank = |range: &&SupportedStreamConfigRange| {
            let has = usize::from(range.channels());
            (
                has < channels,
                has.abs_diff(channels),
                FORMATS.iter().position(|&format| format == range.sample_format()),
            )
        };
        self.configs
            .iter()
            .filter(|range| range.contains_rate(rate_hz))
            .min_by_key(rank)
            .ok_or_else(|| {
                let ranges = self
                    .configs
                    .iter()
                    .map(|range| (range.min_sample_rate(), range.max_sample_rate()));
                let ranges: std::collections::BTreeSet<_> = ranges.collect();
                let spelt = |(min, max)| {
                    if min == max { format!("{min}") } else { format!("{min} to {max}") }
                };
                let rates: Vec<_> = ranges.into_iter().map(spelt).collect();
                anyhow!(
                    "{} does not run at {rate_hz} Hz; choose with --rate: {}",
                    self.device,
                    rates.join(", ")
                )
            })
    }

    pub fn configure(
        &self,
        config: &DeviceConfig,
        buffer_frames: u32,
    ) -> Result<(StreamConfig, SampleFormat)> {
        let (device, sample_rate) = (&self.device, config.rate_hz);
        let best = self.nearest(sample_rate, config.channels.len())?;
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
        log::debug!(
            "{device}: {sample_rate} Hz, {channels} channels of {format}, buffers of {frames}"
        );
        Ok((StreamConfig { channels, sample_rate, buffer_size: BufferSize::Fixed(frames) }, format))
    }

    pub fn note_other_buffer(&self, wanted_frames: u32, frames: u32) {
        log::info!(
            "{} takes no buffer of {wanted_frames} frames, so it gets {frames}",
            self.device
        );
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
    let (side, id) = (device.side, device.id.as_deref().unwrap_or_default());
    match id.split_once(":CARD=") {
        Some((_, card)) => format!("let ALSA convert them: --{side} plughw:CARD={card}"),
        None => format!(
            "let ALSA convert them: give --{side} the card's plughw entry from `irfilter devices`"
        ),
    }
}

fn failure(device: &Device, error: &cpal::Error) -> Error {
    let mut others = list::devices().unwrap_or_default();
    let own_id = device.id.as_deref().unwrap_or("alsa:default");
    others.retain(|other| other.serves(device.side) && other.id != own_id);
    let (choices, cause) = (choices(device.side, others.iter()), error.to_string());
    let cause = cause.trim_end_matches('.');
    match error.kind() {
        ErrorKind::DeviceBusy => {
            anyhow!("{device} is busy; close the program that is using it, or {choices}")
        }
        ErrorKind::PermissionDenied => {
            anyhow!("{device} may not be used; grant access to it, or {choices}")
        }
        ErrorKind::UnsupportedConfig => {
            anyhow!(
                "{device} cannot be set up: {cause}; try another --buffer or --rate, or {choices}"
            )
        }
        ErrorKind::DeviceNotAvailable if others.is_empty() => {
            anyhow!("{device} is not there; {choices}")
        }
        ErrorKind::DeviceNotAvailable => {
            anyhow!("{device} is not there; connect it, start the sound server, or {choices}")
        }
        _ => anyhow!("{device} cannot be opened: {cause}; {choices}"),
    }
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
