//! A session that is ready to start.

use super::endpoints::{MappedOutput, PickedInput};
use super::filter::{FilterFacts, FilterMaker};
use crate::audio::Spec;
use crate::convolve::Convolver;
use crate::live::feeder::POLL_INTERVAL;
use crate::live::path::{
    Meters, OutputSource, PIECE_FRAMES, PieceProcessor, Playback, Processor, Slot,
};
use crate::live::system::{Device, OutputChoice, StreamContext, Streams, Systems};
use anyhow::Result;
use ringbuf::HeapProd;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

/// Its devices are found and its filter is made. Nothing runs yet, so the previous session can play
/// on if preparing this one fails.
pub struct PreparedSession {
    /// The format of the filtered sound.
    pub spec: Spec,
    /// A ring that the filtered sound is also to go to.
    pub recording: Option<HeapProd<f32>>,
    pub duration: Option<Duration>,
    pub(super) input: SessionInput,
    pub(super) output: Option<MappedOutput>,
    pub(super) choice: OutputChoice,
    pub(super) maker: FilterMaker,
    pub(super) convolver: Convolver<f32>,
    pub(super) facts: FilterFacts,
}

pub enum SessionInput {
    Device(PickedInput),
    Files(Spec, Slot<Playback>),
}

impl PreparedSession {
    pub fn output(&self) -> Option<&Device> {
        self.output.as_ref().map(|output| &output.config.device)
    }
}

impl SessionInput {
    /// The streams that take this input through `processor`. Files with no output need none.
    pub(super) fn connect(
        self,
        output: Option<&MappedOutput>,
        processor: Box<Processor>,
        systems: &Systems,
        context: &StreamContext,
    ) -> Result<Vec<Streams>> {
        Ok(match (self, output) {
            (Self::Device(input), _) => input.join(output, processor, systems, context),
            (Self::Files(_, playback), Some(output)) => {
                vec![output.play(OutputSource::File(playback), output.stage(processor, context))]
            }
            (Self::Files(_, playback), None) => {
                let meters = context.meters.clone();
                thread::Builder::new()
                    .spawn(move || run_unclocked(playback, *processor, meters))?;
                Vec::new()
            }
        })
    }
}

/// Filters files with no output device, as fast as they can be read and recorded.
fn run_unclocked(playback: Slot<Playback>, mut processor: Processor, meters: Arc<Meters>) {
    let mut piece = vec![0.0; PIECE_FRAMES * processor.channels().0];
    while !meters.finished.load() {
        let read = || playback.with(|it| it.read(&mut piece, &meters));
        let samples = processor.can_record().then(read);
        if processor.process(&piece[..samples.flatten().unwrap_or(0)]).is_empty() {
            thread::sleep(POLL_INTERVAL);
        }
    }
}
