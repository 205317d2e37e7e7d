//! The callbacks that join an input device to an output, and the systems that run them.

use super::links::Link;
use crate::audio::speakers::{Position, seats};
use crate::live::path::bridge::bridge;
use crate::live::path::callbacks::{Listener, Microphone, Speaker, Supply};
use crate::live::path::meters::Meters;
use crate::live::path::processor::Process;
use crate::live::system::{Buffer, End, Port, Rate, Slot, Wish, Work};
use anyhow::{Result, ensure};
use std::rc::Rc;
use std::sync::Arc;

/// An output, and which of its channels the sound's go to.
#[derive(Clone)]
pub struct Seating {
    pub end: End,
    pub port: Port,
    pub seats: Option<Vec<usize>>,
}

impl Seating {
    pub fn new(
        end: End,
        rate_hz: u32,
        channels: usize,
        layout: Option<Vec<Position>>,
    ) -> Result<Self> {
        let wish = Wish { rate: Rate::Exactly(rate_hz), channels: Some(channels.max(2)), layout };
        let port = end.port(&wish)?;
        let has = port.channels.len();
        ensure!(
            channels <= has.max(2),
            "{} has {has} channels, but the filtered sound has {channels}; choose other inputs with --input-channels (true stereo takes two), or another device with --output",
            port.device
        );
        Ok(Self { seats: wish.layout.and_then(|layout| seats(&layout, &port.channels)), end, port })
    }
}

/// All that is settled before an input device is joined on.
pub struct Plan {
    pub meters: Arc<Meters>,
    pub buffer: Buffer,
    pub output: Option<Seating>,
    pub process: Box<dyn Process>,
}

impl Plan {
    pub fn for_device(self, end: End, port: Port, picks: Vec<usize>) -> Vec<Link> {
        let (buffer, device_channels) = (self.buffer, port.channels.len());
        let listen = |listener, picks| {
            Some((port.clone(), Slot::new(Microphone::new(listener, device_channels, picks))))
        };
        let Some(output) = self.output else {
            let input = listen(Listener::Processor(self.process), picks);
            return vec![Link { system: end.system, work: Work { input, output: None, buffer } }];
        };
        let (inlet, outlet) =
            bridge(picks.len(), port.rate_hz, output.port.rate_hz, self.meters.clone());
        let is_one_system = Rc::ptr_eq(&end.system, &output.end.system);
        let outlet =
            if is_one_system && end.system.runs_in_step() { outlet.ungoverned() } else { outlet };
        let input = listen(Listener::Bridge(inlet), picks);
        let mut playing =
            play(output, Supply::Microphone(Box::new(outlet)), self.process, buffer, self.meters);
        if is_one_system {
            playing.work.input = input;
            return vec![playing];
        }
        vec![Link { system: end.system, work: Work { input, output: None, buffer } }, playing]
    }
}

pub fn play(
    output: Seating,
    supply: Supply,
    process: Box<dyn Process>,
    buffer: Buffer,
    meters: Arc<Meters>,
) -> Link {
    let speaker =
        Speaker::new(supply, process, output.port.channels.len(), meters).seated(output.seats);
    Link {
        system: output.end.system,
        work: Work { input: None, output: Some((output.port, Slot::new(speaker))), buffer },
    }
}
