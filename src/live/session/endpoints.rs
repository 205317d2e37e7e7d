//! An input and an output device with their channels, and the callbacks that join them.

use crate::audio::check_picks;
use crate::audio::speakers::{Position, channel_map};
use crate::live::path::{
    InputCallback, InputSink, OutputCallback, OutputSource, OutputStage, PieceProcessor, Relay,
    Slot, bridge,
};
use crate::live::system::{
    ConfigRequest, Device, DeviceConfig, Rate, StreamContext, Streams, Systems,
};
use anyhow::{Context, Result, ensure};

/// The filter gives more channels than the output takes.
#[derive(Debug, thiserror::Error)]
#[error(
    "{device} has {has} channels, but the filtered sound has {channels}; use a filter with fewer"
)]
pub struct TooManyChannels {
    device: Device,
    has: usize,
    channels: usize,
}

/// An output device with its stream config, and the device channel for each filtered channel.
pub struct MappedOutput {
    pub config: DeviceConfig,
    pub channel_map: Option<Vec<usize>>,
}

impl MappedOutput {
    pub fn new(
        systems: &Systems,
        device: Device,
        rate_hz: u32,
        channels: usize,
        layout: Option<Vec<Position>>,
    ) -> Result<Self> {
        let request =
            ConfigRequest { rate: Rate::Exactly(rate_hz), channels: Some(channels.max(2)), layout };
        let config = systems.config(&device, &request)?;
        let has = config.channels.len();
        ensure!(channels <= has.max(2), TooManyChannels { device: config.device, has, channels });
        let channel_map = request.layout.and_then(|layout| channel_map(&layout, &config.channels));
        Ok(Self { config, channel_map })
    }

    pub fn stage(
        &self,
        processor: Box<dyn PieceProcessor>,
        context: &StreamContext,
    ) -> OutputStage {
        OutputStage {
            processor,
            device_channels: self.config.channels.len(),
            channel_map: self.channel_map.clone(),
            meters: context.meters.clone(),
        }
    }

    pub fn play(&self, source: OutputSource, stage: OutputStage) -> Streams {
        Streams::Output(self.config.clone(), Slot::new(OutputCallback::new(source, stage)))
    }
}

/// An input device with its stream config, and its channels in use, counted from 0.
pub struct PickedInput {
    pub config: DeviceConfig,
    pub picks: Vec<usize>,
}

impl PickedInput {
    /// With no `chosen` channels, the first two are used.
    pub fn new(systems: &Systems, device: &Device, rate: Rate, chosen: &[usize]) -> Result<Self> {
        let channels = chosen.iter().max().map(|last| last + 1);
        let config = systems.config(device, &ConfigRequest { rate, channels, layout: None })?;
        let device = &config.device;
        let has = config.channels.len();
        check_picks(chosen, has).with_context(|| device.to_string())?;
        if has > 2 && chosen.is_empty() {
            log::info!(
                "{device} has {has} channels, and the first two are used; --input-channels chooses others"
            );
        }
        let picks = if chosen.is_empty() { (0..has.min(2)).collect() } else { chosen.into() };
        Ok(Self { config, picks })
    }

    /// The streams that take this input through `processor` to the `output`, if there is one.
    pub fn join(
        &self,
        output: Option<&MappedOutput>,
        processor: Box<dyn PieceProcessor>,
        systems: &Systems,
        context: &StreamContext,
    ) -> Vec<Streams> {
        let Some(output) = output else {
            return vec![self.listen(InputSink::Processor(processor))];
        };
        let stage = output.stage(processor, context);
        let configs = [self.config.clone(), output.config.clone()];
        let [input_hz, output_hz] = configs.each_ref().map(|config| config.rate_hz);
        if configs.iter().all(|config| systems.is_on_server(&config.device)) {
            let input = (self.config.channels.len(), input_hz);
            let relay = Relay::new(input, self.picks.clone(), (stage, output_hz), context.buffer);
            return vec![Streams::Both(configs, Slot::new(relay))];
        }
        let (inlet, outlet) = bridge(self.picks.len(), input_hz, output_hz, context.buffer);
        let playing = output.play(OutputSource::Microphone(Box::new(outlet)), stage);
        vec![self.listen(InputSink::Bridge(inlet)), playing]
    }

    fn listen(&self, sink: InputSink) -> Streams {
        let callback = InputCallback::new(sink, self.config.channels.len(), self.picks.clone());
        Streams::Input(self.config.clone(), Slot::new(callback))
    }
}
