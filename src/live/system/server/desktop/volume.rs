//! Keeping the volume of our sink out of the sound.
//!
//! The real output always has the volume that the user set. So the level stays as it is however
//! irfilter ends.

use crate::live::system::server::connection::{Connection, c_string, is_pipewire};
use crate::live::system::server::node::Node;
use anyhow::Result;
use pulseaudio::protocol::{
    ChannelVolume, Command, SetDeviceMuteParams, SetDeviceVolumeParams, Volume,
};
use std::time::Duration;

/// 100%, on the server's scale, where a product of gains is a product of volumes.
const FULL: u64 = 0x10000;

/// A sink's volume and mute.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SinkLevel {
    /// The volume of its loudest channel.
    volume: u32,
    is_muted: bool,
}

impl SinkLevel {
    pub const FULL: Self = Self { volume: FULL as u32, is_muted: false };

    pub fn of(sink: &Node) -> Self {
        let volume = sink.volume.channels().iter().map(Volume::as_u32).max().unwrap_or(0);
        Self { volume, is_muted: sink.is_muted }
    }

    /// The sink keeps its balance.
    pub fn give_to(self, connection: &mut Connection, sink: &Node) -> Result<()> {
        let (old, name) = (Self::of(sink), Some(c_string(&sink.name)));
        if old.volume != self.volume {
            let scaled = sink.volume.channels().iter().map(|channel| {
                let product = u64::from(channel.as_u32()) * u64::from(self.volume);
                product.checked_div(old.volume.into()).map_or(self.volume, |it| it as u32)
            });
            connection.tell(&Command::SetSinkVolume(volumes(&sink.name, scaled)))?;
        }
        if old.is_muted != self.is_muted {
            let mute =
                SetDeviceMuteParams { device_index: None, device_name: name, mute: self.is_muted };
            connection.tell(&Command::SetSinkMute(mute))?;
        }
        Ok(())
    }

    /// Gives it to our sink, in such a way that the sink's monitor stays at full level.
    pub fn give_unheard(self, connection: &mut Connection, ours: &Node) -> Result<()> {
        self.give_to(connection, ours)?;
        set_monitor_volume(connection, ours, self.inverse()).map(drop)
    }

    /// The monitor's volume that undoes this one, down to 1%.
    fn inverse(self) -> u32 {
        (FULL * FULL / u64::from(self.volume).max(FULL / 100)) as u32
    }
}

/// The volume keys turn our sink while it is the default. This keeps the real output the same.
pub struct VolumeMirror {
    shared: SinkLevel,
}

impl VolumeMirror {
    /// Gives ours the real sink's level.
    pub fn new(connection: &mut Connection, ours: &Node, real: &Node) -> Result<Self> {
        let shared = SinkLevel::of(real);
        shared.give_unheard(connection, ours).map(|()| Self { shared })
    }

    /// Passes a change of either sink to the other. Sound takes `delay` from ours to the real one.
    pub fn follow(
        &mut self,
        connection: &mut Connection,
        [ours, real]: [&Node; 2],
        delay: Duration,
    ) -> Result<()> {
        let changes = [(SinkLevel::of(ours), real), (SinkLevel::of(real), ours)];
        let Some((new, other)) = changes.into_iter().find(|(level, _)| *level != self.shared)
        else {
            return Ok(());
        };
        // Whatever goes down goes first, so that the sound is never over both levels.
        if new.volume > std::mem::replace(&mut self.shared, new).volume {
            if set_monitor_volume(connection, ours, new.inverse())? {
                std::thread::sleep(delay);
            }
            new.give_to(connection, other)
        } else {
            new.give_to(connection, other)?;
            set_monitor_volume(connection, ours, new.inverse()).map(drop)
        }
    }
}

/// PulseAudio applies a sink's volume to its monitor, whose own volume can undo that. PipeWire is
/// told not to apply it, and is left alone. Returns whether anything was set.
pub fn set_monitor_volume(connection: &mut Connection, sink: &Node, volume: u32) -> Result<bool> {
    if is_pipewire(&connection.info()?) {
        return Ok(false);
    }
    let each = sink.volume.channels().iter().map(|_| volume);
    connection.tell(&Command::SetSourceVolume(volumes(&format!("{}.monitor", sink.name), each)))?;
    Ok(true)
}

fn volumes(device: &str, each: impl Iterator<Item = u32>) -> SetDeviceVolumeParams {
    let mut volume = ChannelVolume::empty();
    each.for_each(|channel| volume.push(Volume::from_u32_clamped(channel)));
    SetDeviceVolumeParams { device_index: None, device_name: Some(c_string(device)), volume }
}
