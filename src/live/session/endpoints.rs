//! The callbacks that join an input device to an output, and the systems that run them.

use super::streams::SystemStreams;
use crate::audio::speakers::{Position, channel_map};
use crate::live::path::{
    InputCallback, InputSink, OutputCallback, OutputSource, OutputStage, PieceProcessor, Relay,
    Slot, bridge,
};
use crate::live::system::{
    ConfigRequest, DeviceConfig, Rate, StreamContext, Streams, SystemDevice,
};
use anyhow::{Result, ensure};
use std::rc::Rc;

/// The filter gives more channels than the output takes.
#[derive(Debug, thiserror::Error)]
#[error(
    "{device} has {has} channels, but the filtered sound has {channels}; use a filter with fewer"
)]
pub struct TooManyChannels {
    device: String,
    has: usize,
    channels: usize,
}

/// An output device with its stream config, and the device channel for each filtered channel.
#[derive(Clone)]
pub struct MappedOutput {
    pub endpoint: SystemDevice,
    pub config: DeviceConfig,
    pub channel_map: Option<Vec<usize>>,
}

impl MappedOutput {
    pub fn new(
        endpoint: SystemDevice,
        rate_hz: u32,
        channels: usize,
        layout: Option<Vec<Position>>,
    ) -> Result<Self> {
        let request =
            ConfigRequest { rate: Rate::Exactly(rate_hz), channels: Some(channels.max(2)), layout };
        let config = endpoint.config(&request)?;
        let has = config.channels.len();
        ensure!(
            channels <= has.max(2),
            TooManyChannels { device: config.device.to_string(), has, channels }
        );
        Ok(Self {
            channel_map: request.layout.and_then(|layout| channel_map(&layout, &config.channels)),
            endpoint,
            config,
        })
    }

    pub fn play(
        self,
        supply: OutputSource,
        processor: Box<dyn PieceProcessor>,
        context: &StreamContext,
    ) -> SystemStreams {
        let callback = OutputCallback::new(supply, self.speaker(processor, context));
        (self.endpoint.system, Streams::Output(self.config, Slot::new(callback)))
    }

    fn speaker(&self, processor: Box<dyn PieceProcessor>, context: &StreamContext) -> OutputStage {
        OutputStage {
            processor,
            device_channels: self.config.channels.len(),
            channel_map: self.channel_map.clone(),
            meters: context.meters.clone(),
        }
    }
}

/// An input device with its stream config, and its channels in use, counted from 0.
#[derive(Clone)]
pub struct PickedInput {
    pub endpoint: SystemDevice,
    pub config: DeviceConfig,
    pub picks: Vec<usize>,
}

impl PickedInput {
    /// The streams that take this input through `processor` to the `output`, if there is one.
    pub fn join(
        self,
        output: Option<MappedOutput>,
        processor: Box<dyn PieceProcessor>,
        context: &StreamContext,
    ) -> Vec<SystemStreams> {
        let Some(output) = output else {
            return vec![self.listen(InputSink::Processor(processor))];
        };
        let (system, input_hz, output_hz) =
            (&self.endpoint.system, self.config.rate_hz, output.config.rate_hz);
        if system.is_server() && Rc::ptr_eq(system, &output.endpoint.system) {
            let (input, speaker) =
                ((self.config.channels.len(), input_hz), output.speaker(processor, context));
            let relay = Relay::new(input, self.picks, (speaker, output_hz), context.buffer);
            return vec![(
                system.clone(),
                Streams::Both([self.config, output.config], Slot::new(relay)),
            )];
        }
        let (inlet, outlet) = bridge(self.picks.len(), input_hz, output_hz, context.buffer);
        let playing = output.play(OutputSource::Microphone(Box::new(outlet)), processor, context);
        vec![self.listen(InputSink::Bridge(inlet)), playing]
    }

    fn listen(self, listener: InputSink) -> SystemStreams {
        let callback = InputCallback::new(listener, self.config.channels.len(), self.picks);
        (self.endpoint.system, Streams::Input(self.config, Slot::new(callback)))
    }
}
