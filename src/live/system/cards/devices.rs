//! Finding a device, and a configuration that it really has.

use crate::audio::RATES_HZ;
use anyhow::{Context, Error, Result, anyhow, bail};
use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{
    BufferSize, ErrorKind, SampleFormat, StreamConfig, SupportedBufferSize,
    SupportedStreamConfigRange,
};
use std::fmt;

/// The formats that the callbacks take, best first.
const FORMATS: [SampleFormat; 10] = {
    use SampleFormat::*;
    [F32, I32, I24, F64, U32, U24, I16, U16, I8, U8]
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Input,
    Output,
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Input { "input" } else { "output" })
    }
}

#[derive(Clone, Debug)]
pub struct DeviceInfo {
    pub id: String,
    pub name: String,
    pub input: bool,
    pub output: bool,
    pub default_input: bool,
    pub default_output: bool,
}

pub fn list_devices() -> Result<Vec<DeviceInfo>> {
    Ok(known_devices()?.into_iter().map(|(info, _)| info).collect())
}

fn default_device(side: Side) -> Option<cpal::Device> {
    let host = cpal::default_host();
    if side == Side::Input { host.default_input_device() } else { host.default_output_device() }
}

fn configs(
    device: &cpal::Device,
    side: Side,
) -> Result<Vec<SupportedStreamConfigRange>, cpal::Error> {
    Ok(match side {
        Side::Input => device.supported_input_configs()?.collect(),
        Side::Output => device.supported_output_configs()?.collect(),
    })
}

/// On Windows the default device never equals the listed one that it stands for.
fn is_same(a: &cpal::Device, b: &cpal::Device) -> bool {
    a.id().is_ok_and(|id| b.id().is_ok_and(|other| id == other))
}

fn known_devices() -> Result<Vec<(DeviceInfo, cpal::Device)>> {
    // ALSA names a default device even where there is none, and cannot say which way it works.
    let usable = |device: &cpal::Device, side| {
        configs(device, side).map_or_else(|error| error.kind() == ErrorKind::DeviceBusy, |_| true)
    };
    let defaults = [Side::Input, Side::Output]
        .map(|side| default_device(side).filter(|device| usable(device, side)));
    let listed = cpal::default_host()
        .devices()
        .context("the sound devices cannot be listed; check the sound system")?;
    let mut known: Vec<(DeviceInfo, cpal::Device)> = Vec::new();
    for device in listed.chain(defaults.clone().into_iter().flatten()) {
        let (Ok(id), Ok(description)) = (device.id(), device.description()) else { continue };
        let [default_input, default_output] = defaults
            .each_ref()
            .map(|default| default.as_ref().is_some_and(|default| is_same(default, &device)));
        let (input, output) =
            (default_input || device.supports_input(), default_output || device.supports_output());
        let info = DeviceInfo {
            id: id.to_string(),
            name: description.name().into(),
            input,
            output,
            default_input,
            default_output,
        };
        if known.iter().all(|(other, _)| other.id != info.id) {
            known.push((info, device));
        }
    }
    Ok(known)
}

fn devices_for(side: Side) -> Result<Vec<(DeviceInfo, cpal::Device)>> {
    let mut devices = known_devices()?;
    devices.retain(|(info, _)| if side == Side::Input { info.input } else { info.output });
    Ok(devices)
}

fn choices<'a>(
    side: Side,
    devices: impl Iterator<Item = &'a (DeviceInfo, cpal::Device)>,
) -> String {
    let listed: Vec<_> = devices.map(|(info, _)| format!("{} ({})", info.id, info.name)).collect();
    if listed.is_empty() {
        format!("there is no {side} device: connect one, or start the sound server")
    } else {
        format!("choose with --{side}: {}", listed.join(", "))
    }
}

/// A device that has answered.
pub struct Device {
    pub handle: cpal::Device,
    pub side: Side,
    name: String,
    configs: Vec<SupportedStreamConfigRange>,
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} device \"{}\"", self.side, self.name)
    }
}

#[derive(Clone, Copy)]
pub struct Config {
    pub stream: StreamConfig,
    pub format: SampleFormat,
}

impl Device {
    /// `wanted` is an id, or a unique part of a name or id.
    pub fn find(side: Side, wanted: Option<&str>) -> Result<Self> {
        let handle = match wanted {
            None => default_device(side).with_context(|| {
                format!("there is no default {side} device; see `irfilter devices`")
            })?,
            Some(wanted) => search(side, wanted)?,
        };
        let name = wanted.map_or("default".into(), |wanted| {
            handle.description().map_or(wanted.into(), |about| about.name().into())
        });
        let mut device = Self { handle, side, name, configs: Vec::new() };
        device.configs = configs(&device.handle, side).map_err(|error| device.failure(&error))?;
        device.configs.retain(|config| FORMATS.contains(&config.sample_format()));
        if device.configs.is_empty() {
            return Err(device.failure(&ErrorKind::UnsupportedConfig.into()));
        }
        Ok(device)
    }

    pub fn failure(&self, error: &cpal::Error) -> Error {
        let mut others = devices_for(self.side).unwrap_or_default();
        others.retain(|(_, other)| !is_same(other, &self.handle));
        let choices = choices(self.side, others.iter());
        match error.kind() {
            ErrorKind::DeviceBusy => {
                anyhow!("{self} is busy; close the program that is using it, or {choices}")
            }
            ErrorKind::PermissionDenied => {
                anyhow!("{self} may not be used; grant access to it, or {choices}")
            }
            ErrorKind::UnsupportedConfig => anyhow!(
                "{self} cannot be set up: {}; try another --buffer or --rate, or {choices}",
                error.to_string().trim_end_matches('.')
            ),
            ErrorKind::DeviceNotAvailable if others.is_empty() => {
                anyhow!("{self} is not there; {choices}")
            }
            ErrorKind::DeviceNotAvailable => {
                anyhow!("{self} is not there; connect it, start the sound server, or {choices}")
            }
            _ => anyhow!(
                "{self} cannot be opened: {}; {choices}",
                error.to_string().trim_end_matches('.')
            ),
        }
    }

    /// Its own rate and channels. Where it takes any, that is 48 kHz stereo.
    pub fn usual(&self) -> Result<(u32, usize)> {
        let config = if self.side == Side::Input {
            self.handle.default_input_config()
        } else {
            self.handle.default_output_config()
        };
        let config = config.map_err(|error| self.failure(&error))?;
        Ok((
            config.sample_rate().clamp(*RATES_HZ.start(), *RATES_HZ.end()),
            config.channels().into(),
        ))
    }

    pub fn note_other_buffer(&self, wanted_frames: u32, frames: u32) {
        log::info!("{self} takes no buffer of {wanted_frames} frames, so it gets {frames}");
    }

    pub fn has_rate(&self, rate_hz: u32) -> bool {
        self.configs.iter().any(|config| config.contains_rate(rate_hz))
    }

    /// The configuration with the fewest channels from `channels` up, or else with the most.
    pub fn configure(&self, rate_hz: u32, channels: usize, buffer_frames: u32) -> Result<Config> {
        let rank = |config: &&SupportedStreamConfigRange| {
            let has = usize::from(config.channels());
            (
                has < channels,
                has.abs_diff(channels),
                FORMATS.iter().position(|&format| format == config.sample_format()),
            )
        };
        let Some(best) =
            self.configs.iter().filter(|config| config.contains_rate(rate_hz)).min_by_key(rank)
        else {
            let mut ranges: Vec<_> = self
                .configs
                .iter()
                .map(|config| (config.min_sample_rate(), config.max_sample_rate()))
                .collect();
            ranges.sort_unstable();
            ranges.dedup();
            let rates: Vec<_> = ranges
                .iter()
                .map(
                    |(min, max)| {
                        if min == max { format!("{min}") } else { format!("{min} to {max}") }
                    },
                )
                .collect();
            bail!("{self} does not run at {rate_hz} Hz; choose with --rate: {}", rates.join(", "));
        };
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
            "{self}: {rate_hz} Hz, {} channels of {}, buffers of {frames}",
            best.channels(),
            best.sample_format()
        );
        let stream = StreamConfig {
            channels: best.channels(),
            sample_rate: rate_hz,
            buffer_size: BufferSize::Fixed(frames),
        };
        Ok(Config { stream, format: best.sample_format() })
    }
}

fn search(side: Side, wanted: &str) -> Result<cpal::Device> {
    let devices = devices_for(side)?;
    let part = wanted.to_lowercase();
    let tests: [&dyn Fn(&DeviceInfo) -> bool; 3] = [
        &|info| info.id == wanted || info.id.split_once(':').is_some_and(|(_, id)| id == wanted),
        &|info| info.name.to_lowercase() == part,
        &|info| info.name.to_lowercase().contains(&part) || info.id.to_lowercase().contains(&part),
    ];
    for test in tests {
        match devices.iter().filter(|(info, _)| test(info)).collect::<Vec<_>>()[..] {
            [] => {}
            [(_, device)] => return Ok(device.clone()),
            ref many => bail!(
                "\"{wanted}\" fits several {side} devices; {}",
                choices(side, many.iter().copied())
            ),
        }
    }
    bail!("no {side} device is called \"{wanted}\"; {}", choices(side, devices.iter()))
}
