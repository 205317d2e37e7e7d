//! A second process that gives the desktop its sound back, should the first be killed.
//!
//! A module outlives the client that loaded it, and a server whose default sink goes away picks
//! the next by rank, not the one before.

use super::own_sink;
use crate::live::system::server::connection::Connection;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{BufRead, Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// Set in the guardian's environment, which is how the program knows to be one.
const MARK: &str = "IRFILTER_GUARDIAN";
/// How often it tries, should the server be restarting.
const ATTEMPTS: usize = 25;
const PAUSE: Duration = Duration::from_millis(100);

pub struct Guardian(Child);

impl Guardian {
    /// It holds the `lock` too, so that no other instance starts while it tidies up.
    pub fn spawn(lock: &File) -> Result<Self> {
        let mut child = Command::new("/proc/self/exe")
            .env(MARK, "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(lock.try_clone()?)
            .spawn()
            .context("the process that would restore the desktop's sound cannot be started; check the limits on processes")?;
        // It answers once it is out of reach of whatever kills this process's group.
        let _ = child.stdout.take().map(|mut ready| ready.read(&mut [0]));
        Ok(Self(child))
    }

    /// Names the sink to go back to, or none once nothing is left to do.
    pub fn tell(&mut self, sink: Option<&str>) {
        let _ = self.0.stdin.as_mut().map(|pipe| writeln!(pipe, "{}", sink.unwrap_or_default()));
    }
}

impl Drop for Guardian {
    fn drop(&mut self) {
        // This closes its pipe first.
        let _ = self.0.wait();
    }
}

/// Does a guardian's work if this process is one, and says whether it was.
pub fn guard_if_asked() -> bool {
    if std::env::var_os(MARK).is_none() {
        return false;
    }
    let _ = rustix::process::setsid();
    // So that `killall irfilter` leaves it to its work.
    let _ = std::fs::write("/proc/self/comm", "sound-guardian");
    for signal in
        [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM, signal_hook::consts::SIGHUP]
    {
        let _ = signal_hook::flag::register(signal, std::sync::Arc::default());
    }
    let _ = writeln!(std::io::stdout());
    let last_word = std::io::stdin().lock().lines().map_while(Result::ok).last();
    if let Some(sink) = last_word.filter(|sink| !sink.is_empty()) {
        let restore = || own_sink::remove(&mut Connection::open()?, Some(&sink));
        (0..ATTEMPTS).find(|_| restore().inspect_err(|_| std::thread::sleep(PAUSE)).is_ok());
    }
    true
}
