//! An open cpal device, with the choice of a stream config that it supports, and its start.

use super::list;
use super::streams::FORMATS;
use crate::audio::speakers::{Position, channel_map};
use crate::live::system::interface::{
    ConfigRequest, Device, DeviceConfig, Rate, Side, StreamContext, Streams, choices,
};
use crate::resample::RATES_HZ;
use anyhow::{Error, Result, anyhow, bail};
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{ErrorKind, SupportedBufferSize, SupportedStreamConfigRange};
use std::collections::BTreeSet;

/// The place of a sample format in [`FORMATS`], and a range of configs with that format.
type RankedConfig = (usize, SupportedStreamConfigRange);

pub struct Card {
    handle: cpal::Device,
    device: Device,
    configs: Vec<RankedConfig>,
}

impl Card {
    pub fn open(device: &Device) -> Result<Self> {
        let handle =
            device.id.as_deref().map_or_else(|| list::default_device(device.side), list::by_id);
        let handle =
            handle.ok_or_else(|| failure(device, &ErrorKind::DeviceNotAvailable.into()))?;
        let configs =
            list::configs(&handle, device.side).map_err(|error| failure(device, &error))?;
        let rank = |format| FORMATS.iter().position(|&(known, _)| known == format);
        let ranked = configs.into_iter().filter_map(|it| Some((rank(it.sample_format())?, it)));
        let configs: Vec<_> = ranked.collect();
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
        let has_rate = |hz| self.configs.iter().any(|(_, range)| range.contains_rate(hz));
        let rate_hz = match request.rate {
            Rate::Exactly(hz) => hz,
            // On macOS, another rate than its own would change the device for every program.
            Rate::Preferably(hz) if has_rate(hz) && !cfg!(target_os = "macos") => hz,
            _ => usual.sample_rate().clamp(*RATES_HZ.start(), *RATES_HZ.end()),
        };
        let fits = |&channels: &usize| channel_map(request.layout.as_ref()?, &positions(channels));
        let fitting = [4, 6, 8].into_iter().find(|channels| fits(channels).is_some());
        let channels = fitting.or(request.channels).unwrap_or(usual.channels().into());
        let channels = positions(self.nearest(rate_hz, channels)?.1.channels().into());
        Ok(DeviceConfig { device: self.device.clone(), rate_hz, channels })
    }

    /// The configuration with the fewest channels from `channels` up, or else with the most.
    fn nearest(&self, rate_hz: u32, channels: usize) -> Result<RankedConfig> {
        let at_rate = self.configs.iter().filter(|(_, range)| range.contains_rate(rate_hz));
        let best = at_rate.min_by_key(|(rank, range)| {
            let has = usize::from(range.channels());
            (has < channels, has.abs_diff(channels), *rank)
        });
        if let Some(&best) = best {
            return Ok(best);
        }
        let ranges =
            self.configs.iter().map(|(_, it)| (it.min_sample_rate(), it.max_sample_rate()));
        let spelt =
            |(min, max)| if min == max { format!("{min}") } else { format!("{min} to {max}") };
        let rates = Vec::from_iter(BTreeSet::from_iter(ranges).into_iter().map(spelt)).join(", ");
        bail!("{} does not run at {rate_hz} Hz; choose with --rate: {rates}", self.device)
    }

    /// Starts a stream in the best sample format, with the nearest size of buffer that it takes.
    pub fn start(&self, streams: &Streams, context: &StreamContext) -> Result<cpal::Stream> {
        let config @ DeviceConfig { device, rate_hz, .. } = &streams.configs()[0];
        let (rank, best) = self.nearest(*rate_hz, config.channels.len())?;
        let (format, build_stream) = FORMATS[rank];
        let channels = best.channels();
        if usize::from(channels) != config.channels.len() {
            bail!("{device} now has {channels} channels; start again to use it");
        }
        let wanted_frames = context.buffer.frames;
        let frames = match *best.buffer_size() {
            // WASAPI gives its period as both ends, and takes any larger buffer.
            SupportedBufferSize::Range { min, .. } if cfg!(windows) => wanted_frames.max(min),
            SupportedBufferSize::Range { min, max } => wanted_frames.max(min).min(max),
            SupportedBufferSize::Unknown => wanted_frames,
        };
        log::debug!("{device}: {rate_hz} Hz, {channels} channels of {format}, buffers of {frames}");
        let build = |frames| {
            if frames != wanted_frames {
                log::info!(
                    "{device} takes no buffer of {wanted_frames} frames, so it gets {frames}"
                );
            }
            build_stream(&self.handle, streams, frames, context.meters.clone())
        };
        let built =
            build(frames).or_else(|error| build(nearest_buffer(&error, frames).ok_or(error)?));
        built.and_then(|stream| stream.play().map(|()| stream)).map_err(|it| failure(device, &it))
    }
}

/// The supported buffer size nearest to `wanted_frames`, parsed from cpal's error message. An ALSA
/// device that converts rates shows its real range nowhere else.
fn nearest_buffer(error: &cpal::Error, wanted_frames: u32) -> Option<u32> {
    let message = error.to_string();
    let (min, max) = message.split_once("supported range ")?.1.split_once("..=")?;
    Some(wanted_frames.max(min.parse().ok()?).min(max.parse().ok()?))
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

fn failure(device: &Device, error: &cpal::Error) -> Error {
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
