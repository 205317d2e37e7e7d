//! What stands for the sound server where there is none of its kind.

use super::interface::{Device, Port, SoundSystem};
use anyhow::{Result, bail};
use std::rc::Rc;

pub fn find() -> Option<Rc<dyn SoundSystem>> {
    None
}

pub fn guard_if_asked() -> bool {
    false
}

pub enum Desktop {}

impl Desktop {
    pub fn claim() -> Result<Self> {
        let cable = if cfg!(windows) { "VB-CABLE" } else { "BlackHole" };
        bail!(
            "--system needs PulseAudio or PipeWire on Linux; here, install a virtual cable such as {cable}, make it the default output, and name it with --input and your speakers with --output"
        )
    }

    pub fn real_output(&mut self, _: &Device) -> Result<Device> {
        match *self {}
    }

    pub fn take_over(&mut self, _: &Port) -> Result<()> {
        match *self {}
    }

    pub fn gather(&self, _: Option<&Port>) -> Result<()> {
        match *self {}
    }

    pub fn give_back(&mut self) {
        match *self {}
    }

    pub fn input(&self) -> Device {
        match *self {}
    }
}
