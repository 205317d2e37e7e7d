//! A second process that removes our devices from the sound server if irfilter is killed.
//!
//! A module outlives the client that loaded it, and a sink that nobody reads silences the desktop.

use super::own_devices;
use crate::live::system::server::address::socket_paths;
use crate::live::system::server::connection::Connection;
use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::{BufRead, Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// Set in the guardian's environment, which is how the program knows to be one.
const MARK: &str = "IRFILTER_GUARDIAN";
/// How many times the guardian tries its cleanup, as the server may be restarting.
const ATTEMPTS: usize = 25;
const PAUSE: Duration = Duration::from_millis(100);

/// The guardian of an instance that was just killed lets go of its lock within this time.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

/// What the guardian must remove from the sound server if irfilter ends now.
pub enum Cleanup {
    Nothing,
    /// `displaced` is the user's choice of default, if ours took its place.
    Sink {
        displaced: Option<String>,
    },
    Microphone,
}

impl Cleanup {
    fn line(&self) -> String {
        match self {
            Self::Nothing => String::new(),
            Self::Sink { displaced } => {
                format!("sink {}", displaced.as_deref().unwrap_or_default())
            }
            Self::Microphone => "microphone".into(),
        }
    }

    fn parse(line: &str) -> Self {
        match line.strip_prefix("sink ") {
            Some(name) => Self::Sink { displaced: Some(name.into()).filter(|_| !name.is_empty()) },
            None if line == "microphone" => Self::Microphone,
            None => Self::Nothing,
        }
    }

    fn run(&self) -> Result<()> {
        match self {
            Self::Nothing => Ok(()),
            Self::Sink { displaced } => {
                own_devices::remove_sink(&mut Connection::open()?, displaced.as_deref())
            }
            Self::Microphone => own_devices::remove_microphone(&mut Connection::open()?),
        }
    }
}

pub struct Guardian {
    process: Child,
    _lock: File,
}

impl Guardian {
    /// Starts the guardian. Both processes hold the lock file `name`, so that no other instance
    /// starts while either runs. `job` describes the work, in the error that such an instance gets.
    pub fn spawn(name: &str, job: &str) -> Result<Self> {
        let lock = lock(name, job)?;
        let mut child = Command::new("/proc/self/exe")
            .env(MARK, "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(lock.try_clone()?)
            .spawn()
            .context("the process that would restore the desktop's sound cannot be started; check the limits on processes")?;
        // The guardian writes a line once it has left our process group and is safe from signals.
        let _ = child.stdout.take().map(|mut ready| ready.read(&mut [0]));
        Ok(Self { process: child, _lock: lock })
    }

    pub fn tell(&mut self, cleanup: &Cleanup) {
        let _ = self.process.stdin.as_mut().map(|pipe| writeln!(pipe, "{}", cleanup.line()));
    }
}

impl Drop for Guardian {
    fn drop(&mut self) {
        // `wait` first closes the guardian's stdin, which tells it to clean up and exit.
        let _ = self.process.wait();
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
    let cleanup = Cleanup::parse(&last_word.unwrap_or_default());
    (0..ATTEMPTS).find(|_| cleanup.run().inspect_err(|_| std::thread::sleep(PAUSE)).is_ok());
    true
}

fn lock(name: &str, job: &str) -> Result<File> {
    let beside_socket =
        socket_paths().first().and_then(|socket| Some(socket.parent()?.parent()?.to_owned()));
    let name = format!("{name}-{}.lock", rustix::process::getuid().as_raw());
    let open = |folder: std::path::PathBuf| {
        File::options().append(true).create(true).open(folder.join(&name)).ok()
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
