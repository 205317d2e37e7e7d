//! Putting the callbacks on cpal streams.

use super::card::Card;
use crate::live::path::Meters;
use crate::live::system::interface::{DeviceConfig, Side, StreamContext, Streams};
use crate::live::system::priority;
use anyhow::{Result, bail};
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, InputCallbackInfo, OutputCallbackInfo, SampleFormat, StreamConfig,
};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A device is taken to have no clock once its callbacks lead real time by this much, plus 5% of
/// the time elapsed and the buffers that it fills at its start.
const MAX_LEAD: Duration = Duration::from_millis(500);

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

pub fn start(streams: &Streams, context: &StreamContext) -> Result<cpal::Stream> {
    let (meters, frames) = (&context.meters, context.buffer.frames);
    match streams {
        Streams::Output(config, slot) => build(config, frames, |handle, cpal_config, format| {
            let (slot, mut pace) = (slot.clone(), CallbackClock::new(config, meters));
            slot.with(|callback| callback.restart());
            with_sample_type!(format, S => {
                let callback = move |samples: &mut [S], info: &OutputCallbackInfo| {
                    pace.begin(samples.len());
                    slot.with(|speaker| speaker.play(samples, pace.meters.clock()));
                    let times = info.timestamp();
                    pace.meters.output.beat(times.playback.saturating_duration_since(times.callback));
                };
                handle.build_output_stream(cpal_config, callback, on_error(meters.clone(), Side::Output), None)
            })
        }),
        Streams::Input(config, slot) => build(config, frames, |handle, cpal_config, format| {
            let (slot, mut pace) = (slot.clone(), CallbackClock::new(config, meters));
            with_sample_type!(format, S => {
                let callback = move |samples: &[S], info: &InputCallbackInfo| {
                    let buffer = pace.begin(samples.len());
                    slot.with(|microphone| microphone.capture(samples, pace.meters.clock()));
                    let age = info.timestamp().callback.saturating_duration_since(info.timestamp().capture);
                    // The queue's own delay already counts this buffer.
                    pace.meters.input.beat(age.saturating_sub(buffer));
                };
                handle.build_input_stream(cpal_config, callback, on_error(meters.clone(), Side::Input), None)
            })
        }),
        Streams::Both(..) => bail!("a card's input and output call separately"),
    }
}

fn build(
    config: &DeviceConfig,
    buffer_frames: u32,
    attempt: impl Fn(&cpal::Device, StreamConfig, SampleFormat) -> Result<cpal::Stream, cpal::Error>,
) -> Result<cpal::Stream> {
    let card = Card::open(&config.device)?;
    let (cpal_config, format) = card.configure(config, buffer_frames)?;
    let built = attempt(&card.handle, cpal_config, format).or_else(|error| {
        let BufferSize::Fixed(wanted) = cpal_config.buffer_size else { return Err(error) };
        let frames = nearest_buffer(&error, wanted).ok_or(error)?;
        card.note_other_buffer(wanted, frames);
        attempt(
            &card.handle,
            StreamConfig { buffer_size: BufferSize::Fixed(frames), ..cpal_config },
            format,
        )
    });
    built.and_then(|stream| stream.play().map(|()| stream)).map_err(|error| card.failure(&error))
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
    samples_per_second: u64,
    samples: u64,
    start: Option<Instant>,
    has_no_clock: bool,
    may_claim_priority: bool,
    side: Side,
}

impl CallbackClock {
    fn new(config: &DeviceConfig, meters: &Arc<Meters>) -> Self {
        let samples_per_second = u64::from(config.rate_hz) * config.channels.len() as u64;
        let has_no_clock = config.device.id.as_deref() == Some("alsa:null");
        Self {
            meters: meters.clone(),
            samples_per_second,
            samples: 0,
            start: None,
            has_no_clock,
            side: config.device.side,
            may_claim_priority: is_bare_card(config.device.id.as_deref()),
        }
    }

    /// Starts a callback of `samples`, sleeping if the device has no clock. Returns their duration.
    fn begin(&mut self, samples: usize) -> Duration {
        let duration =
            |samples: u64| Duration::from_secs_f64(samples as f64 / self.samples_per_second as f64);
        let start = *self.start.get_or_insert_with(|| {
            if self.may_claim_priority {
                priority::claim(self.side.heartbeat(&self.meters));
            }
            Instant::now()
        });
        let (position, elapsed) = (duration(self.samples), start.elapsed());
        if self.has_no_clock {
            std::thread::sleep(position.saturating_sub(elapsed));
        } else if position > elapsed + elapsed / 20 + MAX_LEAD + 4 * duration(samples as u64) {
            (self.has_no_clock, self.start, self.samples) = (true, Some(Instant::now()), 0);
        }
        self.samples += samples as u64;
        duration(samples as u64)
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
