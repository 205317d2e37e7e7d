//! A second process that removes our devices from the sound server if irfilter is killed.
//!
//! A module outlives the client that loaded it, and a sink that nobody reads silences the desktop.

use super::handover::{Cuts, Handover};
use super::modules::{self, remove_unused_microphone};
use crate::live::system::server::{Connection, socket_paths, wait_until};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::fs::File;
use std::io::{BufReader, Read, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// Set in the guardian's environment, which is how the program knows to be one.
const MARK: &str = "IRFILTER_GUARDIAN";
/// How many times the guardian tries its cleanup, as the server may be restarting.
const ATTEMPTS: usize = 25;
const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// How often a guardian that has stayed looks whether the microphone is still in use.
const MICROPHONE_POLL_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OwnDevice {
    Sink,
    Microphone,
}

/// All that the guardian must do if irfilter ends now. It stands in the lock file, so that the next
/// instance finds it if the guardian is killed too.
#[derive(Default, Serialize, Deserialize)]
pub struct Orders {
    remove: Option<OwnDevice>,
    /// With a sink, the user's choice of default if ours took its place. With the microphone, the
    /// id of the input that it carries.
    pub device: Option<String>,
    cuts: Cuts,
}

impl Orders {
    fn read(mut file: &File) -> Self {
        // Older orders may have been longer, so whatever follows the first value is ignored.
        let mut json = serde_json::Deserializer::from_reader(BufReader::new(file));
        file.rewind().ok().and_then(|()| Self::deserialize(&mut json).ok()).unwrap_or_default()
    }

    /// One write does it, so that no signal can leave half of them.
    fn write(&self, file: &File) {
        let _ = serde_json::to_vec(self).map(|json| file.write_all_at(&json, 0));
    }

    /// The outputs are turned down first, while our sinks still keep the programs silent.
    pub fn remove_sinks(&mut self, connection: &mut Connection) -> Result<()> {
        let mut handover = Handover::default();
        handover.cuts = std::mem::take(&mut self.cuts);
        let turned_down = handover.turn_down(connection);
        self.cuts = handover.cuts;
        turned_down?;
        modules::remove_sinks(connection, self.device.as_deref(), |_| true)
    }

    /// Returns false if the microphone has to stay.
    fn run(&mut self) -> Result<bool> {
        match self.remove {
            None => Ok(true),
            Some(OwnDevice::Sink) => self.remove_sinks(&mut Connection::open()?).map(|()| true),
            Some(OwnDevice::Microphone) => remove_unused_microphone(&mut Connection::open()?),
        }
    }
}

pub struct Guardian {
    process: Child,
    lock: File,
    pub orders: Orders,
}

impl Guardian {
    /// Starts the guardian. Both processes hold the lock file `name`, so that no other instance
    /// starts while either runs. `job` describes the work, in the error that such an instance gets.
    /// Also returns the orders that an earlier guardian has not carried out.
    pub fn spawn(name: &str, job: &str) -> Result<(Self, Orders)> {
        let lock = lock(name, job)?;
        let left_undone = Orders::read(&lock);
        Orders::default().write(&lock);
        let mut child = Command::new("/proc/self/exe")
            .env(MARK, "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(lock.try_clone()?)
            .spawn()
            .context("the process that would restore the desktop's sound cannot be started; check the limits on processes")?;
        // The guardian writes a line once it has left our process group and is safe from signals.
        let _ = child.stdout.as_mut().map(|ready| ready.read(&mut [0]));
        Ok((Self { process: child, lock, orders: Orders::default() }, left_undone))
    }

    /// Sets those two fields of the [`Orders`].
    pub fn tell(&mut self, remove: Option<OwnDevice>, device: Option<String>) {
        (self.orders.remove, self.orders.device) = (remove, device);
        self.orders.write(&self.lock);
    }

    pub fn tell_cuts(&mut self, cuts: &Cuts) {
        if self.orders.cuts != *cuts {
            self.orders.cuts = cuts.clone();
            self.orders.write(&self.lock);
        }
    }
}

impl Drop for Guardian {
    fn drop(&mut self) {
        // This tells the guardian to clean up. It then exits, or writes a line if it has to stay.
        drop(self.process.stdin.take());
        if self.process.stdout.as_mut().is_none_or(|said| said.read_exact(&mut [0]).is_err()) {
            let _ = self.process.wait();
        }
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
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        let _ = signal_hook::flag::register(signal, std::sync::Arc::default());
    }
    let _ = writeln!(std::io::stdout());
    // Nothing is written to this pipe, so the read ends when irfilter does.
    let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
    if let Ok(lock) = std::io::stderr().as_fd().try_clone_to_owned() {
        clean_up(&lock.into());
    }
    true
}

/// Carries out the orders in the `lock` file. If that fails, they stay there for the next instance.
fn clean_up(lock: &File) {
    let mut orders = Orders::read(lock);
    let mut attempt = |_| orders.run().inspect_err(|_| std::thread::sleep(RETRY_PAUSE)).ok();
    loop {
        match (0..ATTEMPTS).find_map(&mut attempt) {
            None => return orders.write(lock),
            Some(true) => return Orders::default().write(lock),
            Some(false) => {}
        }
        // A new instance that gets the lock meanwhile takes the microphone over.
        let _ = (lock.unlock(), writeln!(std::io::stdout()));
        std::thread::sleep(MICROPHONE_POLL_INTERVAL);
        if lock.try_lock().is_err() {
            return;
        }
    }
}

fn lock(name: &str, job: &str) -> Result<File> {
    let beside_socket =
        socket_paths().first().and_then(|socket| Some(socket.parent()?.parent()?.to_owned()));
    let name = format!("{name}-{}.lock", rustix::process::getuid().as_raw());
    let mut options = File::options();
    options.read(true).write(true).create(true).mode(0o600);
    // In a shared folder, a link might lead to a file that must not be written.
    options.custom_flags(rustix::fs::OFlags::NOFOLLOW.bits() as i32);
    let mut folders = beside_socket.into_iter().chain([std::env::temp_dir()]);
    let file = folders.find_map(|folder| options.open(folder.join(&name)).ok());
    let file = file.context("no lock file can be made; check XDG_RUNTIME_DIR")?;
    // The guardian of an instance that was just killed takes a moment to let go of its lock.
    ensure!(
        wait_until(|| Ok(file.try_lock().is_ok()))?,
        "another irfilter is already {job}; change it with `irfilter set`, or end it with `irfilter stop`"
    );
    Ok(file)
}
