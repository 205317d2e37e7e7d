//! One writer for all output formats.

use super::contents::Contents;
use super::destination::Destination;
use super::encoded::EncodedWriter;
use super::seal::{BLANK_SEAL, SealingFile};
use crate::audio::flac::{FlacWriter, Metadata};
use crate::audio::{FileType, Length, STAMP_ID, Seeking, WavWriter, wav};
use crate::parallel::TaskQueue;
use crate::tags::Tags;
use std::io::{self, Seek, Write};

pub enum AudioWriter {
    Wav(Box<WavWriter<SealingFile>>),
    Flac(Box<FlacWriter<SealingFile>>),
    Encoded(Box<EncodedWriter>),
}

impl AudioWriter {
    /// Starts a file at `destination`. A draft is rewound, so that a second pass overwrites it.
    pub fn new(
        destination: &Destination,
        contents: &Contents,
        tags: Tags,
        tasks: TaskQueue,
    ) -> io::Result<Self> {
        let &Destination { seeking, ref name, .. } = destination;
        let mut file = destination.file.clone();
        if destination.draft.is_some() {
            file.rewind()?;
            // A WAV file is overwritten to its end, which is quicker than truncating it.
            if contents.file_type != FileType::Wav {
                file.set_len(0)?;
            }
        }
        let &Contents { spec, format, length, ref stamp, .. } = contents;
        let file = SealingFile::new(file);
        // A pipe gets neither the stamp nor the seal.
        let stamp = (seeking == Seeking::Possible)
            .then(|| format!("{}{BLANK_SEAL}", stamp.as_deref().unwrap_or_default()));
        Ok(match contents.file_type {
            FileType::Wav => {
                let frames =
                    if let Length::Exact { frames } = length { Some(frames) } else { None };
                let mut trailer = tags.for_wav(name);
                // The stamp comes last, so a file that is cut short loses it.
                stamp.inspect(|text| trailer.extend(wav::chunk(STAMP_ID, text.as_bytes())));
                let writer = WavWriter::new(file, seeking, spec, format, frames, trailer);
                Self::Wav(Box::new(writer.preceded_by(tags.before_wav_samples())))
            }
            FileType::Flac => {
                let metadata = Metadata { stamp, ..tags.for_flac(name) };
                let writer = FlacWriter::new(file, seeking, spec, format, length, metadata, tasks);
                Self::Flac(Box::new(writer))
            }
            _ => {
                let contents = Contents { stamp, ..*contents };
                Self::Encoded(Box::new(EncodedWriter::new(file, name.clone(), contents, tags)?))
            }
        })
    }

    /// Writes whole frames of interleaved, little-endian samples.
    pub fn write(&mut self, samples: &[u8]) -> io::Result<()> {
        match self {
            Self::Wav(writer) => writer.write(samples),
            Self::Flac(writer) => writer.write(samples),
            Self::Encoded(writer) => writer.ffmpeg.write_all(samples),
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Wav(writer) => writer.finish(),
            Self::Flac(writer) => writer.finish(),
            Self::Encoded(writer) => writer.finish(),
        }
    }
}
