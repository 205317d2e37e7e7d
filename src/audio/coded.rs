//! Reading through a decoder, in pieces of any length.

use super::compressed::Compressed;
use super::container::{self, Container};
use super::flac::FlacReader;
use super::info::{Decoded, Decoder, Unsupported};
use super::{Flaw, Info, Source};
use anyhow::{Result, anyhow};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct Coded {
    pub decoder: Box<dyn Decoder>,
    decoded: Vec<u8>,
    used: usize,
    /// The last decode's result. An error is kept, as each of a job's threads may read once more.
    step: Result<Decoded>,
}

impl Coded {
    pub fn new(decoder: Box<dyn Decoder>) -> Self {
        Self { decoder, decoded: Vec::new(), used: 0, step: Ok(Decoded::More) }
    }

    /// Opens one of irfilter's own decoders.
    pub fn open(mut source: Source, container: Container) -> Result<(Self, Info)> {
        let (coded, info) = catch_decoder_failure(|| {
            container::drop_trailing_tags(&mut source)?;
            if container == Container::Flac {
                FlacReader::new(source).map(|(reader, info)| (Self::new(Box::new(reader)), info))
            } else {
                Compressed::new(source, container)
                    .map(|(reader, info)| (Self::new(Box::new(reader)), info))
            }
        })?;
        Ok((coded, Info { spec: info.spec.checked()?, ..info }))
    }

    pub fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() && matches!(self.step, Ok(Decoded::More)) {
            let count = (self.decoded.len() - self.used).min(bytes.len() - filled);
            bytes[filled..][..count].copy_from_slice(&self.decoded[self.used..][..count]);
            (filled, self.used) = (filled + count, self.used + count);
            if self.used == self.decoded.len() {
                self.decoded.clear();
                self.used = 0;
                self.step = catch_decoder_failure(|| self.decoder.decode_next(&mut self.decoded));
            }
        }
        self.step.as_ref().map(|_| filled).map_err(|cause| match cause.downcast_ref() {
            Some(Unsupported(why)) => Unsupported(why.clone()).into(),
            None => anyhow!("{cause}"),
        })
    }

    /// What is wrong with the file, once it has been read to its end.
    pub fn flaw(&self) -> Option<Flaw> {
        if let Ok(Decoded::End(flaw)) = self.step { flaw } else { None }
    }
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
