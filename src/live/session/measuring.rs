//! Playing a sweep and recording it at once, again if the sound drops out.
//!
//! A take runs on the path that `live` uses, so its delay is the round trip that `live` has.

use super::endpoints::{MappedOutput, PickedInput};
use super::streams::{DeviceLost, RunningStreams};
use crate::audio::{Time, to_db};
use crate::live::path::{Buffer, Meters, Probe, Schedule, ring};
use crate::live::system::{ConfigRequest, Rate, Side, StreamContext, StreamRole, Systems};
use crate::measure::{Dropout, Measurement, Stimulus, Take, deconvolve};
use anyhow::{Result, bail, ensure};
use ringbuf::traits::Consumer;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

const TICK: Duration = Duration::from_millis(20);
/// The time for the devices to settle, and for the user to read the warning.
const LEAD_SECONDS: f64 = 1.5;
/// The silence after each sweep: enough for a living room's decay and a wireless speaker's delay.
const RING_OUT_SECONDS: f64 = 2.0;
const MAX_ROUND_TRIP_SECONDS: f64 = 0.5;
const RETRY_PAUSE: Duration = Duration::from_millis(250);
const MAX_TAKES: usize = 4;

/// The devices of a measurement. Channels are counted from 0.
pub struct MeasuringSettings {
    pub input: Option<String>,
    pub output: Option<String>,
    pub input_channels: Vec<usize>,
    /// The channels that play the sweep. Empty for the first two.
    pub output_channels: Vec<usize>,
    pub rate_hz: Option<u32>,
    /// `None` for a default size that grows after a dropout.
    pub buffer_frames: Option<u32>,
    pub reconnect: bool,
}

pub struct MeasuringDevices {
    microphone: PickedInput,
    output: MappedOutput,
    settings: MeasuringSettings,
}

/// How far a take has come.
pub struct TakeProgress {
    /// The channel that is playing, counted from 0.
    pub output: Option<usize>,
    pub frames: u64,
    pub total_frames: u64,
}

impl MeasuringDevices {
    pub fn open(mut settings: MeasuringSettings) -> Result<Self> {
        let systems = Systems::find_running();
        let enough_for = |picks: &[usize]| picks.iter().max().map(|last| last + 1);
        let (endpoint, is_filtered) = systems.find_unfiltered(settings.output.as_deref())?;
        if is_filtered {
            log::info!(
                "this measures {} itself, past the filter of `live --system`; to check that filter, give --output irfilter",
                endpoint.device
            );
        }
        let rate = settings.rate_hz.map_or(Rate::Own, Rate::Exactly);
        let channels = enough_for(&settings.output_channels).max(Some(2));
        let config = endpoint.config(&ConfigRequest { rate, channels, layout: None })?;
        let has = config.channels.len();
        if settings.output_channels.is_empty() {
            settings.output_channels = (0..has.min(2)).collect();
        }
        ensure!(
            enough_for(&settings.output_channels) <= Some(has),
            "{} has {has} channels; choose with --output-channels: 1 to {has}",
            config.device
        );

        let (inputs, outputs) = (settings.input_channels.len(), settings.output_channels.len());
        ensure!(
            inputs == outputs || inputs.min(outputs) == 1,
            "{inputs} inputs do not pair with {outputs} outputs; give --input-channels one channel, or one for each output"
        );
        let input = systems.find(Side::Input, settings.input.as_deref())?;
        let input_config =
            input.config_for(Rate::Preferably(config.rate_hz), &settings.input_channels)?;
        Ok(Self {
            microphone: PickedInput {
                endpoint: input,
                config: input_config,
                picks: settings.input_channels.clone(),
            },
            output: MappedOutput { endpoint, config, channel_map: None },
            settings,
        })
    }

    pub fn rate_hz(&self) -> u32 {
        self.output.config.rate_hz
    }

    /// Measures an impulse response for each output, or for each input if there is one output.
    /// `watch` gets the progress many times a second, and an error from it stops the sound at once.
    pub fn measure(
        &self,
        stimulus: &Stimulus,
        length: Option<Time>,
        mut watch: impl FnMut(TakeProgress) -> Result<()>,
    ) -> Result<Measurement> {
        ensure!(
            stimulus.peak() <= 1.0,
            "the sweep passes full scale, and would clip; lower its level"
        );
        let schedule = self.schedule(stimulus, length)?;
        log::warn!(
            "a loud sweep is coming from {}, at {:.0} dBFS; start with the volume low, keep quiet for {:.0} s, and press Ctrl-C to stop it",
            self.output.config.device,
            to_db(stimulus.peak()),
            schedule.frames() as f64 / f64::from(self.rate_hz())
        );
        let mut buffer = Buffer::asked_for(self.settings.buffer_frames);
        for number in 1..=MAX_TAKES {
            if let Some(takes) = self.take_patiently(&schedule, buffer, &mut watch)? {
                match deconvolve(stimulus, &takes, self.rate_hz(), length) {
                    Err(error) if error.is::<Dropout>() => log::debug!("{error:#}"),
                    measurement => return measurement,
                }
            }
            if number < MAX_TAKES {
                buffer = (0..2).fold(buffer, |buffer, _| buffer.wider().unwrap_or(buffer));
                log::info!(
                    "the sound dropped out, so the sweep starts again, with a buffer of {} frames",
                    buffer.frames
                );
            }
        }
        bail!(
            "the sound dropped out or clicked in each of {MAX_TAKES} takes, so nothing is written; close other programs, or give a larger --buffer"
        )
    }

    fn schedule(&self, stimulus: &Stimulus, length: Option<Time>) -> Result<Schedule> {
        let frames = |seconds| Time::Seconds(seconds).frames(self.rate_hz());
        let asked_frames = length.map_or(0, |length| length.frames(self.rate_hz()));
        let MeasuringSettings { input_channels: inputs, output_channels: outputs, .. } =
            &self.settings;
        crate::impulse::check_size_and_memory(
            asked_frames as u64,
            inputs.len().max(outputs.len()),
        )?;
        let ring_out_frames =
            frames(RING_OUT_SECONDS).max(asked_frames + frames(MAX_ROUND_TRIP_SECONDS));
        let schedule = Schedule {
            sweep: stimulus.samples.iter().map(|&sample| sample as f32).collect(),
            outputs: outputs.clone(),
            lead_frames: frames(LEAD_SECONDS),
            turn_frames: stimulus.samples.len() + ring_out_frames,
        };
        let bytes = (schedule.frames() * inputs.len() * 16) as u64;
        crate::memory::check(bytes, "the recording", "use a shorter sweep, or fewer channels")?;
        Ok(schedule)
    }

    /// As `take`, but with `reconnect` a take that loses a device starts again once that is back.
    fn take_patiently(
        &self,
        schedule: &Schedule,
        buffer: Buffer,
        watch: &mut impl FnMut(TakeProgress) -> Result<()>,
    ) -> Result<Option<Vec<Take>>> {
        let mut taken = self.take(schedule, buffer, watch)?;
        while self.settings.reconnect
            && let Some(lost) = taken.as_ref().err().and_then(|it| it.downcast_ref::<DeviceLost>())
        {
            log::warn!("{}; waiting for it to come back", lost.cause);
            taken = loop {
                thread::sleep(RETRY_PAUSE);
                watch(TakeProgress {
                    output: None,
                    frames: 0,
                    total_frames: schedule.frames() as u64,
                })?;
                if let Ok(taken) = self.take(schedule, buffer, watch) {
                    break taken;
                }
            };
        }
        taken
    }

    /// Records the schedule once, as a `Take` for each response. `None` if the sound dropped out.
    /// The outer error is that of a take which did not start.
    fn take(
        &self,
        schedule: &Schedule,
        buffer: Buffer,
        watch: &mut impl FnMut(TakeProgress) -> Result<()>,
    ) -> Result<Result<Option<Vec<Take>>>> {
        let (meters, picks) = (Arc::<Meters>::default(), &self.settings.input_channels);
        let (recording, mut recorded) = ring(schedule.frames() * picks.len());
        let channels = (picks.len(), self.output.config.channels.len());
        let probe = Box::new(Probe::new(schedule.clone(), channels, recording, meters.clone()));
        let context = StreamContext {
            role: StreamRole::Measuring,

            // A buffer that grew during the take would change its delay.
            buffer: Buffer { may_widen: false, ..buffer },
            controls: Arc::default(),
            meters: meters.clone(),
        };
        let streams = self.microphone.clone().join(Some(self.output.clone()), probe, &context);
        let mut streams = RunningStreams::start(streams, context)?;
        let is_whole = wait_for_take(&mut streams, &meters, schedule, watch);
        drop(streams);
        let takes = || self.split(&recorded.pop_iter().collect::<Vec<_>>(), schedule);
        Ok(is_whole.map(|is_whole| is_whole.then(takes)))
    }

    fn split(&self, recorded: &[f32], schedule: &Schedule) -> Vec<Take> {
        let picks = &self.settings.input_channels;
        let turns: Vec<_> = recorded[schedule.lead_frames * picks.len()..]
            .chunks(schedule.turn_frames * picks.len())
            .collect();
        let take = |channel: usize| {
            let (turn, place) = (channel % turns.len(), channel % picks.len());
            let (output, input) = (schedule.outputs[turn] + 1, picks[place] + 1);
            Take {
                name: format!(
                    "output {output}, as heard by channel {input} of {}",
                    self.microphone.config.device
                ),
                samples: turns[turn][place..]
                    .iter()
                    .step_by(picks.len())
                    .map(|&sample| sample.into())
                    .collect(),
            }
        };
        (0..turns.len().max(picks.len())).map(take).collect()
    }
}

/// Watches the streams until the schedule ends. Returns false on a dropout after the lead-in.
fn wait_for_take(
    streams: &mut RunningStreams,
    meters: &Meters,
    schedule: &Schedule,
    watch: &mut impl FnMut(TakeProgress) -> Result<()>,
) -> Result<bool> {
    let mut harmless_dropouts = 0;
    loop {
        thread::sleep(TICK);
        streams.check(TICK)?;
        let (is_over, dropouts) = (meters.finished.load(), meters.dropouts.get());
        let frames = meters.frames.get();
        let output = schedule.turn_at(frames as usize).map(|(output, _)| output);
        watch(TakeProgress { output, frames, total_frames: schedule.frames() as u64 })?;
        if frames < schedule.lead_frames as u64 {
            harmless_dropouts = dropouts;
        } else if dropouts > harmless_dropouts {
            return Ok(false);
        } else if is_over {
            return Ok(true);
        }
    }
}
