//! Setting the volumes of sinks, and keeping that of our own out of the sound.
//!
//! The volume that the user sets is always the real output's, so no end of irfilter takes it away.

use super::ledger::SAME_VOLUME;
use crate::live::system::StreamRole;
use crate::live::system::server::{Connection, Node, c_string, text_of, wait_until};
use anyhow::Result;
use pulseaudio::protocol::{
    ChannelVolume, Command, SetDeviceMuteParams, SetDeviceVolumeParams, SetStreamMuteParams,
    SetStreamVolumeParams, SinkInputInfo, Volume,
};
use std::collections::BTreeMap;
use std::time::Duration;

/// 100% on the server's volume scale, on which multiplying volumes multiplies their gains.
const FULL: u64 = 0x10000;

/// A sink's volume and mute.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SinkLevel {
    /// The volume of its loudest channel.
    pub volume: u32,
    pub is_muted: bool,
}

impl SinkLevel {
    pub const FULL: Self = Self { volume: FULL as u32, is_muted: false };

    pub fn of(sink: &Node) -> Self {
        Self { volume: loudest(&channel_volumes(sink)), is_muted: sink.is_muted }
    }

    /// Sets this volume and mute on `sink`, and keeps the balance of its channels.
    pub fn set_on(self, connection: &mut Connection, sink: &Node) -> Result<()> {
        let old = Self::of(sink);
        if old.volume != self.volume {
            let each = scaled(&channel_volumes(sink), self.volume);
            connection.tell(&Command::SetSinkVolume(volumes(&sink.name, each)))?;
        }
        if old.is_muted != self.is_muted {
            let device_name = Some(c_string(&sink.name));
            let mute = SetDeviceMuteParams { device_index: None, device_name, mute: self.is_muted };
            connection.tell(&Command::SetSinkMute(mute))?;
        }
        Ok(())
    }

    /// Sets this level on our sink, and offsets it so that the sink's monitor stays at full level.
    pub fn set_with_compensation(self, connection: &mut Connection, ours: &Node) -> Result<()> {
        self.set_on(connection, ours)?;
        self.cancel_on_monitor(connection, ours).map(drop)
    }

    /// Sets the volume of our sink's monitor to cancel this one, which PulseAudio applies to it, down
    /// to 1%. Returns false and does nothing on PipeWire, which is told not to apply that volume.
    pub fn cancel_on_monitor(self, connection: &mut Connection, ours: &Node) -> Result<bool> {
        if connection.is_pipewire()? {
            return Ok(false);
        }
        let inverse = (FULL * FULL / u64::from(self.volume).max(FULL / 100)) as u32;
        let each = ours.volume.channels().iter().map(|_| inverse);
        let monitor = format!("{}.monitor", ours.name);
        connection.tell(&Command::SetSourceVolume(volumes(&monitor, each))).map(|()| true)
    }

    /// If either sink has left this level, passes the new one to the other, and keeps it. Sound takes
    /// `delay` from ours to the real one.
    pub fn mirror(
        &mut self,
        connection: &mut Connection,
        [ours, real]: [&Node; 2],
        delay: Duration,
    ) -> Result<()> {
        let changes = [(Self::of(ours), real), (Self::of(real), ours)];
        let Some((new, other)) = changes.into_iter().find(|(level, _)| level != self) else {
            return Ok(());
        };
        // Lower one volume before raising the other, so the sound never exceeds both levels.
        if new.volume > std::mem::replace(self, new).volume {
            if new.cancel_on_monitor(connection, ours)? {
                std::thread::sleep(delay);
            }
            new.set_on(connection, other)
        } else {
            new.set_on(connection, other)?;
            new.cancel_on_monitor(connection, ours).map(drop)
        }
    }
}

/// Keeps the streams that play the desktop's sound at full volume. Any other would be lost, with a
/// jump, when they next sleep or when irfilter ends.
pub fn reset_own_streams(connection: &mut Connection, streams: &[SinkInputInfo], sinks: &[Node]) {
    let name = Some(StreamRole::Desktop.application());
    for own in streams.iter().filter(|it| text_of(&it.props, c"application.name") == name) {
        let index = own.index;
        let volume = ChannelVolume::norm(own.channel_map.num_channels());
        let is_flat = sinks.iter().any(|sink| sink.index == own.sink_index && sink.has_flat_volume);
        let is_full = own.cvolume.channels() == volume.channels() && !own.muted;
        if !is_full && !is_flat {
            let full = Command::SetSinkInputVolume(SetStreamVolumeParams { index, volume });
            let unmute = Command::SetSinkInputMute(SetStreamMuteParams { index, mute: false });
            // The stream may have gone to sleep meanwhile.
            let _ = (connection.tell(&full), connection.tell(&unmute));
        }
    }
}

pub fn channel_volumes(sink: &Node) -> Vec<u32> {
    sink.volume.channels().iter().map(Volume::as_u32).collect()
}

pub fn loudest(volumes: &[u32]) -> u32 {
    volumes.iter().copied().max().unwrap_or(0)
}

/// The same balance, with the loudest channel at `volume`.
pub fn scaled(volumes: &[u32], volume: u32) -> Vec<u32> {
    let scale = |&channel: &u32| {
        let product = u64::from(channel) * u64::from(volume);
        product.checked_div(loudest(volumes).into()).map_or(volume, |it| it as u32)
    };
    volumes.iter().map(scale).collect()
}

/// The volume of each of a sink's channels, but no more than its ceiling.
pub fn capped(sink: &Node, ceilings: &[u32]) -> Vec<u32> {
    let pairs = channel_volumes(sink).into_iter().zip(ceilings.iter().cycle());
    pairs.map(|(volume, &ceiling)| volume.min(ceiling)).collect()
}

/// Brings the named sinks down to their `ceilings`, and returns once the server shows that. If it
/// `is_contested`, they are kept there for as long as a command may take to have its effect.
pub fn lower_volumes(
    connection: &mut Connection,
    ceilings: &BTreeMap<String, Vec<u32>>,
    is_contested: bool,
) -> Result<()> {
    let mut rounding = 0;
    let are_down = || {
        let mut are_down = true;
        for sink in connection.sinks()? {
            let Some(lower) = ceilings.get(&sink.name).map(|it| capped(&sink, it)) else {
                continue;
            };
            if channel_volumes(&sink).iter().zip(&lower).any(|(now, lower)| now - lower > rounding)
            {
                connection.tell(&Command::SetSinkVolume(volumes(&sink.name, lower)))?;
                are_down = false;
            }
        }
        rounding = SAME_VOLUME;
        Ok(are_down && !is_contested)
    };
    wait_until(are_down).map(drop)
}

fn volumes(device: &str, each: impl IntoIterator<Item = u32>) -> SetDeviceVolumeParams {
    let mut volume = ChannelVolume::empty();
    each.into_iter().for_each(|channel| volume.push(Volume::from_u32_clamped(channel)));
    SetDeviceVolumeParams { device_index: None, device_name: Some(c_string(device)), volume }
}
