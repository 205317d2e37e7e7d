//! A second process that removes our devices from the sound server if irfilter is killed.
//!
//! A module outlives the client that loaded it, and a sink that nobody reads silences the desktop.

use super::handover::{Cuts, Handover};
use super::ledger::Cut;
use super::own_devices;
use crate::live::system::server::address::socket_paths;
use crate::live::system::server::connection::Connection;
use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use std::fs::File;
use std::io::{BufReader, Read, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// The version of the orders in the lock file.
const VERSION: u64 = 1;
/// Set in the guardian's environment, which is how the program knows to be one.
const MARK: &str = "IRFILTER_GUARDIAN";
/// How many times the guardian tries its cleanup, as the server may be restarting.
const ATTEMPTS: usize = 25;
const PAUSE: Duration = Duration::from_millis(100);
/// How often a guardian that has stayed looks whether the microphone is still in use.
const STAYING_PAUSE: Duration = Duration::from_millis(500);

/// The guardian of an instance that was just killed lets go of its lock within this time.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

/// What the guardian must remove from the sound server if irfilter ends now.
#[derive(Clone, Default, PartialEq)]
pub enum Cleanup {
    #[default]
    Nothing,
    /// `displaced` is the user's choice of default, if ours took its place.
    Sink { displaced: Option<String> },
    /// `input` is the id of the microphone that ours carries.
    Microphone { input: Option<String> },
}

/// All that the guardian must do. It stands in the lock file, so that the next instance finds it if
/// the guardian is killed too.
#[derive(Clone, Default, PartialEq)]
pub struct Orders {
    pub cleanup: Cleanup,
    pub cuts: Cuts,
}

impl Orders {
    fn read(mut file: &File) -> Option<Self> {
        file.rewind().ok()?;
        // Older orders may have been longer, so whatever follows the first value is ignored.
        let mut values = serde_json::Deserializer::from_reader(BufReader::new(file)).into_iter();
        let orders: Value = values.next()?.ok().filter(|it: &Value| it["version"] == VERSION)?;
        let device = orders["device"].as_str().map(String::from);
        let cleanup = match orders["remove"].as_str() {
            Some("sink") => Cleanup::Sink { displaced: device },
            Some("microphone") => Cleanup::Microphone { input: device },
            _ => Cleanup::Nothing,
        };
        let cut = |(output, cut): (&String, _)| Some((output.clone(), Cut::from_json(cut)?));
        Some(Self { cleanup, cuts: orders["cuts"].as_object()?.iter().filter_map(cut).collect() })
    }

    /// One write does it, so that no signal can leave half of them.
    fn write(&self, file: &File) {
        let (remove, device) = match &self.cleanup {
            Cleanup::Nothing => (None, None),
            Cleanup::Sink { displaced } => (Some("sink"), displaced.as_ref()),
            Cleanup::Microphone { input } => (Some("microphone"), input.as_ref()),
        };
        let cuts = Value::from_iter(self.cuts.iter().map(|(output, cut)| (output, cut.to_json())));
        let orders =
            json!({ "version": VERSION, "remove": remove, "device": device, "cuts": cuts });
        let _ = file.write_all_at(orders.to_string().as_bytes(), 0);
    }

    /// The outputs are turned down first, while our sink still keeps the programs silent.
    /// Returns false if the microphone has to stay.
    fn run(&mut self) -> Result<bool> {
        if self.cleanup == Cleanup::Nothing {
            return Ok(true);
        }
        let mut connection = Connection::open()?;
        let mut handover = Handover::of(std::mem::take(&mut self.cuts));
        let turned_down = handover.turn_down(&mut connection);
        self.cuts = handover.cuts;
        turned_down.and_then(|()| match &self.cleanup {
            Cleanup::Sink { displaced } => {
                own_devices::remove_sinks(&mut connection, displaced.as_deref(), |_| true)
                    .map(|()| true)
            }
            _ => own_devices::remove_unused_microphone(&mut connection),
        })
    }
}

pub struct Guardian {
    process: Child,
    lock: File,
    orders: Orders,
}

impl Guardian {
    /// Starts the guardian. Both processes hold the lock file `name`, so that no other instance
    /// starts while either runs. `job` describes the work, in the error that such an instance gets.
    /// Also returns the orders that an earlier guardian has not carried out.
    pub fn spawn(name: &str, job: &str) -> Result<(Self, Orders)> {
        let lock = lock(name, job)?;
        let left_undone = Orders::read(&lock).unwrap_or_default();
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

    pub fn tell(&mut self, cleanup: Cleanup) {
        self.orders.cleanup = cleanup;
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
    for signal in
        [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM, signal_hook::consts::SIGHUP]
    {
        let _ = signal_hook::flag::register(signal, std::sync::Arc::default());
    }
    let _ = writeln!(std::io::stdout());
    // Nothing is written to this pipe, so the read ends when irfilter does.
    let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
    let Ok(lock) = std::io::stderr().as_fd().try_clone_to_owned().map(File::from) else {
        return true;
    };
    let mut orders = Orders::read(&lock).unwrap_or_default();
    let attempt =
        |orders: &mut Orders| orders.run().inspect_err(|_| std::thread::sleep(PAUSE)).ok();
    while (0..ATTEMPTS).find_map(|_| attempt(&mut orders)) == Some(false) {
        // A new instance that gets the lock meanwhile takes the microphone over.
        let _ = (lock.unlock(), writeln!(std::io::stdout()));
        std::thread::sleep(STAYING_PAUSE);
        if lock.try_lock().is_err() {
            return true;
        }
    }
    Orders::default().write(&lock);
    true
}

fn lock(name: &str, job: &str) -> Result<File> {
    let beside_socket =
        socket_paths().first().and_then(|socket| Some(socket.parent()?.parent()?.to_owned()));
    let name = format!("{name}-{}.lock", rustix::process::getuid().as_raw());
    let open = |folder: std::path::PathBuf| {
        // In a shared folder, a link might lead to a file that must not be written.
        let mut options = File::options();
        options.read(true).write(true).create(true).mode(0o600);
        options
            .custom_flags(rustix::fs::OFlags::NOFOLLOW.bits() as i32)
            .open(folder.join(&name))
            .ok()
    };
    let file = beside_socket.into_iter().chain([std::env::temp_dir()]).find_map(open);
    let (file, start) =
        (file.context("no lock file can be made; check XDG_RUNTIME_DIR")?, Instant::now());
    while file.try_lock().is_err() {
        ensure!(
            start.elapsed() < LOCK_PATIENCE,
            "another irfilter is already {job}; change it with `irfilter set`, or end it with `irfilter stop`"
        );
        std::thread::sleep(LOCK_PATIENCE / 20);
    }
    Ok(file)
}
