//! Putting the callbacks on cpal streams, and watching that those stay alive.

use super::devices::{Config, Device, Side};
use crate::live::path::callbacks::{Microphone, Speaker};
use crate::live::path::meters::{Meters, Pulse};
use anyhow::{Result, ensure};
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, InputCallbackInfo, OutputCallbackInfo, SampleFormat, StreamConfig,
};
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapRb};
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
        microphone: Microphone,
        meters: &Arc<Meters>,
        epoch: Instant,
    ) -> Result<Self> {
        let samples_per_second = config.stream.sample_rate * u32::from(config.stream.channels);
        Self::new(device, config.stream, microphone, meters, |handle, stream, mut microphone| {
            let (shared, errors) = (meters.clone(), on_error(meters.clone(), Side::Input));
            with_sample_type!(config.format, S => {
                let callback = move |samples: &[S], info: &InputCallbackInfo| {
                    let Some(microphone) = microphone.first_mut() else { return };
                    microphone.capture(samples, epoch.elapsed());
                    // The queue's own delay already counts this buffer.
                    let buffer = Duration::from_secs(samples.len() as u64) / samples_per_second;
                    let age = info.timestamp().callback.saturating_duration_since(info.timestamp().capture);
                    beat(&shared.input, age.saturating_sub(buffer));
                };
                handle.build_input_stream(stream, callback, errors, None)
            })
        })
    }

    pub fn output(
        device: Device,
        config: Config,
        speaker: Speaker,
        meters: &Arc<Meters>,
        epoch: Instant,
    ) -> Result<Self> {
        Self::new(device, config.stream, speaker, meters, |handle, stream, mut speaker| {
            let (shared, errors) = (meters.clone(), on_error(meters.clone(), Side::Output));
            with_sample_type!(config.format, S => {
                let callback = move |samples: &mut [S], info: &OutputCallbackInfo| {
                    let Some(speaker) = speaker.first_mut() else { return };
                    speaker.play(samples, epoch.elapsed());
                    beat(&shared.output, info.timestamp().playback.saturating_duration_since(info.timestamp().callback));
                };
                handle.build_output_stream(stream, callback, errors, None)
            })
        })
    }

    /// A refused callback is dropped, so it gets its `state` only once a stream has taken it.
    fn new<T>(
        device: Device,
        config: StreamConfig,
        state: T,
        meters: &Arc<Meters>,
        build: impl Fn(&cpal::Device, StreamConfig, HeapCons<T>) -> Result<cpal::Stream, cpal::Error>,
    ) -> Result<Self> {
        let attempt = |config| {
            let (handover, slot) = HeapRb::new(1).split();
            build(&device.handle, config, slot).map(|stream| (stream, handover))
        };
        let built = attempt(config).or_else(|error| {
            let BufferSize::Fixed(wanted) = config.buffer_size else { return Err(error) };
            let frames = nearest_buffer(&error, wanted).ok_or(error)?;
            device.note_other_buffer(wanted, frames);
            attempt(StreamConfig { buffer_size: BufferSize::Fixed(frames), ..config })
        });
        let (stream, mut handover) = built.map_err(|error| device.failure(&error))?;
        let _ = handover.try_push(state);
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

/// An ALSA device that converts rates shows its real range of buffers only in refusing one.
fn nearest_buffer(error: &cpal::Error, wanted_frames: u32) -> Option<u32> {
    let message = error.to_string();
    let (min, max) = message.split_once("supported range ")?.1.split_once("..=")?;
    Some(wanted_frames.max(min.parse().ok()?).min(max.parse().ok()?))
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
