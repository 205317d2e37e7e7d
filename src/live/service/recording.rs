//! `--record`: one file, over all the sessions of a run.

use crate::audio::output::Outputs;
use crate::audio::{Place, Spec};
use crate::live::recorder::{OnFailure, PlannedRecording, Recorder};
use crate::live::system::Slot;
use anyhow::Result;
use ringbuf::HeapProd;
use std::sync::atomic::AtomicBool;

pub struct Recording {
    place: Place,
    outputs: Outputs,
    on_failure: OnFailure,
    /// The first session's format, and the ring that sessions write to.
    ring: Option<(Spec, Slot<HeapProd<f32>>)>,
    planned: Option<PlannedRecording>,
    recorder: Option<Recorder>,
}

impl Recording {
    pub fn new(place: Place, outputs: Outputs, on_failure: OnFailure) -> Self {
        Self { place, outputs, on_failure, ring: None, planned: None, recorder: None }
    }

    /// The ring for a session to record to. `None` if its channel count is not the file's.
    pub fn ring_for(&mut self, spec: Spec) -> Option<Slot<HeapProd<f32>>> {
        let (first, ring) = self.ring.get_or_insert_with(|| {
            let (planned, ring) = PlannedRecording::new(self.place.clone(), spec);
            self.planned = Some(planned);
            (spec, Slot::new(ring))
        });
        let (had, has) = (first.channels, spec.channels);
        if had != has {
            log::warn!(
                "the recording pauses, as it has {had} channels and the sound now has {has}"
            );
        }
        (had == has).then(|| ring.clone())
    }

    /// Opens the file on the first call, which is to come once the streams have started.
    pub fn begin(&mut self) -> Result<()> {
        if let Some(planned) = self.planned.take() {
            self.recorder = Some(planned.start(&self.outputs, self.on_failure)?);
        }
        Ok(())
    }

    pub fn has_failed(&self) -> bool {
        self.recorder.as_ref().is_some_and(Recorder::has_failed)
    }

    pub fn finish(self, hurry: &AtomicBool) -> Result<()> {
        self.recorder.map_or(Ok(()), |recorder| recorder.finish(hurry))
    }
}
