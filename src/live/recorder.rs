//! Writing what is played to a file that is playable at every moment.

use crate::audio::{Place, SampleFormat, Seeking, Spec, WavWriter, info_chunk};
use crate::live::path::PIECE_FRAMES;
use crate::live::path::ring::ring;
use crate::output::{Newer, Outputs};
use anyhow::{Result, ensure};
use ringbuf::traits::{Consumer, Observer};
use ringbuf::{HeapCons, HeapProd};
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long the disk may stall before sound is missing from the recording.
pub const RING_SECONDS: usize = 8;
const WRITE_INTERVAL: Duration = Duration::from_millis(50);
/// After a signal to stop, a pipe's reader gets this long to take the rest of the recording.
const PIPE_PATIENCE: Duration = Duration::from_secs(3);

/// What happens when a write to the recording fails.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnFailure {
    /// End the recording with a warning, and keep playing for the listener.
    Warn,
    Fail,
}

/// A recording whose file is not open yet, so that a failed start leaves an older one alone.
pub struct PlannedRecording {
    place: Place,
    spec: Spec,
    ring: HeapCons<f32>,
}

pub struct Recorder {
    stop: Sender<()>,
    thread: JoinHandle<Result<()>>,
    seeking: Seeking,
}

impl PlannedRecording {
    pub fn new(place: Place, spec: Spec) -> (Self, HeapProd<f32>) {
        let (producer, consumer) = ring(RING_SECONDS * spec.rate_hz as usize * spec.channels);
        (Self { place, spec, ring: consumer }, producer)
    }

    pub fn start(mut self, outputs: &Outputs, on_failure: OnFailure) -> Result<Recorder> {
        let mut destination = outputs.open(&self.place)?;
        let seeking = destination.seeking;
        let file = destination.file.clone();
        let mut writer =
            WavWriter::new(file, seeking, self.spec, SampleFormat::F32, None, info_chunk([]));
        // The file gets its final name at once, so that a killed process leaves the recording.
        writer.checkpoint().map_err(|error| destination.failure(error))?;
        destination.commit(Newer::Take)?;
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || {
            let (mut failed, mut last) = (false, false);
            loop {
                if failed {
                    self.ring.clear();
                } else if let Err(error) = self.write_waiting(&mut writer) {
                    failed = true;
                    // Rewriting the header needs no new disk space. The partial piece is cut off.
                    let _ = writer.checkpoint().and_then(|end| destination.file.set_len(end));
                    let error = destination.failure(error);
                    if on_failure == OnFailure::Fail {
                        return Err(error);
                    }
                    log::warn!("the recording has ended, but the sound goes on: {error:#}");
                }
                if last {
                    return Ok(());
                }
                last = stopped.recv_timeout(WRITE_INTERVAL) != Err(RecvTimeoutError::Timeout);
            }
        })?;
        Ok(Recorder { stop, thread, seeking })
    }

    fn write_waiting(&mut self, writer: &mut WavWriter<Arc<File>>) -> io::Result<()> {
        let mut samples =
            vec![0.0; self.ring.occupied_len() / self.spec.channels * self.spec.channels];
        self.ring.pop_slice(&mut samples);
        // Small writes lose less, as a write that fails is cut off whole.
        for piece in samples.chunks(PIECE_FRAMES * self.spec.channels) {
            writer
                .write(&piece.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>())?;
        }
        writer.checkpoint().map(drop)
    }
}

impl Recorder {
    pub fn has_failed(&self) -> bool {
        self.thread.is_finished()
    }

    /// Writes the rest of the recording. With `hurry` set, it gives up on a stalled pipe.
    pub fn finish(self, hurry: &AtomicBool) -> Result<()> {
        drop(self.stop);
        let start = Instant::now();
        while self.seeking == Seeking::Impossible && !self.thread.is_finished() {
            ensure!(
                !hurry.load(Relaxed) || start.elapsed() < PIPE_PATIENCE,
                "the end of the recording is lost, as its pipe has stalled; check the program that reads it"
            );
            thread::sleep(WRITE_INTERVAL);
        }
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
