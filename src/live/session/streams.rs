//! Supervising streams: noticing a lost device, and restarting them with another buffer size.

use crate::live::path::meters::Meters;
use crate::live::system::{Buffer, DeviceConfig, SoundSystem, StreamPair};
use anyhow::{Result, ensure};
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

/// A stream with no callback for this long is lost, as a dead sound server may report no error.
const MAX_STALL: Duration = Duration::from_secs(3);
/// Closing a stream whose server has died can block for good.
const MAX_CLOSING: Duration = Duration::from_millis(500);
/// The dropouts within `WIDENING_WINDOW` that enlarge the buffer. Over 1, as restarting drops out.
const WIDENING_DROPOUTS: u64 = 3;
const WIDENING_WINDOW: Duration = Duration::from_secs(10);
/// Enlarged buffers shrink after this long with no dropout, at the next [`PAUSE_SECONDS`] of quiet.
const NARROWING_AFTER: Duration = Duration::from_secs(20);
const PAUSE_SECONDS: f64 = 0.5;

/// One sound system, and the streams that it runs.
pub struct SystemStreams {
    pub system: Rc<dyn SoundSystem>,
    pub pair: StreamPair,
}

/// A device has gone, has stopped responding, or has changed.
#[derive(Debug, thiserror::Error)]
#[error("{cause}; check its cable and the sound server, and start again, or use --reconnect")]
pub struct DeviceLost {
    pub cause: String,
    /// It is still there, and a new session can go on with it as it now is.
    pub has_changed: bool,
}

pub struct RunningStreams {
    systems: Vec<SystemStreams>,
    meters: Arc<Meters>,
    running: Vec<Box<dyn Send>>,
    /// For the input and the output: the last callback count, and the time since it changed.
    stalls: [(u64, Duration); 2],
    /// The dropout count and the time at the start of the current `WIDENING_WINDOW`.
    window: (u64, Instant),
    /// The dropouts so far, and when the last of them was seen.
    last_dropout: (u64, Instant),
    /// The largest buffer that the user has been told of.
    widest_frames: u32,
}

impl RunningStreams {
    pub fn new(systems: Vec<SystemStreams>, meters: Arc<Meters>) -> Self {
        meters.has_wide_buffers.store(false, Relaxed);
        Self {
            last_dropout: (meters.dropouts.get(), Instant::now()),
            systems,
            running: Vec::new(),
            stalls: Default::default(),
            widest_frames: 0,
            window: (meters.dropouts.get(), Instant::now()),
            meters,
        }
    }

    pub fn input(&self) -> Option<&DeviceConfig> {
        self.systems.iter().find_map(|streams| Some(&streams.pair.input.as_ref()?.0))
    }

    pub fn output(&self) -> Option<&DeviceConfig> {
        self.systems.iter().find_map(|streams| Some(&streams.pair.output.as_ref()?.0))
    }

    pub fn start(&mut self) -> Result<()> {
        self.stalls = Default::default();
        for heartbeat in [&self.meters.input, &self.meters.output] {
            heartbeat.lost.store(false, Relaxed);
            heartbeat.has_changed.store(false, Relaxed);
        }
        for SystemStreams { system, pair } in &self.systems {
            self.running.push(system.start(pair, &self.meters)?);
        }
        Ok(())
    }

    pub fn close(&mut self) {
        let (running, (closing, closed)) =
            (std::mem::take(&mut self.running), mpsc::channel::<()>());
        if thread::Builder::new().spawn(move || drop((running, closing))).is_ok() {
            let _ = closed.recv_timeout(MAX_CLOSING);
        }
    }

    /// Fails if a device is lost. `waited` is the time since the last call.
    pub fn tend(&mut self, waited: Duration) -> Result<()> {
        self.check(waited)?;
        self.widen()?;
        self.narrow()
    }

    fn check(&mut self, waited: Duration) -> Result<()> {
        let buffer_frames = self.systems.first().map_or(0, |streams| streams.pair.buffer.frames);
        let rate_hz = self.output().or(self.input()).map_or(1, |config| config.rate_hz);
        let patience = MAX_STALL.max(Duration::from_secs(3 * u64::from(buffer_frames)) / rate_hz);
        let devices =
            [self.input(), self.output()].map(|config| config.map(|config| config.device.clone()));
        for (device, (seen, stall)) in devices.iter().zip(&mut self.stalls) {
            let Some(device) = device else { continue };
            let heartbeat = device.side.heartbeat(&self.meters);
            let callbacks = heartbeat.callbacks.get();
            *stall = if std::mem::replace(seen, callbacks) == callbacks
                && !self.meters.sleep.is_asleep.load(Relaxed)
            {
                *stall + waited
            } else {
                Duration::ZERO
            };
            let has_changed = heartbeat.has_changed.load(Relaxed);
            let lost = |how: &str| DeviceLost { cause: format!("{device} {how}"), has_changed };
            ensure!(!has_changed, lost("has changed"));
            ensure!(!heartbeat.lost.load(Relaxed), lost("has gone"));
            ensure!(*stall < patience, lost("has stopped responding"));
        }
        Ok(())
    }

    fn widen(&mut self) -> Result<()> {
        let Some(SystemStreams { pair: StreamPair { buffer, .. }, .. }) = self.systems.first()
        else {
            return Ok(());
        };
        let (dropouts, widened_frames) =
            (self.meters.dropouts.get(), self.meters.widened_frames.get() as u32);
        if self.window.1.elapsed() > WIDENING_WINDOW {
            self.window = (dropouts, Instant::now());
        }
        let needs_restart = dropouts >= self.window.0 + WIDENING_DROPOUTS
            && self.systems.iter().any(|streams| !streams.system.widens_itself());
        let wider = buffer.wider().filter(|_| needs_restart);
        let frames = wider.map_or(widened_frames, |wider| wider.frames);
        if frames > self.widest_frames {
            self.widest_frames = frames;
            log::info!(
                "the sound dropped out, so the buffer is now {frames} frames; --buffer keeps one size"
            );
        }
        if let Some(wider) = wider {
            self.meters.has_wide_buffers.store(true, Relaxed);
            self.restart_with(wider)?;
        }
        Ok(())
    }

    /// Restores the default buffer size for live input. A restart leaves a gap, so it awaits quiet.
    fn narrow(&mut self) -> Result<()> {
        let dropouts = self.meters.dropouts.get();
        if dropouts != self.last_dropout.0 {
            self.last_dropout = (dropouts, Instant::now());
        }
        let Some(output) = self.input().and(self.output()) else { return Ok(()) };
        let quiet_seconds = self.meters.quiet_frames.get() as f64 / f64::from(output.rate_hz);
        if self.last_dropout.1.elapsed() > NARROWING_AFTER
            && quiet_seconds > PAUSE_SECONDS
            && self.meters.has_wide_buffers.swap(false, Relaxed)
        {
            log::debug!("the sound has been clean, so the buffer is back at its first size");
            self.restart_with(Buffer::asked_for(None))?;
        }
        Ok(())
    }

    fn restart_with(&mut self, buffer: Buffer) -> Result<()> {
        self.systems.iter_mut().for_each(|streams| streams.pair.buffer = buffer);
        self.close();
        self.meters.sleep.is_asleep.store(false, Relaxed);
        self.window = (self.meters.dropouts.get() + 1, Instant::now());
        let cause =
            format!("the sound did not start again with buffers of {} frames", buffer.frames);
        Ok(self.start().or(Err(DeviceLost { cause, has_changed: false }))?)
    }
}

impl Drop for RunningStreams {
    fn drop(&mut self) {
        self.close();
    }
}
