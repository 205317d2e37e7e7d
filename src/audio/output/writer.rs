//! One writer for both output formats, WAV and FLAC.

use super::destination::Destination;
use super::seal::{BLANK_SEAL, SealingFile};
use crate::audio::flac::{self, FlacWriter};
use crate::audio::{Length, Place, SampleFormat, Seeking, Spec, Tags, TaskQueue, WavWriter, wav};
use anyhow::{Result, ensure};
use std::io::{self, Seek};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FileType {
    #[default]
    Wav,
    Flac,
}

impl FileType {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Wav => "wav",
            Self::Flac => "flac",
        }
    }

    /// The file type that the extension of `place` names, if any.
    pub fn named_by(place: &Place) -> Option<Self> {
        let extension = place.path()?.extension()?;
        [Self::Wav, Self::Flac]
            .into_iter()
            .find(|known| extension.eq_ignore_ascii_case(known.extension()))
    }

    /// The sample format nearest to `format` that this file type can store.
    pub(crate) fn nearest(self, format: SampleFormat) -> SampleFormat {
        if self == Self::Flac && format.is_float() { SampleFormat::S24 } else { format }
    }

    pub(crate) fn check_channels(self, channels: usize) -> Result<()> {
        ensure!(
            self == Self::Wav || channels <= flac::MAX_CHANNELS,
            "it would have {channels} channels, and FLAC holds at most {}; write WAV",
            flac::MAX_CHANNELS
        );
        Ok(())
    }
}

/// What a file is to hold.
pub struct Contents {
    pub file_type: FileType,
    pub spec: Spec,
    pub format: SampleFormat,
    pub length: Length,
    /// The text of the stamp, which records how a batch made the file.
    pub stamp: Option<String>,
}

pub enum AudioWriter {
    Wav(WavWriter<SealingFile>),
    Flac(Box<FlacWriter<SealingFile>>),
}

impl AudioWriter {
    /// Starts a file at `destination`. A draft is rewound, so that a second pass overwrites it.
    pub fn new(
        destination: &Destination,
        contents: &Contents,
        tags: &Tags,
        tasks: TaskQueue,
    ) -> io::Result<Self> {
        let (mut file, Destination { seeking, name, .. }) = (destination.file.clone(), destination);
        if destination.is_draft() {
            file.rewind()?;
            // A WAV file is overwritten to its end, which is quicker than truncating it.
            if contents.file_type == FileType::Flac {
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
                Self::Wav(writer.preceded_by(tags.before_wav_samples()))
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
        })
    }

    /// Writes whole frames of interleaved, little-endian samples.
    pub fn write(&mut self, samples: &[u8]) -> io::Result<()> {
        match self {
            Self::Wav(writer) => writer.write(samples),
            Self::Flac(writer) => writer.write(samples),
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Wav(writer) => writer.finish(),
            Self::Flac(writer) => writer.finish(),
        }
    }
}
