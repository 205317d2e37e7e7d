//! Putting the callbacks on cpal streams.

use crate::live::path::Meters;
use crate::live::system::{DeviceConfig, Side, Streams, priority};
use cpal::traits::DeviceTrait;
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

type Build = fn(&cpal::Device, &Streams, u32, Arc<Meters>) -> Result<cpal::Stream, cpal::Error>;

/// The formats that the callbacks take, best first. Each has the function that builds its stream.
pub const FORMATS: [(SampleFormat, Build); 10] = [
    (SampleFormat::F32, build::<f32>),
    (SampleFormat::I32, build::<i32>),
    (SampleFormat::I24, build::<cpal::I24>),
    (SampleFormat::F64, build::<f64>),
    (SampleFormat::U32, build::<u32>),
    (SampleFormat::U24, build::<cpal::U24>),
    (SampleFormat::I16, build::<i16>),
    (SampleFormat::U16, build::<u16>),
    (SampleFormat::I8, build::<i8>),
    (SampleFormat::U8, build::<u8>),
];

fn build<S: SizedSample + FromSample<f32> + ToSample<f32>>(
    handle: &cpal::Device,
    streams: &Streams,
    buffer_frames: u32,
    meters: Arc<Meters>,
) -> Result<cpal::Stream, cpal::Error> {
    let config = &streams.configs()[0];
    let mut begin = pacer(config, meters.clone());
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
                begin(samples.len());
                slot.with(|callback| callback.play(samples, meters.clock()));
                let times = info.timestamp();
                meters.output.beat(times.playback.saturating_duration_since(times.callback));
            };
            handle.build_output_stream(config, callback, on_error, None)
        }
        Streams::Input(_, slot) => {
            let callback = move |samples: &[S], info: &InputCallbackInfo| {
                let buffer = begin(samples.len());
                slot.with(|callback| callback.capture(samples, meters.clock()));
                let age =
                    info.timestamp().callback.saturating_duration_since(info.timestamp().capture);
                // The queue's own delay already counts this buffer.
                meters.input.beat(age.saturating_sub(buffer));
            };
            handle.build_input_stream(config, callback, on_error, None)
        }
        // A card's input and output call separately.
        Streams::Both(..) => Err(ErrorKind::UnsupportedConfig.into()),
    }
}

/// What each callback begins with. It takes the number of samples, and returns their duration.
///
/// It paces a device with no clock, such as ALSA's `null`, which would otherwise call as fast as it
/// can. It also asks for real-time priority in a card's first callback.
fn pacer(config: &DeviceConfig, meters: Arc<Meters>) -> impl FnMut(usize) -> Duration + use<> {
    let id = config.device.id.as_deref();
    let samples_per_second = f64::from(config.rate_hz) * config.channels.len() as f64;
    let mut has_no_clock = id == Some("alsa:null");
    let mut claims_priority_for = is_bare_card(id).then_some(config.device.side);
    let mut start = None;
    // How much sound has passed since `start`.
    let mut position = Duration::ZERO;
    move |samples| {
        if let Some(side) = claims_priority_for.take() {
            priority::claim(side.heartbeat(&meters));
        }
        let duration = Duration::from_secs_f64(samples as f64 / samples_per_second);
        let elapsed = start.get_or_insert_with(Instant::now).elapsed();
        if has_no_clock {
            std::thread::sleep(position.saturating_sub(elapsed));
        } else if position > elapsed + elapsed / 20 + MAX_LEAD + 4 * duration {
            has_no_clock = true;
            (start, position) = (Some(Instant::now()), Duration::ZERO);
        }
        position += duration;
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
