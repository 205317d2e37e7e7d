//! Taking over all that the computer plays, and giving it back.

use super::guardian::Guardian;
use super::own_sink::{self, NAME};
use crate::live::system::interface::{Device, Port, Side};
use crate::live::system::server::address::socket_paths;
use crate::live::system::server::connection::{Connection, c_string};
use crate::live::system::server::devices::{ID_PREFIX, node_of};
use anyhow::{Context, Result, anyhow, bail};
use pulseaudio::protocol::{ChannelVolume, Command, SetDeviceMuteParams, SetDeviceVolumeParams};
use std::fs::File;
use std::time::{Duration, Instant};

/// The guardian of an instance that was just killed lets go within this time.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
/// A sink that was the default gets this long to come back, before the new default takes its place.
const SINK_PATIENCE: Duration = Duration::from_secs(2);
const REDIRECT_TRIES: usize = 4;

pub struct Desktop {
    guardian: Guardian,
    _lock: File,
    /// The default sink from before.
    previous: Option<String>,
    missing_since: Option<Instant>,
    is_taken: bool,
    was_taken: bool,
}

impl Desktop {
    /// Becomes the one instance that may filter it, and clears up after any before.
    pub fn claim() -> Result<Self> {
        let mut connection = Connection::open().map_err(|_| {
            anyhow!("--system needs a running PulseAudio or PipeWire; start one, or with ALSA alone load snd-aloop, play into that card, and name it with --input")
        })?;
        let lock = lock()?;
        own_sink::remove(&mut connection, None)?;
        Ok(Self {
            guardian: Guardian::spawn(&lock)?,
            _lock: lock,
            previous: None,
            missing_since: None,
            is_taken: false,
            was_taken: false,
        })
    }

    /// What hears the programs, once they have been taken over.
    pub fn input(&self) -> Device {
        Device {
            side: Side::Input,
            id: Some(format!("{ID_PREFIX}{NAME}.monitor")),
            name: "the desktop's sound".into(),
        }
    }

    /// The `wanted` output under its own name, as the default is about to become our sink.
    pub fn real_output(&mut self, wanted: &Device) -> Result<Device> {
        let mut connection = Connection::open()?;
        let is_back = self
            .previous
            .as_ref()
            .map(|sink| own_sink::index_of(&mut connection, sink))
            .transpose()?
            .flatten()
            .is_some();
        if self.previous.is_some()
            && !is_back
            && self.missing_since.get_or_insert_with(Instant::now).elapsed() < SINK_PATIENCE
        {
            bail!("the default output has gone; connect it");
        }
        self.missing_since = None;
        if !is_back {
            self.previous = own_sink::default_sink(&mut connection)?;
        }
        let id = self
            .previous
            .as_ref()
            .filter(|_| self.was_taken)
            .map(|sink| format!("{ID_PREFIX}{sink}"));
        match &wanted.id {
            Some(_) => Ok(wanted.clone()),
            None => {
                Ok(node_of(&mut connection, &Device { id, ..wanted.clone() })?.device(Side::Output))
            }
        }
    }

    /// Makes the sink whose `monitor` is to be recorded.
    pub fn take_over(&mut self, monitor: &Port) -> Result<()> {
        let (mut connection, previous) =
            (Connection::open()?, self.previous.clone().unwrap_or(NAME.into()));
        own_sink::remove(&mut connection, None)?;
        self.guardian.tell(Some(&previous));
        self.is_taken = true;
        own_sink::create(&mut connection, monitor, &previous)?;
        if !std::mem::replace(&mut self.was_taken, true) {
            // The server remembers a sink's volume, but the real one's still applies after ours.
            let (device_name, volume) =
                (Some(c_string(NAME)), ChannelVolume::norm(monitor.channels.len() as u8));
            connection.tell(&Command::SetSinkVolume(SetDeviceVolumeParams {
                device_index: None,
                device_name: device_name.clone(),
                volume,
            }))?;
            connection.tell(&Command::SetSinkMute(SetDeviceMuteParams {
                device_index: None,
                device_name,
                mute: false,
            }))?;
        }
        Ok(())
    }

    /// Sends the programs to our sink, once its sound has a way out.
    pub fn gather(&self, output: Option<&Port>) -> Result<()> {
        let real = output.and_then(|port| port.device.id.as_deref()?.strip_prefix(ID_PREFIX));
        let from: Vec<_> = real.into_iter().chain(self.previous.as_deref()).collect();
        let mut connection = Connection::open()?;
        // PipeWire's session manager drops what it is told while it starts.
        for _ in 0..REDIRECT_TRIES {
            own_sink::redirect(&mut connection, &from, NAME)?;
            if own_sink::default_sink(&mut connection)?.as_deref() == Some(NAME) {
                return Ok(());
            }
        }
        bail!("the sound server keeps its own default output; check that its session manager runs")
    }

    /// If the server cannot be reached, this is left to the guardian, or to the next attempt.
    pub fn give_back(&mut self) {
        let restore = || own_sink::remove(&mut Connection::open()?, self.previous.as_deref());
        if self.is_taken && restore().is_ok() {
            self.is_taken = false;
            self.guardian.tell(None);
        }
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        self.give_back();
    }
}

fn lock() -> Result<File> {
    let beside_socket =
        socket_paths().first().and_then(|socket| Some(socket.parent()?.parent()?.to_owned()));
    let name = format!("irfilter-{}.lock", rustix::process::getuid().as_raw());
    let open = |folder: std::path::PathBuf| {
        File::options().append(true).create(true).open(folder.join(&name)).ok()
    };
    let file = beside_socket.into_iter().chain([std::env::temp_dir()]).find_map(open);
    let (file, start) =
        (file.context("no lock file can be made; check XDG_RUNTIME_DIR")?, Instant::now());
    while file.try_lock().is_err() {
        if start.elapsed() > LOCK_PATIENCE {
            bail!("another irfilter is already filtering the desktop's sound; quit that one first");
        }
        std::thread::sleep(LOCK_PATIENCE / 20);
    }
    Ok(file)
}
