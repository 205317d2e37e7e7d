//! Writing WAV of any length, to a file or a pipe.

use super::chunks::{UNKNOWN_SIZE, chunk};
use super::format_chunk;
use crate::audio::{SampleFormat, Spec};
use std::io::{self, Seek, SeekFrom, Write};

const DS64_BYTES: usize = 28;
/// Leaves room for the header within a 32-bit RIFF size.
const MAX_RIFF_DATA_BYTES: u64 = u32::MAX as u64 - 1024;

/// Whether the header can be written again once the length is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seeking {
    Possible,
    Impossible,
}

pub struct WavWriter<W> {
    out: W,
    seeking: Seeking,
    spec: Spec,
    format: SampleFormat,
    exact_frames: Option<u64>,
    /// The chunks between the format and the samples.
    leading: Vec<u8>,
    /// The chunks after the samples. A pipe gets none, as its reader might play them.
    trailer: Vec<u8>,
    /// The header's offset. `None` until the first samples, so an early failure sends nothing.
    start: Option<u64>,
    data_bytes: u64,
}

/// The header for a pipe that gets an unknown number of frames.
pub fn endless_header(spec: Spec, format: SampleFormat) -> Vec<u8> {
    WavWriter::new(io::empty(), Seeking::Impossible, spec, format, None, Vec::new()).header(None)
}

impl<W: Write + Seek> WavWriter<W> {
    /// `exact_frames` is the length, if that is known. The chunks of `trailer` follow the samples.
    pub fn new(
        out: W,
        seeking: Seeking,
        spec: Spec,
        format: SampleFormat,
        exact_frames: Option<u64>,
        trailer: Vec<u8>,
    ) -> Self {
        let trailer = if seeking == Seeking::Possible { trailer } else { Vec::new() };
        let leading = Vec::new();
        Self {
            out,
            seeking,
            spec,
            format,
            exact_frames,
            leading,
            trailer,
            start: None,
            data_bytes: 0,
        }
    }

    /// Puts these `chunks` before the samples, where a pipe gets them too.
    pub fn preceded_by(self, chunks: Vec<u8>) -> Self {
        Self { leading: chunks, ..self }
    }

    pub fn write(&mut self, samples: &[u8]) -> io::Result<()> {
        self.begin()?;
        self.out.write_all(samples)?;
        self.data_bytes += samples.len() as u64;
        Ok(())
    }

    /// Writes the header once, and returns its offset, which on standard output need not be zero.
    fn begin(&mut self) -> io::Result<u64> {
        if self.start.is_none() {
            let seekable = self.seeking == Seeking::Possible;
            self.start = Some(if seekable { self.out.stream_position()? } else { 0 });
            self.out.write_all(&self.header(self.promised_bytes()))?;
        }
        Ok(self.start.unwrap_or(0))
    }

    /// Updates the header and trailer so that the file is valid as it stands, and returns the
    /// offset of its end, or 0 for a pipe. More samples may follow.
    pub fn checkpoint(&mut self) -> io::Result<u64> {
        if self.seeking == Seeking::Impossible {
            return Ok(0);
        }
        let start = self.begin()?;
        let header = self.header(Some(self.data_bytes));
        let samples_end = start + header.len() as u64 + self.data_bytes;
        let ending = [&[0][..(self.data_bytes % 2) as usize], &self.trailer].concat();
        for (offset, bytes) in [(start, &header), (samples_end, &ending)] {
            self.out.seek(SeekFrom::Start(offset))?;
            self.out.write_all(bytes)?;
        }
        self.out.seek(SeekFrom::Start(samples_end))?;
        Ok(samples_end + ending.len() as u64)
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.seeking == Seeking::Possible {
            let end = self.checkpoint()?;
            self.out.seek(SeekFrom::Start(end))?;
        } else if self.data_bytes % 2 == 1 && self.promised_bytes().is_some() {
            // After a placeholder size, a reader would take the pad byte for audio.
            self.out.write_all(&[0])?;
        }
        self.out.flush()
    }

    fn frame_bytes(&self) -> u64 {
        (self.spec.channels * self.format.bytes()) as u64
    }

    /// The size of the samples, if the first header can state it.
    fn promised_bytes(&self) -> Option<u64> {
        Some(self.exact_frames? * self.frame_bytes()).filter(|&bytes| self.fits_riff(bytes))
    }

    fn fits_riff(&self, data_bytes: u64) -> bool {
        data_bytes + (self.leading.len() + self.trailer.len()) as u64 <= MAX_RIFF_DATA_BYTES
    }

    fn header(&self, data_bytes: Option<u64>) -> Vec<u8> {
        let frame_bytes = self.frame_bytes();
        let rf64_bytes = data_bytes.filter(|&bytes| !self.fits_riff(bytes));
        let short_bytes = data_bytes.filter(|_| rf64_bytes.is_none());
        let short =
            |value: Option<u64>| value.map_or(UNKNOWN_SIZE, |value| value as u32).to_le_bytes();

        let mut chunks = chunk(b"fmt ", &format_chunk::body(self.spec, self.format));
        if self.format.is_float() {
            chunks.extend(chunk(b"fact", &short(short_bytes.map(|bytes| bytes / frame_bytes))));
        }
        chunks.extend(&self.leading);
        chunks.extend([*b"data", short(short_bytes)].as_flattened());
        // A JUNK chunk holds the place of the ds64 chunk that RF64 needs.
        let room_for_rf64 = self.seeking == Seeking::Possible && self.promised_bytes().is_none();
        let reserved = if room_for_rf64 { 8 + DS64_BYTES } else { 0 };
        let riff_bytes = |data: u64| {
            (4 + reserved + chunks.len() + self.trailer.len()) as u64 + data.next_multiple_of(2)
        };

        let (signature, first_chunk) = match rf64_bytes {
            Some(bytes) => {
                let sizes =
                    [riff_bytes(bytes), bytes, bytes / frame_bytes, 0].map(u64::to_le_bytes);
                (b"RF64", chunk(b"ds64", &sizes.as_flattened()[..DS64_BYTES]))
            }
            None if room_for_rf64 => (b"RIFF", chunk(b"JUNK", &[0; DS64_BYTES])),
            None => (b"RIFF", Vec::new()),
        };
        [signature, &short(short_bytes.map(riff_bytes))[..], b"WAVE", &first_chunk, &chunks]
            .concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_4_gib_the_header_turns_into_rf64_in_the_same_space() {
        let spec = Spec { channels: 2, rate_hz: 48_000, speaker_mask: None };
        let (out, format) = (io::empty(), SampleFormat::S16);
        let writer = WavWriter::new(out, Seeking::Possible, spec, format, None, Vec::new());
        let (small, large) = (writer.header(Some(400)), writer.header(Some(5 << 30)));
        assert_eq!((&small[..4], &small[12..16], small.len()), (&b"RIFF"[..], &b"JUNK"[..], 80));
        assert_eq!(
            (&large[..20], large.len()),
            (&b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0"[..], 80)
        );
        let sizes: Vec<_> =
            large[20..44].as_chunks().0.iter().map(|&size| u64::from_le_bytes(size)).collect();
        assert_eq!(sizes, [(5 << 30) + 72, 5 << 30, 5 << 28]);
        assert_eq!(&large[72..], b"data\xff\xff\xff\xff");
    }

    #[test]
    fn the_chunks_before_the_samples_count_towards_4_gib() {
        let spec = Spec { channels: 1, rate_hz: 48_000, speaker_mask: None };
        let frames = MAX_RIFF_DATA_BYTES / 2 - 100;
        let header = |leading: Vec<u8>| {
            let (out, format) = (io::Cursor::new(Vec::new()), SampleFormat::S16);
            let writer =
                WavWriter::new(out, Seeking::Possible, spec, format, Some(frames), Vec::new());
            let writer = writer.preceded_by(leading);
            (writer.header(None).len(), writer.header(Some(2 * frames)))
        };
        assert!(header(Vec::new()).1.starts_with(b"RIFF"));
        let (first_bytes, last) = header(chunk(b"bext", &[0; 2000]));
        assert!(last.starts_with(b"RF64") && last.len() == first_bytes);
        assert_eq!(last[20..28], (last.len() as u64 - 8 + 2 * frames).to_le_bytes());
    }
}
