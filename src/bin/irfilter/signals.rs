//! Signals, as a flag that the main thread looks at.

use anyhow::Result;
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
        use std::io::IsTerminal;
        // Under nohup, which takes stderr off the terminal, a hang-up must stay ignored.
        if std::io::stderr().is_terminal() {
            register(SIGHUP, stop.clone())?;
        }
        // A write past `ulimit -f` then fails like one to a full disk, and can be cleaned up.
        register(SIGXFSZ, Arc::default())?;
    }
    Ok(())
}
