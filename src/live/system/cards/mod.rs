//! Sound cards through cpal: ALSA, CoreAudio and WASAPI.
//!
//! `Cards` is the sound system, and a `Card` is one device with the configurations that it takes.
//! `streams` builds cpal's streams around our callbacks.

mod card;
mod list;
mod streams;

use super::interface::{
    ConfigRequest, Device, DeviceConfig, DeviceInfo, SoundSystem, StreamContext, Streams,
};
use anyhow::Result;
use card::Card;

pub struct Cards;

impl SoundSystem for Cards {
    fn devices(&self) -> Result<Vec<DeviceInfo>> {
        list::devices()
    }

    fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig> {
        Card::open(device)?.config(request)
    }

    fn start(&self, streams: &Streams, context: &StreamContext) -> Result<Box<dyn Send>> {
        Ok(Box::new(Card::open(&streams.configs()[0].device)?.start(streams, context)?))
    }
}
