//! The callbacks that join an input device to an output, and the systems that run them.

use super::streams::SystemStreams;
use crate::audio::speakers::{Position, channel_map};
use crate::live::path::bridge::bridge;
use crate::live::path::callbacks::{InputCallback, InputSink, OutputCallback, OutputSource};
use crate::live::path::meters::Meters;
use crate::live::path::processor::PieceProcessor;
use crate::live::system::{
    Buffer, ConfigRequest, DeviceConfig, Rate, Slot, StreamPair, StreamRole, SystemDevice,
};
use anyhow::{Result, ensure};
use std::rc::Rc;
use std::sync::Arc;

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
}

/// What it takes to build the callbacks, apart from the input device.
pub struct CallbackParts {
    pub role: StreamRole,
    pub meters: Arc<Meters>,
    pub buffer: Buffer,
    pub output: Option<MappedOutput>,
    pub process: Box<dyn PieceProcessor>,
}

impl CallbackParts {
    pub fn for_device(
        self,
        endpoint: SystemDevice,
        config: DeviceConfig,
        picks: Vec<usize>,
    ) -> Vec<SystemStreams> {
        let (role, buffer, device_channels) = (self.role, self.buffer, config.channels.len());
        let listen = |listener, picks| {
            Some((config.clone(), Slot::new(InputCallback::new(listener, device_channels, picks))))
        };
        let Some(output) = self.output.clone() else {
            let input = listen(InputSink::Processor(self.process), picks);
            return vec![SystemStreams {
                system: endpoint.system,
                pair: StreamPair { role, input, output: None, buffer },
            }];
        };
        let (inlet, outlet) =
            bridge(picks.len(), config.rate_hz, output.config.rate_hz, self.meters.clone());
        let is_one_system = Rc::ptr_eq(&endpoint.system, &output.endpoint.system);
        let outlet =
            if is_one_system && endpoint.system.is_duplex() { outlet.ungoverned() } else { outlet };
        let input = listen(InputSink::Bridge(inlet), picks);
        let mut playing = self.play(output, OutputSource::Microphone(Box::new(outlet)));
        if is_one_system {
            playing.pair.input = input;
            return vec![playing];
        }
        vec![
            SystemStreams {
                system: endpoint.system,
                pair: StreamPair { role, input, output: None, buffer },
            },
            playing,
        ]
    }

    pub fn play(self, output: MappedOutput, supply: OutputSource) -> SystemStreams {
        let Self { role, meters, buffer, process, .. } = self;
        let speaker = OutputCallback::new(supply, process, output.config.channels.len(), meters)
            .with_channel_map(output.channel_map);
        SystemStreams {
            system: output.endpoint.system,
            pair: StreamPair {
                role,
                input: None,
                output: Some((output.config, Slot::new(speaker))),
                buffer,
            },
        }
    }
}
