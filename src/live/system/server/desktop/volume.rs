//! Keeping the volume of our sink out of the sound.
//!
//! The volume that the user sets is always the real output's, so no end of irfilter takes it away.

use crate::live::system::StreamRole;
use crate::live::system::server::{Connection, Node, c_string, text_of};
use anyhow::Result;
use pulseaudio::protocol::{
    ChannelVolume, Command, SetDeviceMuteParams, SetDeviceVolumeParams, SetStreamMuteParams,
    SetStreamVolumeParams, SinkInputInfo, Volume,
};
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
        let volume = sink.volume.channels().iter().map(Volume::as_u32).max().unwrap_or(0);
        Self { volume, is_muted: sink.is_muted }
    }

    /// Sets this volume and mute on `sink`, and keeps the balance of its channels.
    pub fn set_on(self, connection: &mut Connection, sink: &Node) -> Result<()> {
        let old = Self::of(sink);
        if old.volume != self.volume {
            let scaled = sink.volume.channels().iter().map(|channel| {
                let product = u64::from(channel.as_u32()) * u64::from(self.volume);
                product.checked_div(old.volume.into()).map_or(self.volume, |it| it as u32)
            });
            connection.tell(&Command::SetSinkVolume(volumes(&sink.name, scaled)))?;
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

fn volumes(device: &str, each: impl Iterator<Item = u32>) -> SetDeviceVolumeParams {
    let mut volume = ChannelVolume::empty();
    each.for_each(|channel| volume.push(Volume::from_u32_clamped(channel)));
    SetDeviceVolumeParams { device_index: None, device_name: Some(c_string(device)), volume }
}
