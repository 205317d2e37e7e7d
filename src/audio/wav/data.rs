//! The samples of a WAV file.

use super::header::{WavLayout, audio_follows};
use super::leftover::COMPARED_FRAMES;
use crate::audio::{Flaw, Source};
use std::io::{self, Read};

/// Enough for any tags that follow the samples.
const MAX_DRAINED_BYTES: u64 = 16 << 20;

pub struct WavData {
    source: Source,
    /// Its `data_bytes` count down as the samples are read.
    pub layout: WavLayout,
    /// The last bytes within the stated data size, to compare with any that follow.
    ending: Vec<u8>,
}

impl WavData {
    pub fn new(mut source: Source, layout: WavLayout) -> io::Result<Self> {
        source.discard(layout.data_offset)?;
        Ok(Self { source, layout, ending: Vec::new() })
    }

    pub fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let WavLayout { info, data_bytes, data_is_last, flaw, .. } = &mut self.layout;
        let Some(left) = data_bytes else { return self.source.fill(bytes) };
        let wanted = (*left).min(bytes.len() as u64) as usize;
        let count = self.source.fill(&mut bytes[..wanted])?;
        *left -= count as u64;
        let compared = ((COMPARED_FRAMES * info.frame_bytes()) as u64).saturating_sub(*left);
        self.ending.extend(&bytes[count.saturating_sub(compared as usize)..count]);
        if count < wanted {
            *flaw = Some(Flaw::Truncated);
        } else if count > 0 && *left == 0 && self.source.total_bytes().is_none() {
            if *data_is_last && audio_follows(&mut self.source, &self.ending, *info)? {
                (*data_bytes, *flaw) = (None, Some(Flaw::Unfinalised));
                return Ok(count + self.source.fill(&mut bytes[count..])?);
            }
            // Drain the pipe, or the program that feeds it would fail on writing its last bytes.
            let drained =
                io::copy(&mut (&mut self.source).take(MAX_DRAINED_BYTES), &mut io::sink())?;
            if drained == MAX_DRAINED_BYTES {
                let cause = "far more follows than its header says; give it as a file, so that its length can be checked";
                return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
            }
        }
        Ok(count)
    }
}
