//! One sink of ours, and what keeps the right volume on it.

use super::interception::Interception;
use super::modules;
use super::volume::SinkLevel;
use crate::live::system::server::{Connection, Node, text_of};
use crate::live::system::{DeviceConfig, PermanentError};
use anyhow::{Context, Result, bail};
use pulseaudio::protocol::SinkInputInfo;
use std::time::Duration;

/// The time that PipeWire takes to join a virtual output to a new sink.
const LINK_TIME: Duration = Duration::from_millis(300);
/// Added to the reported delay, which is an estimate.
const DELAY_MARGIN: Duration = Duration::from_millis(30);

pub struct OwnSink {
    pub name: String,
    pub interception: Interception,
    /// The name of the sink that plays the filtered sound.
    pub plays_on: Option<String>,
    pub monitor: DeviceConfig,
    /// The level that the real output shares, as the volume keys set ours while it is the default.
    pub shared: Option<SinkLevel>,
}

impl OwnSink {
    pub fn fits(&self, interception: Interception, format: &DeviceConfig) -> bool {
        (self.interception, self.monitor.rate_hz, &self.monitor.channels)
            == (interception, format.rate_hz, &format.channels)
    }

    pub fn filters(&self, output: &str) -> bool {
        self.plays_on.as_deref() == Some(output)
    }

    /// Makes the sink on the server.
    pub fn create(&self, connection: &mut Connection) -> Result<()> {
        // A server that hung may still have the last one.
        modules::remove_sinks(connection, None, |name| name == self.name)?;
        let properties =
            self.interception.sink_properties(self.plays_on.as_deref().unwrap_or_default());
        modules::create_sink(connection, &self.name, &self.monitor, &properties)?;
        if self.interception == Interception::PlainDefault {
            let ours = self.find(connection)?;
            SinkLevel::FULL.set_on(connection, &ours)?;
        }
        if self.interception.takes_default() {
            // Give the server time to make our sink the default by its priority.
            std::thread::sleep(LINK_TIME / 3);
        }
        Ok(())
    }

    /// Readies it for a session that plays on `real`.
    pub fn play_on(&mut self, connection: &mut Connection, real: Option<&Node>) -> Result<()> {
        let ours = self.find(connection)?;
        self.plays_on = real.map(|real| real.name.clone());
        self.shared = None;
        if let Some(real) = real.filter(|real| real.link_group().is_some()) {
            std::thread::sleep(LINK_TIME);
            check_for_loop(&connection.playback_streams()?, &ours, real)?;
        }
        if let (Some(real), Interception::MirroredDefault) = (real, self.interception) {
            return SinkLevel::of(real).set_with_compensation(connection, &ours);
        }
        // The server restores the last run's sink and monitor volumes, so reset them.
        SinkLevel::FULL.cancel_on_monitor(connection, &ours)?;
        real.map_or(Ok(()), |_| SinkLevel::FULL.set_on(connection, &ours))
    }

    /// Follows a change of the server's sinks and streams. `delay` is that from `ours` to `real`.
    pub fn follow(
        &mut self,
        connection: &mut Connection,
        streams: &[SinkInputInfo],
        ours: &Node,
        real: Option<&Node>,
        delay: Duration,
    ) -> Result<()> {
        real.map_or(Ok(()), |real| check_for_loop(streams, ours, real))?;
        match (self.interception, &mut self.shared, real) {
            (_, Some(shared), Some(real)) => {
                shared.mirror(connection, [ours, real], delay + DELAY_MARGIN)?
            }
            // A session manager may put back an old volume until it has made our sink the default.
            // Only a later change is a key press, to be passed on to the real output.
            (Interception::MirroredDefault, None, Some(real)) => {
                let ours = self.find(connection)?;
                if ours.is_default {
                    SinkLevel::of(real).set_with_compensation(connection, &ours)?;
                    self.shared = Some(SinkLevel::of(real));
                }
            }
            (Interception::MirroredDefault | Interception::PlainDefault, ..) => {}
            _ => SinkLevel::FULL.set_on(connection, ours)?,
        }
        Ok(())
    }

    fn find(&self, connection: &mut Connection) -> Result<Node> {
        connection.find_sink(&self.name)?.context("irfilter's sink has gone")
    }
}

/// Fails if `real` plays into our sink and so would feed back, as PipeWire's combined sink does.
fn check_for_loop(streams: &[SinkInputInfo], ours: &Node, real: &Node) -> Result<()> {
    let Some(group) = real.link_group() else { return Ok(()) };
    let mut into_ours = streams.iter().filter(|stream| stream.sink_index == ours.index);
    if into_ours.any(|stream| text_of(&stream.props, c"node.link-group") == Some(group)) {
        bail!(PermanentError(format!(
            "the output \"{}\" plays into irfilter's own sink, so filtering it would feed back; choose a real output, or name the sinks that it is to play on",
            real.description
        )));
    }
    Ok(())
}
