//! Sound cards through cpal: ALSA, CoreAudio and WASAPI.
//!
//! `Cards` is the sound system, and a `Card` is one device with the configurations that it takes.
//! `streams` builds cpal's streams around our callbacks.

mod card;
mod list;
mod streams;

use super::interface::{ConfigRequest, Device, DeviceConfig, DeviceInfo, SoundSystem, StreamPair};
use crate::live::path::meters::Meters;
use anyhow::Result;
use card::Card;
use std::sync::Arc;

pub struct Cards;

impl SoundSystem for Cards {
    fn devices(&self) -> Result<Vec<DeviceInfo>> {
        list::devices()
    }

    fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig> {
        Card::open(device)?.config(request)
    }

    fn start(&self, pair: &StreamPair, meters: &Arc<Meters>) -> Result<Box<dyn Send>> {
        Ok(Box::new(streams::start(pair, meters)?))
    }

    fn is_duplex(&self) -> bool {
        false
    }

    fn widens_itself(&self) -> bool {
        false
    }
}
