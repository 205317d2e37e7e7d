//! Putting the callbacks on cpal streams, and watching that those stay alive.

use super::callbacks::{Microphone, Speaker};
use super::devices::{Config, Device, Side};
use super::meters::{Meters, Pulse};
use anyhow::{Result, ensure};
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{ErrorKind, InputCallbackInfo, OutputCallbackInfo, SampleFormat};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

/// A dead sound server may report nothing at all, so a stream is judged by its callbacks.
const MAX_SILENCE: Duration = Duration::from_secs(3);
/// Closing a stream whose server has died can block for good.
const MAX_CLOSING: Duration = Duration::from_millis(500);

macro_rules! with_sample_type {
    ($format:expr, $S:ident => $body:expr) => {
        with_sample_type!($format, $S => $body; F32 f32, F64 f64, I32 i32, I24 cpal::I24, I16 i16, I8 i8,
            U32 u32, U24 cpal::U24, U16 u16, U8 u8)
    };
    ($format:expr, $S:ident => $body:expr; $($variant:ident $type:ty),+) => {
        match $format {
            $(SampleFormat::$variant => {
                type $S = $type;
                $body
            })+
            _ => Err(ErrorKind::UnsupportedConfig.into()),
        }
    };
}

pub struct Stream {
    stream: cpal::Stream,
    device: Device,
    meters: Arc<Meters>,
    callbacks_seen: u64,
    silence: Duration,
}

impl Stream {
    /// Both streams count time from one `epoch`, as cpal's own clocks cannot be compared.
    pub fn input(
        device: Device,
        config: Config,
        mut microphone: Microphone,
        meters: &Arc<Meters>,
        epoch: Instant,
    ) -> Result<Self> {
        let (shared, errors) = (meters.clone(), on_error(meters.clone(), Side::Input));
        let samples_per_second = config.stream.sample_rate * u32::from(config.stream.channels);
        let stream = with_sample_type!(config.format, S => {
            let callback = move |samples: &[S], info: &InputCallbackInfo| {
                microphone.capture(samples, epoch.elapsed());
                // The queue's own delay already counts this buffer.
                let buffer = Duration::from_secs(samples.len() as u64) / samples_per_second;
                let age = info.timestamp().callback.saturating_duration_since(info.timestamp().capture);
                beat(&shared.input, age.saturating_sub(buffer));
            };
            device.handle.build_input_stream(config.stream, callback, errors, None)
        });
        Self::new(stream, device, meters)
    }

    pub fn output(
        device: Device,
        config: Config,
        mut speaker: Speaker,
        meters: &Arc<Meters>,
        epoch: Instant,
    ) -> Result<Self> {
        let (shared, errors) = (meters.clone(), on_error(meters.clone(), Side::Output));
        let stream = with_sample_type!(config.format, S => {
            let callback = move |samples: &mut [S], info: &OutputCallbackInfo| {
                speaker.play(samples, epoch.elapsed());
                beat(&shared.output, info.timestamp().playback.saturating_duration_since(info.timestamp().callback));
            };
            device.handle.build_output_stream(config.stream, callback, errors, None)
        });
        Self::new(stream, device, meters)
    }

    fn new(
        stream: Result<cpal::Stream, cpal::Error>,
        device: Device,
        meters: &Arc<Meters>,
    ) -> Result<Self> {
        let stream = stream.map_err(|error| device.failure(&error))?;
        Ok(Self {
            stream,
            device,
            meters: meters.clone(),
            callbacks_seen: 0,
            silence: Duration::ZERO,
        })
    }

    pub fn start(&self) -> Result<()> {
        self.stream.play().map_err(|error| self.device.failure(&error))
    }

    /// Fails if the device has gone. `waited` is the time since the last check.
    pub fn check(&mut self, waited: Duration) -> Result<()> {
        let pulse = pulse(&self.meters, self.device.side);
        let callbacks = pulse.callbacks.get();
        self.silence =
            if callbacks == self.callbacks_seen { self.silence + waited } else { Duration::ZERO };
        self.callbacks_seen = callbacks;
        let remedy = "check its cable and the sound server, and start again";
        ensure!(
            !pulse.lost.load(Relaxed),
            "{} has gone, or its settings have changed; {remedy}",
            self.device
        );
        ensure!(self.silence < MAX_SILENCE, "{} has stopped responding; {remedy}", self.device);
        Ok(())
    }
}

pub fn close(streams: Vec<Stream>) {
    let (closing, closed) = mpsc::channel::<()>();
    if thread::Builder::new().spawn(move || drop((streams, closing))).is_ok() {
        let _ = closed.recv_timeout(MAX_CLOSING);
    }
}

fn pulse(meters: &Meters, side: Side) -> &Pulse {
    if side == Side::Input { &meters.input } else { &meters.output }
}

fn beat(pulse: &Pulse, latency: Duration) {
    pulse.callbacks.add(1);
    pulse.latency_ns.set(latency.as_nanos() as u64);
}

/// This runs on the audio thread, at times 100,000 times a second, so it only counts.
fn on_error(meters: Arc<Meters>, side: Side) -> impl FnMut(cpal::Error) + Send + 'static {
    move |error| match error.kind() {
        ErrorKind::Xrun => meters.xruns.add(1),
        ErrorKind::RealtimeDenied => meters.priority_denied.store(true, Relaxed),
        ErrorKind::DeviceNotAvailable | ErrorKind::StreamInvalidated => {
            pulse(&meters, side).lost.store(true, Relaxed)
        }
        // A server's other errors often pass. If not, the callbacks stop.
        _ => {}
    }
}
