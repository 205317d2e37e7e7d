//! Finding the samples of a WAV file, and reading them.

use super::chunks::Form;
use super::format_chunk::{self, EXTENSIBLE_BYTES};
use super::length::{COMPARED_FRAMES, audio_follows, real_size};
use crate::audio::chunks::Chunk;
use crate::audio::{Encoding, Flaw, Info, Length, Source, Unsupported};
use anyhow::{Context, Result, ensure};
use std::io::{self, Read};

/// Enough for any tags that follow the samples.
const MAX_DRAINED_BYTES: u64 = 16 << 20;

pub struct WavReader {
    /// What follows the header.
    pub source: Source,
    pub info: Info,
    pub is_b_format: bool,
    pub flaw: Option<Flaw>,
    /// The size of the samples that are still to be read. `None` to read to the source's end.
    data_bytes: Option<u64>,
    /// Whether the header expects nothing after the samples.
    data_is_last: bool,
    /// The last bytes within the stated data size, to compare with any that follow.
    ending: Vec<u8>,
}

impl WavReader {
    /// Reads samples that have no header, to their end.
    pub fn bare(source: Source, info: Info) -> Self {
        Self {
            source,
            info,
            is_b_format: false,
            flaw: None,
            data_bytes: None,
            data_is_last: true,
            ending: Vec::new(),
        }
    }

    /// Takes `source` over only if it makes a reader. ADPCM gets none, as symphonia decodes that.
    pub fn open(source: &mut Source) -> Result<Option<Self>> {
        let mut form =
            Form::of(source)?.ok_or_else(|| Unsupported("it is a RIFF file but not WAV".into()))?;
        let format_and_data = |chunks: &[Chunk]| {
            let last = |id| chunks.iter().rfind(|chunk| &chunk.id == id).cloned();
            last(b"fmt ").zip(last(b"data"))
        };
        let chunks = form.chunks(source, |chunks| format_and_data(chunks).is_some())?;
        let (format, data) = format_and_data(&chunks).context(
            "its WAV header is cut short or damaged, and leads to no audio; export it again",
        )?;
        let format = format.peek(source, EXTENSIBLE_BYTES as u64)?;
        let Some(mut info) = format_chunk::parse(&format, form.order)? else { return Ok(None) };

        let data_offset = data.body.start;
        ensure!(
            !form.is_w64 || source.peek(data_offset, 16)? != source.peek(0, 16)?,
            "it is W64 that was written to a pipe, with its header repeated among the samples; have it written as WAV"
        );
        let data_is_last = form.end <= data.body.end.saturating_add(1);
        let (data_bytes, flaw) = real_size(source, form, &data, data_is_last, info)?;
        let is_file = source.total_bytes().is_some();
        if info.encoding == Encoding::Low24In32 {
            let window = if is_file { 4 << 20 } else { 16 << 10 };
            let samples =
                source.peek(data_offset, data_bytes.unwrap_or(window).min(window) as usize)?;
            info.encoding = format_chunk::place_24_bits(&samples)?;
        }
        if let Some(frames) = data_bytes.map(|bytes| bytes / info.frame_bytes() as u64) {
            info.length =
                if is_file { Length::Exact { frames } } else { Length::Claimed { frames } };
        }
        let is_b_format = format_chunk::is_b_format(&format);
        let mut samples = source.hand_over();
        samples.discard(data_offset)?;
        Ok(Some(Self { is_b_format, flaw, data_bytes, data_is_last, ..Self::bare(samples, info) }))
    }

    pub fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let Self { source, info, flaw, data_bytes, data_is_last, ending, .. } = self;
        let Some(left) = data_bytes else { return source.fill(bytes) };
        let wanted = (*left).min(bytes.len() as u64) as usize;
        let count = source.fill(&mut bytes[..wanted])?;
        *left -= count as u64;
        let compared = ((COMPARED_FRAMES * info.frame_bytes()) as u64).saturating_sub(*left);
        ending.extend(&bytes[count.saturating_sub(compared as usize)..count]);
        if count < wanted {
            *flaw = Some(Flaw::Truncated);
        } else if count > 0 && *left == 0 && source.total_bytes().is_none() {
            if *data_is_last && audio_follows(source, ending, *info)? {
                (*data_bytes, *flaw) = (None, Some(Flaw::Unfinalised));
                return Ok(count + source.fill(&mut bytes[count..])?);
            }
            // Drain the pipe, or the program that feeds it would fail on writing its last bytes.
            let drained = io::copy(&mut source.take(MAX_DRAINED_BYTES), &mut io::sink())?;
            if drained == MAX_DRAINED_BYTES {
                let cause = "far more follows than its header says; give it as a file, so that its length can be checked";
                return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
            }
        }
        Ok(count)
    }
}
