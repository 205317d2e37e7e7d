//! Reading through a decoder, in pieces of any length.

use super::compressed::Compressed;
use super::container::{Container, TrailingTags};
use super::decoder::{Decoded, Decoder, Fault, Unsupported};
use super::edits::EditList;
use super::flac::FlacReader;
use super::{Flaw, Info, Source};
use crate::parallel::TaskQueue;
use anyhow::{Error, Result, anyhow};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct Coded {
    pub decoder: Box<dyn Decoder>,
    pub info: Info,
    pub tasks: TaskQueue,
    edits: EditList,
    decoded: Vec<u8>,
    used_bytes: usize,
    frames_given: u64,
    /// The last decode's result. An error is kept, as each of a job's threads may read once more.
    step: Result<Decoded>,
}

impl Coded {
    pub fn new(decoder: impl Decoder + 'static, info: Info) -> Self {
        Self {
            decoder: Box::new(decoder),
            info,
            tasks: TaskQueue::default(),
            edits: EditList::default(),
            decoded: Vec::new(),
            used_bytes: 0,
            frames_given: 0,
            step: Ok(Decoded::More),
        }
    }

    /// Opens one of irfilter's own decoders.
    pub fn open(mut source: Source, container: Container) -> Result<Self> {
        let coded = catch_decoder_failure(|| {
            // An ID3v1 or APE tag would be taken for damaged audio.
            if let Some(tags) = TrailingTags::find(&mut source)? {
                source.truncate(tags.start);
            }
            if container == Container::Flac {
                return FlacReader::new(source).map(|(decoder, info)| Self::new(decoder, info));
            }
            let (decoder, info, edits) = Compressed::new(source, container)?;
            Ok(Self { edits, ..Self::new(decoder, info) })
        })?;
        coded.info.spec.checked().map(|_| coded)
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
            self.step = catch_decoder_failure(|| {
                let step = self.decoder.decode_next(&self.tasks, &mut self.decoded);
                step.map_err(|error| timed(error, seconds))
            });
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

/// Runs a decoder's `work`, and adds a remedy if it panics or finds damage.
fn catch_decoder_failure<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("it is damaged")));
    let has_remedy = |error: &io::Error| error.kind() == io::ErrorKind::Other;
    outcome.map_err(|cause| {
        match cause.is::<Unsupported>() || cause.downcast_ref().is_some_and(has_remedy) {
            true => cause,
            false => anyhow!("{cause:#}; copy it again, or export it again"),
        }
    })
}
