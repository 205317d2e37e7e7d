//! Stands in for `server` on platforms other than Linux, which have no PulseAudio or PipeWire.

use super::interface::{
    DesktopOutput, Device, DeviceConfig, HeardLevel, Notify, OutputChoice, SinkUsage, SoundSystem,
};
use anyhow::{Result, bail};
use std::rc::Rc;
use std::time::Duration;

const CABLE: &str = if cfg!(windows) { "VB-CABLE" } else { "BlackHole" };

pub fn find() -> Option<Rc<dyn SoundSystem>> {
    None
}

pub fn guard_if_asked() -> bool {
    false
}

pub enum Desktop {}

impl Desktop {
    pub fn claim(_: Notify) -> Result<Self> {
        bail!(
            "--system needs PulseAudio or PipeWire on Linux; here, install a virtual cable such as {CABLE}, make it the default output, and name it with --input and your speakers with --output"
        )
    }

    pub fn output_from_environment(&self) -> Result<Option<String>> {
        match *self {}
    }

    pub fn output(&mut self) -> Result<Option<DesktopOutput>> {
        match *self {}
    }

    pub fn outputs(&mut self) -> Result<Vec<DesktopOutput>> {
        match *self {}
    }

    pub fn standby_outputs(&mut self, _: Option<&Device>) -> Result<Vec<DesktopOutput>> {
        match *self {}
    }

    pub fn leave_default(&mut self) -> Result<()> {
        match *self {}
    }

    pub fn remove_unheard(&mut self, _: &[&Device]) -> Result<()> {
        match *self {}
    }

    pub fn refresh(&mut self) -> Result<()> {
        match *self {}
    }

    pub fn take_over(
        &mut self,
        _: &mut DeviceConfig,
        _: Option<&DeviceConfig>,
        _: OutputChoice,
    ) -> Result<()> {
        match *self {}
    }

    pub fn route(&mut self, _: Duration) -> Result<SinkUsage> {
        match *self {}
    }

    pub fn keep_level(
        &mut self,
        _: &Device,
        _: HeardLevel,
        _: Duration,
        _: impl FnOnce(f64),
    ) -> Result<()> {
        match *self {}
    }

    pub fn note_volumes(&mut self) {
        match *self {}
    }

    pub fn give_back(&mut self) {
        match *self {}
    }
}

pub enum VirtualMicrophone {}

impl VirtualMicrophone {
    pub fn claim() -> Result<Self> {
        bail!(
            "--virtual-mic needs PulseAudio or PipeWire on Linux; here, install a virtual cable such as {CABLE}, name it with --output, and choose it as the microphone in the other program"
        )
    }

    pub fn input_for_default(&self) -> Result<Option<String>> {
        match *self {}
    }

    pub fn offer(&mut self, _: &Device, _: u32, _: usize) -> Result<Device> {
        match *self {}
    }
}
