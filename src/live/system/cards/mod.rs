//! Sound cards through cpal: ALSA, CoreAudio and WASAPI.

mod card;
mod list;
mod streams;

use super::interface::{Device, DeviceInfo, Port, SoundSystem, Wish, Work};
use crate::live::path::meters::Meters;
use anyhow::Result;
use card::Card;
use std::sync::Arc;

pub struct Cards;

impl SoundSystem for Cards {
    fn devices(&self) -> Result<Vec<DeviceInfo>> {
        list::devices()
    }

    fn port(&self, device: &Device, wish: &Wish) -> Result<Port> {
        Card::open(device)?.port(wish)
    }

    fn start(&self, work: &Work, meters: &Arc<Meters>) -> Result<Box<dyn Send>> {
        Ok(Box::new(streams::start(work, meters)?))
    }

    fn runs_in_step(&self) -> bool {
        false
    }

    fn widens_itself(&self) -> bool {
        false
    }
}
