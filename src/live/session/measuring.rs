//! Playing a sweep and recording it at once, again if the sound drops out.
//!
//! A take runs on the path that `live` uses, so its delay is the round trip that `live` has.

use super::endpoints::{MappedOutput, PickedInput};
use super::streams::RunningStreams;
use crate::audio::{Time, to_db};
use crate::live::path::{Buffer, Probe, Schedule, ring};
use crate::live::system::{ConfigRequest, Rate, Side, StreamContext, StreamRole, Systems};
use crate::measure::{BrokenSweep, Dropout, Measurement, Stimulus, Take, deconvolve};
use anyhow::{Error, Result, anyhow, bail, ensure};
use ringbuf::HeapCons;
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
    systems: Systems,
}

/// How far a take has come.
pub struct TakeProgress {
    /// The channel that is playing, counted from 0.
    pub output: Option<usize>,
    pub frames: u64,
    pub total_frames: u64,
}

impl TakeProgress {
    fn at(frames: u64, schedule: &Schedule) -> Self {
        let output = schedule.turn_at(frames as usize).map(|(output, _)| output);
        Self { output, frames, total_frames: schedule.frames() as u64 }
    }
}

impl MeasuringDevices {
    pub fn open(mut settings: MeasuringSettings) -> Result<Self> {
        let systems = Systems::find_running();
        let enough_for = |picks: &[usize]| picks.iter().max().map(|last| last + 1);
        let (device, is_filtered) = systems.find_unfiltered(settings.output.as_deref())?;
        if is_filtered {
            log::info!(
                "this measures {device} itself, past the filter of `live --system`; to check that filter, give --output irfilter"
            );
        }
        let rate = settings.rate_hz.map_or(Rate::Own, Rate::Exactly);
        let channels = enough_for(&settings.output_channels).max(Some(2));
        let config = systems.config(&device, &ConfigRequest { rate, channels, layout: None })?;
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
        let rate = Rate::Preferably(config.rate_hz);
        let microphone = PickedInput::new(&systems, &input, rate, &settings.input_channels)?;
        let output = MappedOutput { config, channel_map: None };
        Ok(Self { microphone, output, settings, systems })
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
        // A dropout in the server can break the sweep as a noise gate does, but the gate does it again.
        let mut broken_takes = 0;
        for number in 1..=MAX_TAKES {
            if let Some(recorded) = self.record(&schedule, buffer, &mut watch)? {
                let takes = self.split(&recorded, &schedule);
                match deconvolve(stimulus, &takes, self.rate_hz(), length) {
                    Err(error) if error.is::<Dropout>() => log::debug!("{error:#}"),
                    Err(error) if error.is::<BrokenSweep>() && broken_takes == 0 => {
                        broken_takes += 1
                    }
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
        let (inputs, outputs) = (&self.settings.input_channels, &self.settings.output_channels);
        crate::impulse::check_size(asked_frames as u64, inputs.len().max(outputs.len()))?;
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

    /// Records the schedule once. `None` if the sound dropped out after the lead-in. With
    /// `reconnect`, a take that loses a device starts again once that is back.
    fn record(
        &self,
        schedule: &Schedule,
        buffer: Buffer,
        watch: &mut impl FnMut(TakeProgress) -> Result<()>,
    ) -> Result<Option<Vec<f32>>> {
        let (mut streams, mut recorded) = match self.start_take(schedule, buffer) {
            Ok(take) => take,
            Err(error) => self.wait_for_devices(error, schedule, buffer, watch)?,
        };
        let mut harmless_dropouts = 0;
        loop {
            thread::sleep(TICK);
            if let Err(lost) = streams.check() {
                ensure!(self.settings.reconnect, lost);
                drop(streams);
                (streams, recorded) =
                    self.wait_for_devices(anyhow!(lost.cause), schedule, buffer, watch)?;
            }
            let meters = &streams.context.meters;
            let is_over = meters.finished.load();
            let dropouts = meters.dropouts.get();
            let frames = meters.frames.get();
            watch(TakeProgress::at(frames, schedule))?;
            if frames < schedule.lead_frames as u64 {
                harmless_dropouts = dropouts;
            } else if dropouts > harmless_dropouts {
                return Ok(None);
            } else if is_over {
                return Ok(Some(recorded.pop_iter().collect()));
            }
        }
    }

    /// Starts a take once the devices are back, or with no `reconnect` fails with the `cause`.
    fn wait_for_devices(
        &self,
        cause: Error,
        schedule: &Schedule,
        buffer: Buffer,
        watch: &mut impl FnMut(TakeProgress) -> Result<()>,
    ) -> Result<(RunningStreams, HeapCons<f32>)> {
        ensure!(self.settings.reconnect, cause);
        log::warn!("{cause:#}; waiting for it to come back");
        loop {
            thread::sleep(RETRY_PAUSE);
            watch(TakeProgress::at(0, schedule))?;
            if let Ok(take) = self.start_take(schedule, buffer) {
                return Ok(take);
            }
        }
    }

    /// Returns the streams, and the ring that they record to.
    fn start_take(
        &self,
        schedule: &Schedule,
        buffer: Buffer,
    ) -> Result<(RunningStreams, HeapCons<f32>)> {
        let context = StreamContext {
            role: StreamRole::Measuring,
            // A buffer that grew during the take would change its delay.
            buffer: Buffer { may_widen: false, ..buffer },
            controls: Arc::default(),
            meters: Arc::default(),
        };
        let channels = (self.microphone.picks.len(), self.output.config.channels.len());
        let (recording, recorded) = ring(schedule.frames() * channels.0);
        let probe = Box::new(Probe::new(schedule.clone(), channels, recording, &context.meters));
        let streams = self.microphone.join(Some(&self.output), probe, &self.systems, &context);
        Ok((RunningStreams::start(&self.systems, streams, context)?, recorded))
    }

    /// Cuts the recording into a `Take` for each response.
    fn split(&self, recorded: &[f32], schedule: &Schedule) -> Vec<Take> {
        let picks = &self.settings.input_channels;
        let turns: Vec<_> = recorded[schedule.lead_frames * picks.len()..]
            .chunks(schedule.turn_frames * picks.len())
            .collect();
        let take = |channel: usize| {
            let (turn, place) = (channel % turns.len(), channel % picks.len());
            let (output, input) = (schedule.outputs[turn] + 1, picks[place] + 1);
            let device = &self.microphone.config.device;
            let samples = turns[turn][place..].iter().step_by(picks.len());
            Take {
                name: format!("output {output}, as heard by channel {input} of {device}"),
                samples: samples.map(|&sample| sample.into()).collect(),
            }
        };
        (0..turns.len().max(picks.len())).map(take).collect()
    }
}
