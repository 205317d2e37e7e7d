//! One writer for all output formats.

use super::destination::Destination;
use super::encoded::EncodedWriter;
use super::encoding::Encoding;
use super::seal::{BLANK_SEAL, SealingFile};
use crate::audio::flac::FlacWriter;
use crate::audio::{FileType, Length, SampleFormat, Seeking, Spec, WavWriter, wav};
use crate::parallel::TaskQueue;
use crate::tags::Tags;
use std::io::{self, Seek};

/// What a file is to hold.
#[derive(Clone)]
pub struct Contents {
    pub file_type: FileType,
    pub spec: Spec,
    pub format: SampleFormat,
    pub length: Length,
    pub bitrate_kbps: Option<u32>,
    /// The text of the stamp, which records how a batch made the file.
    pub stamp: Option<String>,
}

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
        let (mut file, Destination { seeking, name, .. }) = (destination.file.clone(), destination);
        if destination.is_draft() {
            file.rewind()?;
            // A WAV file is overwritten to its end, which is quicker than truncating it.
            if contents.file_type != FileType::Wav {
                file.set_len(0)?;
            }
        }
        let &Contents { spec, format, length, ref stamp, .. } = contents;
        let file = SealingFile::new(file);
        let stamp = (*seeking == Seeking::Possible)
            .then(|| format!("{}{BLANK_SEAL}", stamp.as_deref().unwrap_or_default()));
        Ok(match contents.file_type {
            FileType::Wav => {
                let frames =
                    if let Length::Exact { frames } = length { Some(frames) } else { None };
                let mut trailer = tags.for_wav(name);
                trailer.extend(
                    stamp.iter().flat_map(|text| wav::chunk(wav::STAMP_ID, text.as_bytes())),
                );
                let writer = WavWriter::new(file, *seeking, spec, format, frames, trailer);
                Self::Wav(Box::new(writer.preceded_by(tags.before_wav_samples())))
            }
            FileType::Flac => Self::Flac(Box::new(
                FlacWriter::new(
                    file,
                    *seeking,
                    spec,
                    format,
                    length.expected_frames(),
                    tags.for_flac(name),
                    tasks,
                )
                .stamped(stamp),
            )),
            file_type => {
                let encoding = Encoding::start(file_type, spec, format, contents.bitrate_kbps)?;
                let name = name.clone();
                Self::Encoded(Box::new(EncodedWriter {
                    encoding,
                    file_type,
                    tags,
                    stamp,
                    name,
                    out: file,
                }))
            }
        })
    }

    /// Writes whole frames of interleaved, little-endian samples.
    pub fn write(&mut self, samples: &[u8]) -> io::Result<()> {
        match self {
            Self::Wav(writer) => writer.write(samples),
            Self::Flac(writer) => writer.write(samples),
            Self::Encoded(writer) => writer.encoding.write(samples),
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
