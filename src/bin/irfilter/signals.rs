//! Signals, as a flag that the main thread looks at.

use anyhow::Result;
use irfilter::internal::{self, Control, Place};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag::register;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Makes Ctrl-C and SIGTERM set the flag, and no longer end the process.
pub fn catch(stop: &Arc<AtomicBool>) -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        register(signal, stop.clone())?;
    }
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGHUP, SIGXFSZ};
        // Under nohup, which takes stderr off the terminal, a hang-up must stay ignored.
        if crate::terminal::console::is_terminal() {
            register(SIGHUP, stop.clone())?;
        }
        // A write past `ulimit -f` then fails like one to a full disk, and can be cleaned up.
        register(SIGXFSZ, Arc::default())?;
    }
    Ok(())
}

/// Saves a small file, which a signal leaves whole or as it was.
pub fn save(place: &Place, bytes: &[u8]) -> Result<()> {
    let control = Control::default();
    // A FIFO leaves nothing to clean up, and a signal must be able to end the wait for its reader.
    if !internal::is_stream(place) {
        catch(&control.interrupted)?;
    }
    internal::save(place, bytes, &control)
}
