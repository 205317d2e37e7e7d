//! `--record`: one file over all the sessions of a run, which is playable at every moment.

use super::path::Varispeed;
use crate::audio::{Place, SampleFormat, Seeking, Spec, WavWriter, info_chunk};
use crate::output::{Outputs, Replacement};
use anyhow::{Result, ensure};
use ringbuf::HeapProd;
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long the disk may stall before sound is missing from the recording.
const RING_SECONDS: usize = 8;
const WRITE_INTERVAL: Duration = Duration::from_millis(50);
/// After a signal to stop, a pipe's reader gets this long to take the rest of the recording.
const PIPE_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Recorder {
    place: Place,
    outputs: Outputs,
    /// If so, a failed write ends the run. Otherwise it is a warning, and the sound goes on.
    is_only_output: bool,
    writer: Option<WriterThread>,
}

struct WriterThread {
    /// The file's format, which is that of the first session.
    spec: Spec,
    seeking: Seeking,
    /// Takes the sound of each later session. Dropping it ends the recording.
    queues: Sender<Varispeed>,
    thread: JoinHandle<Result<()>>,
}

impl Recorder {
    pub fn new(place: Place, outputs: Outputs, is_only_output: bool) -> Self {
        Self { place, outputs, is_only_output, writer: None }
    }

    /// A queue for a session to record to. `None` if its channel count is not the file's.
    pub fn queue_for(&self, spec: Spec) -> Option<(HeapProd<f32>, Varispeed)> {
        let file = self.writer.as_ref().map_or(spec, |writer| writer.spec);
        let (had, has) = (file.channels, spec.channels);
        if had != has {
            log::warn!(
                "the recording pauses, as it has {had} channels and the sound now has {has}"
            );
            return None;
        }
        let frames = RING_SECONDS * spec.rate_hz as usize;
        Some(Varispeed::queue(frames, has, spec.rate_hz, file.rate_hz))
    }

    /// Goes on with the sound in `queue`. The first call opens the file, and is to come once the
    /// streams run, so that a failed start leaves an older file alone.
    pub fn write_from(&mut self, queue: Varispeed, spec: Spec) -> Result<()> {
        if let Some(writer) = &self.writer {
            let _ = writer.queues.send(queue);
            return Ok(());
        }
        let mut destination = self.outputs.open(&self.place)?;
        let file = destination.file.clone();
        let seeking = destination.seeking;
        let mut wav = WavWriter::new(file, seeking, spec, SampleFormat::F32, None, info_chunk([]));
        // The file gets its final name at once, so that a killed process leaves the recording.
        wav.checkpoint().map_err(|error| destination.failure(error))?;
        destination.commit(Replacement::Take)?;
        let (queues, later) = mpsc::channel();
        let is_only_output = self.is_only_output;
        let thread = thread::Builder::new().spawn(move || {
            let Err(error) = write_queues(&mut wav, queue, later) else { return Ok(()) };
            // Rewriting the header needs no new disk space. The partial piece is cut off.
            let _ = wav.checkpoint().and_then(|end| destination.file.set_len(end));
            let error = destination.failure(error);
            ensure!(!is_only_output, error);
            log::warn!("the recording has ended, but the sound goes on: {error:#}");
            Ok(())
        })?;
        self.writer = Some(WriterThread { spec, seeking, queues, thread });
        Ok(())
    }

    /// Whether the run has to end. [`Self::finish`] then gives the error.
    pub fn has_failed(&self) -> bool {
        self.is_only_output && self.writer.as_ref().is_some_and(|it| it.thread.is_finished())
    }

    /// Writes the rest of the recording. With `hurry` set, it gives up on a stalled pipe.
    pub fn finish(self, hurry: &AtomicBool) -> Result<()> {
        let Some(WriterThread { seeking, queues, thread, .. }) = self.writer else { return Ok(()) };
        drop(queues);
        let start = Instant::now();
        while seeking == Seeking::Impossible && !thread.is_finished() {
            ensure!(
                !hurry.load(Relaxed) || start.elapsed() < PIPE_TIMEOUT,
                "the end of the recording is lost, as its pipe has stalled; check the program that reads it"
            );
            thread::sleep(WRITE_INTERVAL);
        }
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

/// Writes the sound of `queue` as it comes, and then that of each `later` one.
fn write_queues(
    wav: &mut WavWriter<Arc<File>>,
    mut queue: Varispeed,
    later: Receiver<Varispeed>,
) -> io::Result<()> {
    loop {
        let next = later.recv_timeout(WRITE_INTERVAL);
        // What comes meanwhile waits, so that the header is rewritten however fast that is.
        let mut frames_left = (queue.queued_seconds() * queue.output_hz).ceil() as usize;
        // Small writes lose less, as a write that fails is cut off whole.
        while let frames @ 1.. = queue.ready_frames().min(frames_left) {
            let mut piece = vec![0.0; frames * queue.channels];
            queue.read(&mut piece);
            wav.write(&Vec::from_iter(piece.into_iter().flat_map(f32::to_le_bytes)))?;
            frames_left -= frames;
        }
        wav.checkpoint()?;
        match next {
            Ok(next) => queue = next,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
    }
}
