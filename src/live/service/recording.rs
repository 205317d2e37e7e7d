//! `--record`: one file, over all the sessions of a run.

use crate::audio::{Place, Spec};
use crate::live::path::varispeed::Varispeed;
use crate::live::path::{PIECE_FRAMES, ring::ring};
use crate::live::recorder::{OnFailure, PlannedRecording, RING_SECONDS, Recorder};
use crate::live::system::Slot;
use crate::output::Outputs;
use anyhow::Result;
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::atomic::AtomicBool;

pub struct Recording {
    place: Place,
    outputs: Outputs,
    on_failure: OnFailure,
    /// The first session's format, and the ring that sessions write to.
    ring: Option<(Spec, Slot<HeapProd<f32>>)>,
    /// The sound of a session whose rate is not the file's.
    unconverted: Option<Varispeed>,
    planned: Option<PlannedRecording>,
    recorder: Option<Recorder>,
}

impl Recording {
    pub fn new(place: Place, outputs: Outputs, on_failure: OnFailure) -> Self {
        Self {
            place,
            outputs,
            on_failure,
            ring: None,
            unconverted: None,
            planned: None,
            recorder: None,
        }
    }

    /// The ring for a session to record to. `None` if its channel count is not the file's.
    pub fn ring_for(&mut self, spec: Spec) -> Option<Slot<HeapProd<f32>>> {
        self.convert();
        self.unconverted = None;
        let (first, file_ring) = self.ring.get_or_insert_with(|| {
            let (planned, ring) = PlannedRecording::new(self.place.clone(), spec);
            self.planned = Some(planned);
            (spec, Slot::new(ring))
        });
        let (had, has) = (first.channels, spec.channels);
        if had != has {
            log::warn!(
                "the recording pauses, as it has {had} channels and the sound now has {has}"
            );
            return None;
        }
        if first.rate_hz == spec.rate_hz {
            return Some(file_ring.clone());
        }
        let (ring, waiting) = ring(RING_SECONDS * spec.rate_hz as usize * has);
        self.unconverted = Some(Varispeed::new(waiting, has, spec.rate_hz, first.rate_hz));
        Some(Slot::new(ring))
    }

    /// Passes on what has been recorded at another rate. Call it many times a second.
    pub fn convert(&mut self) {
        let (Some(queue), Some((_, file_ring))) = (&mut self.unconverted, &self.ring) else {
            return;
        };
        let mut piece = vec![0.0; PIECE_FRAMES * queue.channels()];
        file_ring.with(|ring| {
            while let frames @ 1.. = queue.ready_frames().min(ring.vacant_len() / queue.channels())
            {
                let piece = &mut piece[..frames * queue.channels()];
                queue.read(piece);
                ring.push_slice(piece);
            }
        });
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

    pub fn finish(mut self, hurry: &AtomicBool) -> Result<()> {
        self.convert();
        self.recorder.map_or(Ok(()), |recorder| recorder.finish(hurry))
    }
}
