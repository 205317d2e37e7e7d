//! Stands in for `server` on platforms other than Linux, which have no PulseAudio or PipeWire.

use super::interface::SoundSystem;
use super::own_devices::{Desktop, Notify, VirtualMicrophone};
use anyhow::{Result, bail};
use std::rc::Rc;

const CABLE: &str = if cfg!(windows) { "VB-CABLE" } else { "BlackHole" };

pub fn find() -> Option<Rc<dyn SoundSystem>> {
    None
}

pub fn guard_if_asked() -> bool {
    false
}

pub fn claim_desktop(_: Notify) -> Result<Box<dyn Desktop>> {
    bail!(
        "--system needs PulseAudio or PipeWire on Linux; here, install a virtual cable such as {CABLE}, make it the default output, and name it with --input and your speakers with --output"
    )
}

pub fn claim_microphone() -> Result<Box<dyn VirtualMicrophone>> {
    bail!(
        "--virtual-mic needs PulseAudio or PipeWire on Linux; here, install a virtual cable such as {CABLE}, name it with --output, and choose it as the microphone in the other program"
    )
}
