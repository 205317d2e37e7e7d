//! The audio path with no device: what a sound server cannot show.

mod clocks;
mod level;
mod server;
mod sound;

use super::bridge::bridge;
use super::callbacks::{InputCallback, InputSink, OutputCallback, OutputSource};
use super::delay::Buffer;
use super::mailbox::{FilterSender, NextFilter};
use super::meters::Meters;
use super::output_stage::OutputStage;
use super::processor::{PieceProcessor, Processor};
use super::shared::Controls;
use crate::audio::speakers::Position;
use crate::convolve::Convolver;
use ringbuf::HeapProd;
use std::sync::Arc;

const RATE_HZ: u32 = 48_000;

fn next(convolver: Convolver<f32>, change_db: f32) -> NextFilter {
    NextFilter { convolver, change_db }
}

/// A filter of one tap.
fn flat(gain: f32) -> NextFilter {
    next(Convolver::new(&[[gain]], 1).unwrap(), 20.0 * gain.abs().log10())
}

/// A mono processor.
fn processor(
    taps: &[f32],
    controls: &Arc<Controls>,
    meters: &Arc<Meters>,
    recording: Option<HeapProd<f32>>,
) -> (Processor, FilterSender) {
    let convolver = Convolver::new(&[taps], 1).unwrap();
    let mut processor = Processor::new(convolver, &Position::usual(1), RATE_HZ, controls, meters);
    processor.recording = recording;
    let sender = processor.filter_sender();
    (processor, sender)
}

fn speaker(processor: Processor, device_channels: usize, meters: &Arc<Meters>) -> OutputStage {
    let processor: Box<dyn PieceProcessor> = Box::new(processor);
    OutputStage { processor, device_channels, channel_map: None, meters: meters.clone() }
}

/// The callbacks of two cards. The input has `channels`, of which `picks` are used.
fn cards(
    input_hz: u32,
    channels: usize,
    picks: &[usize],
    speaker: OutputStage,
) -> (InputCallback, OutputCallback) {
    let (inlet, outlet) = bridge(picks.len(), input_hz, RATE_HZ, Buffer::asked_for(None));
    (
        InputCallback::new(InputSink::Bridge(inlet), channels, picks.into()),
        OutputCallback::new(OutputSource::Microphone(Box::new(outlet)), speaker),
    )
}
