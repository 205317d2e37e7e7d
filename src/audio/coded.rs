//! Reading through a decoder, in pieces of any length.

use super::edits::EditList;
use super::{DAMAGED, Fault, Flaw, Info, Unsupported};
use crate::parallel::TaskQueue;
use anyhow::{Error, Result, anyhow, ensure};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Fills a buffer, which is empty, with the next frames of a stream in any format but PCM WAV.
/// There may be none. Work may go to other threads through the queue, the same in every call.
pub type Decoder = Box<dyn FnMut(&TaskQueue, &mut Vec<u8>) -> Result<Decoded> + Send>;

pub enum Decoded {
    More,
    End(Option<Flaw>),
}

pub struct Coded {
    decoder: Decoder,
    /// It describes the sound once the edits have been applied.
    pub info: Info,
    /// How many audio streams the file has, of which this is the default one.
    pub streams: usize,
    pub tasks: TaskQueue,
    edits: EditList,
    decoded: Vec<u8>,
    used_bytes: usize,
    frames_given: u64,
    /// The last decode's result. An error is kept, as each of a job's threads may read once more.
    step: Result<Decoded>,
}

impl Coded {
    pub fn new(decoder: Decoder, info: Info, streams: usize, edits: EditList) -> Self {
        Self {
            decoder,
            info,
            streams,
            tasks: TaskQueue::default(),
            edits,
            decoded: Vec::new(),
            used_bytes: 0,
            frames_given: 0,
            step: Ok(Decoded::More),
        }
    }

    /// Fills `bytes`, which has room for whole frames, unless the audio ends first.
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let frame_bytes = self.info.frame_bytes();
        let mut filled = 0;
        while matches!(self.step, Ok(Decoded::More)) {
            let mut unread = &self.decoded[self.used_bytes..];
            let count = self.edits.apply(&mut unread, &mut bytes[filled..], frame_bytes);
            self.used_bytes = self.decoded.len() - unread.len();
            self.frames_given += (count / frame_bytes) as u64;
            filled += count;
            if bytes.len() - filled < frame_bytes || self.edits.is_done() {
                break;
            }
            self.decoded.clear();
            self.used_bytes = 0;
            let seconds = self.frames_given as f64 / f64::from(self.info.spec.rate_hz);
            self.step = catch_panic(|| (self.decoder)(&self.tasks, &mut self.decoded))
                .map_err(|error| with_remedy(timed(error, seconds)));
        }
        self.step.as_ref().map(|_| filled).map_err(|cause| match cause.downcast_ref() {
            Some(Unsupported(why)) => Unsupported(why.clone()).into(),
            None => anyhow!("{cause}"),
        })
    }

    /// What is wrong with the file, once it has been read to its end.
    pub fn flaw(&self) -> Option<Flaw> {
        let Ok(Decoded::End(flaw)) = self.step else { return None };
        // The decoder has ended before the edits did.
        self.edits.frames().map(|_| Flaw::Truncated).or(flaw)
    }
}

/// Adds its time to a `Fault`.
fn timed(error: Error, seconds: f64) -> Error {
    let causes: String = error.chain().skip(1).map(|cause| format!(": {cause}")).collect();
    if error.is::<Fault>() { anyhow!("{error} at {seconds:.2} s{causes}") } else { error }
}

/// Runs a decoder's `work`, and takes a panic for damage.
pub fn catch_panic<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(DAMAGED.into()))
}

/// Adds a remedy to a decoder's report of damage.
pub fn with_remedy(cause: Error) -> Error {
    let has_remedy = |error: &io::Error| error.kind() == io::ErrorKind::Other;
    match cause.is::<Unsupported>() || cause.downcast_ref().is_some_and(has_remedy) {
        true => cause,
        false => anyhow!("{cause:#}; copy it again, or export it again"),
    }
}

/// Refuses lossy sound in f32 that has a sample over +12 dBFS. Music overshoots by a few dB at most,
/// so that is damage, which the clip guard would lower a whole album for.
pub fn check_for_burst(bytes: &[u8]) -> Result<()> {
    let samples = bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample));
    let has_burst = samples.fold(false, |found, sample| found | (sample.abs() > 4.0));
    ensure!(!has_burst, "it decodes to a burst far past full scale");
    Ok(())
}
