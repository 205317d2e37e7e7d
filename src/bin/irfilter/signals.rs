//! Signals, as a flag that the main thread looks at.

use anyhow::Result;
use irfilter::internal::audio::Place;
use irfilter::internal::output::{Outputs, Provenance, is_stream};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag::register;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Makes Ctrl-C, SIGTERM and SIGHUP set the flag, and no longer end the process.
pub fn catch(stop: &Arc<AtomicBool>) -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        register(signal, stop.clone())?;
    }
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGHUP, SIGXFSZ};
        if !hang_up_is_ignored() {
            register(SIGHUP, stop.clone())?;
        }
        // A write past `ulimit -f` then fails like one to a full disk, and can be cleaned up.
        register(SIGXFSZ, Arc::default())?;
    }
    Ok(())
}

/// Whether SIGHUP is ignored, as under nohup. Only Linux reports that; elsewhere it is assumed when
/// standard error is not a terminal.
pub fn hang_up_is_ignored() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()) {
        // SIGHUP is signal 1, and so the lowest bit.
        Some(ignored) => ignored & 1 != 0,
        None => cfg!(unix) && !crate::terminal::console::is_terminal(),
    }
}

/// Saves a small file, which a signal leaves whole or as it was.
pub fn save(
    outputs: &Outputs,
    place: &Place,
    bytes: Vec<u8>,
    provenance: Provenance<'_>,
) -> Result<()> {
    // A FIFO leaves nothing to clean up, and a signal must be able to end the wait for its reader.
    if !is_stream(place) {
        catch(&outputs.interrupt.flag)?;
    }
    outputs.save(place, bytes, provenance)
}

/// Catches SIGTSTP, so that the terminal can be restored before the process is suspended.
#[derive(Default)]
pub struct Suspension(Arc<AtomicBool>);

impl Suspension {
    pub fn catch() -> Result<Self> {
        let suspension = Self::default();
        #[cfg(unix)]
        register(signal_hook::consts::SIGTSTP, suspension.0.clone())?;
        Ok(suspension)
    }

    /// Sends SIGTSTP to the whole process group, as the terminal does for Ctrl-Z.
    pub fn ask() {
        #[cfg(unix)]
        let _ = rustix::process::kill_current_process_group(rustix::process::Signal::TSTP);
    }

    /// If SIGTSTP has come, runs `prepare` and suspends the process. Returns once it continues.
    pub fn grant(&self, prepare: impl FnOnce()) {
        if self.0.swap(false, std::sync::atomic::Ordering::Relaxed) {
            prepare();
            #[cfg(unix)]
            let _ = signal_hook::low_level::emulate_default_handler(signal_hook::consts::SIGTSTP);
        }
    }
}
