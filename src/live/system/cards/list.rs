//! The devices that cpal knows.

use crate::live::system::interface::{DeviceInfo, Side};
use anyhow::{Context, Result};
use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{ErrorKind, SupportedStreamConfigRange};

pub fn default_device(side: Side) -> Option<cpal::Device> {
    let host = cpal::default_host();
    if side == Side::Input { host.default_input_device() } else { host.default_output_device() }
}

pub fn configs(
    device: &cpal::Device,
    side: Side,
) -> Result<Vec<SupportedStreamConfigRange>, cpal::Error> {
    Ok(match side {
        Side::Input => device.supported_input_configs()?.collect(),
        Side::Output => device.supported_output_configs()?.collect(),
    })
}

pub fn devices() -> Result<Vec<DeviceInfo>> {
    // ALSA names a default device even where there is none, and cannot say which way it works.
    let usable = |device: &cpal::Device, side| {
        configs(device, side).map_or_else(|error| error.kind() == ErrorKind::DeviceBusy, |_| true)
    };
    let defaults = [Side::Input, Side::Output]
        .map(|side| default_device(side).filter(|device| usable(device, side)));
    let listed = cpal::default_host()
        .devices()
        .context("the sound devices cannot be listed; check the sound system")?;
    let mut known: Vec<DeviceInfo> = Vec::new();
    for device in listed.chain(defaults.clone().into_iter().flatten()) {
        let (Ok(id), Ok(description)) = (device.id(), device.description()) else { continue };
        // By id, as on Windows the default device never equals its entry in the list.
        let is_it = |default: &cpal::Device| default.id().is_ok_and(|default| default == id);
        let [default_input, default_output] = defaults.each_ref().map(|it| it.iter().any(is_it));
        let info = DeviceInfo {
            id: id.to_string(),
            name: description.name().into(),
            input: default_input || device.supports_input(),
            output: default_output || device.supports_output(),
            default_input,
            default_output,
            monitor_of: None,
        };
        if known.iter().all(|other| other.id != info.id) {
            known.push(info);
        }
    }
    Ok(known)
}

pub fn by_id(id: &str) -> Option<cpal::Device> {
    let is_it = |device: &cpal::Device| device.id().is_ok_and(|own| own.to_string() == id);
    // ALSA's default may be missing from its list.
    cpal::default_host().devices().ok()?.chain(default_device(Side::Output)).find(is_it)
}
