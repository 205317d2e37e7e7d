//! Supervising streams: noticing a lost device, and restarting them with another buffer size.

use crate::live::system::{DeviceConfig, Side, StreamContext, Streams, Systems, priority};
use anyhow::Result;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

/// A stream with no callback for this long is lost, as a dead sound server may report no error.
const STALL_TIMEOUT: Duration = Duration::from_secs(3);
/// Closing a stream whose server has died can block for good.
const CLOSE_TIMEOUT: Duration = Duration::from_millis(500);
/// A longer wait between two checks means that the whole process was paused.
const MAX_CHECK_GAP: Duration = Duration::from_millis(500);

/// A device has gone, has stopped responding, or has changed.
#[derive(Debug, thiserror::Error)]
#[error("{cause}; check its cable and the sound server, and start again, or use --reconnect")]
pub struct DeviceLost {
    pub cause: String,
    /// It is still there, and a new session can go on with it as it now is.
    pub has_changed: bool,
}

pub struct RunningStreams {
    systems: Systems,
    streams: Vec<Streams>,
    pub context: StreamContext,
    running: Vec<Box<dyn Send>>,
    checked_at: Instant,
    /// For the input and the output: the last callback count, and the time since it changed.
    stalls: [(u64, Duration); 2],
    /// The largest buffer or reserve that the user knows of.
    known_frames: u64,
}

impl RunningStreams {
    pub fn start(systems: &Systems, streams: Vec<Streams>, context: StreamContext) -> Result<Self> {
        let known_frames = context.buffer.frames.into();
        context.meters.buffer_frames.set(known_frames);
        context.meters.reserve_frames.set(0);
        let mut new = Self {
            systems: systems.clone(),
            streams,
            context,
            running: Vec::new(),
            checked_at: Instant::now(),
            stalls: Default::default(),
            known_frames,
        };
        new.open().map(|()| new)
    }

    pub fn config(&self, side: Side) -> Option<&DeviceConfig> {
        self.streams.iter().flat_map(Streams::configs).find(|config| config.device.side == side)
    }

    /// Fails if a device is lost. Call it many times a second.
    pub fn check(&mut self) -> Result<(), DeviceLost> {
        let waited = self.checked_at.elapsed().min(MAX_CHECK_GAP);
        self.checked_at = Instant::now();
        self.check_side(Side::Input, waited)?;
        self.check_side(Side::Output, waited)?;
        self.resize()
    }

    fn open(&mut self) -> Result<()> {
        self.stalls = Default::default();
        for heartbeat in [&self.context.meters.input, &self.context.meters.output] {
            heartbeat.lost.store(false);
            heartbeat.has_changed.store(false);
        }
        for streams in &self.streams {
            let system = self.systems.of(&streams.configs()[0].device);
            self.running.push(system.start(streams, &self.context)?);
        }
        Ok(())
    }

    fn close(&mut self) {
        let running = std::mem::take(&mut self.running);
        let (closing, closed) = mpsc::channel::<()>();
        if thread::Builder::new().spawn(move || drop((running, closing))).is_ok() {
            let _ = closed.recv_timeout(CLOSE_TIMEOUT);
        }
        self.context.meters.is_asleep.store(false);
    }

    fn check_side(&mut self, side: Side, waited: Duration) -> Result<(), DeviceLost> {
        let Some(DeviceConfig { device, rate_hz, .. }) = self.config(side).cloned() else {
            return Ok(());
        };
        let StreamContext { meters, buffer, .. } = &self.context;
        let heartbeat = side.heartbeat(meters);
        let (seen, stall) = &mut self.stalls[side as usize];
        priority::follow_up(heartbeat);
        let callbacks = heartbeat.callbacks.get();
        let is_alive = std::mem::replace(seen, callbacks) != callbacks || meters.is_asleep.load();
        *stall = if is_alive { Duration::ZERO } else { *stall + waited };
        let longest =
            STALL_TIMEOUT.max(Duration::from_secs(3 * u64::from(buffer.frames)) / rate_hz);
        let has_changed = heartbeat.has_changed.load();
        let lost = |how: &str| Err(DeviceLost { cause: format!("{device} {how}"), has_changed });
        match (has_changed, heartbeat.lost.load()) {
            (true, _) => lost("has changed"),
            (_, true) => lost("has gone"),
            _ if *stall >= longest => lost("has stopped responding"),
            _ => Ok(()),
        }
    }

    /// Gives the streams the buffers that the delay's controller asks for.
    fn resize(&mut self) -> Result<(), DeviceLost> {
        let StreamContext { meters, buffer, .. } = &mut self.context;
        let frames = meters.buffer_frames.get();
        let held_frames = frames.max(meters.reserve_frames.get());
        if held_frames > self.known_frames {
            self.known_frames = held_frames;
            log::info!(
                "the sound dropped out, so the buffer is now {held_frames} frames; --buffer keeps one size"
            );
        }
        let old_frames = u64::from(std::mem::replace(&mut buffer.frames, frames as u32));
        if frames == old_frames {
            return Ok(());
        } else if frames < old_frames {
            log::debug!("the sound has been clean, so the buffer is back at its first size");
        }
        self.close();
        let cause = format!("the sound did not start again with buffers of {frames} frames");
        self.open().or(Err(DeviceLost { cause, has_changed: false }))
    }
}

impl Drop for RunningStreams {
    fn drop(&mut self) {
        self.close();
    }
}
