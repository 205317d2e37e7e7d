//! Putting the callbacks on cpal streams.

use super::card::{Card, failure};
use crate::live::path::Meters;
use crate::live::system::{DeviceConfig, Side, StreamContext, Streams, priority};
use anyhow::Result;
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, FromSample, InputCallbackInfo, OutputCallbackInfo, SampleFormat,
    SizedSample, StreamConfig,
};
use dasp_sample::ToSample;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A device is taken to have no clock once its callbacks lead real time by this much, plus 5% of
/// the time elapsed and the buffers that it fills at its start.
const MAX_LEAD: Duration = Duration::from_millis(500);

pub fn start(streams: &Streams, context: &StreamContext) -> Result<cpal::Stream> {
    let config = &streams.configs()[0];
    let card = Card::open(&config.device)?;
    let (format, frames) = card.format_and_buffer(config, context.buffer.frames)?;
    let build = match format {
        SampleFormat::F64 => build::<f64>,
        SampleFormat::I32 => build::<i32>,
        SampleFormat::I24 => build::<cpal::I24>,
        SampleFormat::I16 => build::<i16>,
        SampleFormat::I8 => build::<i8>,
        SampleFormat::U32 => build::<u32>,
        SampleFormat::U24 => build::<cpal::U24>,
        SampleFormat::U16 => build::<u16>,
        SampleFormat::U8 => build::<u8>,
        _ => build::<f32>,
    };
    let built = build(&card.handle, streams, frames, &context.meters).or_else(|error| {
        let nearest = nearest_buffer(&error, frames).ok_or(error)?;
        card.note_other_buffer(frames, nearest);
        build(&card.handle, streams, nearest, &context.meters)
    });
    let playing = built.and_then(|stream| stream.play().map(|()| stream));
    playing.map_err(|error| failure(&config.device, &error))
}

fn build<S: SizedSample + FromSample<f32> + ToSample<f32>>(
    handle: &cpal::Device,
    streams: &Streams,
    buffer_frames: u32,
    meters: &Arc<Meters>,
) -> Result<cpal::Stream, cpal::Error> {
    let config = &streams.configs()[0];
    let mut clock = CallbackClock::new(config, meters);
    let on_error = on_error(meters.clone(), config.device.side);
    let config = StreamConfig {
        channels: config.channels.len() as u16,
        sample_rate: config.rate_hz,
        buffer_size: BufferSize::Fixed(buffer_frames),
    };
    match streams.clone() {
        Streams::Output(_, slot) => {
            slot.with(|callback| callback.restart());
            let callback = move |samples: &mut [S], info: &OutputCallbackInfo| {
                clock.begin(samples.len());
                slot.with(|callback| callback.play(samples, clock.meters.clock()));
                let times = info.timestamp();
                clock.meters.output.beat(times.playback.saturating_duration_since(times.callback));
            };
            handle.build_output_stream(config, callback, on_error, None)
        }
        Streams::Input(_, slot) => {
            let callback = move |samples: &[S], info: &InputCallbackInfo| {
                let buffer = clock.begin(samples.len());
                slot.with(|callback| callback.capture(samples, clock.meters.clock()));
                let age =
                    info.timestamp().callback.saturating_duration_since(info.timestamp().capture);
                // The queue's own delay already counts this buffer.
                clock.meters.input.beat(age.saturating_sub(buffer));
            };
            handle.build_input_stream(config, callback, on_error, None)
        }
        // A card's input and output call separately.
        Streams::Both(..) => Err(ErrorKind::UnsupportedConfig.into()),
    }
}

/// The supported buffer size nearest to `wanted_frames`, parsed from cpal's error message. An ALSA
/// device that converts rates shows its real range nowhere else.
fn nearest_buffer(error: &cpal::Error, wanted_frames: u32) -> Option<u32> {
    let message = error.to_string();
    let (min, max) = message.split_once("supported range ")?.1.split_once("..=")?;
    Some(wanted_frames.max(min.parse().ok()?).min(max.parse().ok()?))
}

/// Paces the callbacks of a device with no clock, such as ALSA's `null`, which would otherwise call
/// as fast as it can. It also asks for real-time priority in a card's first callback.
struct CallbackClock {
    meters: Arc<Meters>,
    samples_per_second: f64,
    /// How much sound has passed since `start`.
    position: Duration,
    start: Option<Instant>,
    has_no_clock: bool,
    claims_priority_for: Option<Side>,
}

impl CallbackClock {
    fn new(config: &DeviceConfig, meters: &Arc<Meters>) -> Self {
        let id = config.device.id.as_deref();
        Self {
            meters: meters.clone(),
            samples_per_second: f64::from(config.rate_hz) * config.channels.len() as f64,
            position: Duration::ZERO,
            start: None,
            has_no_clock: id == Some("alsa:null"),
            claims_priority_for: is_bare_card(id).then_some(config.device.side),
        }
    }

    /// Starts a callback of `samples`, sleeping if the device has no clock. Returns their duration.
    fn begin(&mut self, samples: usize) -> Duration {
        if let Some(side) = self.claims_priority_for.take() {
            priority::claim(side.heartbeat(&self.meters));
        }
        let duration = Duration::from_secs_f64(samples as f64 / self.samples_per_second);
        let elapsed = self.start.get_or_insert_with(Instant::now).elapsed();
        if self.has_no_clock {
            std::thread::sleep(self.position.saturating_sub(elapsed));
        } else if self.position > elapsed + elapsed / 20 + MAX_LEAD + 4 * duration {
            self.has_no_clock = true;
            (self.start, self.position) = (Some(Instant::now()), Duration::ZERO);
        }
        self.position += duration;
        duration
    }
}

/// Whether `id` is an ALSA `hw:` device. As in cpal, only those get real-time priority: `null`
/// never waits, and other plugins may lead to a server's, which spins. Either would hog a core.
fn is_bare_card(id: Option<&str>) -> bool {
    id.is_some_and(|id| id.starts_with("alsa:hw:"))
}

/// cpal's error callback. It can run 100,000 times a second on the audio thread, so it only counts.
fn on_error(meters: Arc<Meters>, side: Side) -> impl FnMut(cpal::Error) + Send + 'static {
    move |error| match error.kind() {
        ErrorKind::Xrun => meters.xruns.add(1),
        ErrorKind::RealtimeDenied => side.heartbeat(&meters).has_priority.store(Some(false)),
        ErrorKind::DeviceNotAvailable => side.heartbeat(&meters).lost.store(true),
        ErrorKind::StreamInvalidated => side.heartbeat(&meters).has_changed.store(true),
        // A server's other errors often pass. If not, the callbacks stop.
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_plugin_of_alsa_gets_real_time_priority() {
        assert!(is_bare_card(Some("alsa:hw:CARD=1,DEV=0")));
        let plugins = ["alsa:null", "alsa:default", "alsa:pulse", "alsa:plughw:CARD=1,DEV=0"];
        assert!(!plugins.map(Some).into_iter().chain([None]).any(is_bare_card));
    }
}
