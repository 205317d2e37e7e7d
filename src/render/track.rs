//! An input that has been opened, and can be read from its start.

use super::job::Job;
use super::stamp::Origin;
use crate::audio::{AudioReader, Flaw, Info, Place, Source};
use crate::output::{FileStatus, is_stream};
use crate::parallel::lock;
use crate::tags::Tags;
use anyhow::{Context, Result, ensure};
use std::sync::{Mutex, OnceLock};

const CHANGED: &str = "it changed while it was read; run the job again";

/// Names an input in an error of opening it or of reading its sound, so that a batch can tell which.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.input_name())]
pub struct Unreadable(pub Place);

pub struct Track<'a> {
    pub job: &'a Job,
    pub name: String,
    pub info: Info,
    pub is_coded: bool,
    /// Whether it fails if it is cut short, as in a batch, where nobody may read a warning.
    pub must_be_whole: bool,
    /// The source's facts for the output's stamp. `None` outside a batch, and for a pipe.
    pub origin: Option<Origin>,
    /// Which of its album's folders it is in, counted from 0.
    pub disc: usize,
    /// The file as it was before it was opened. `None` for a pipe.
    status: Option<FileStatus>,
    /// Set once it has been read to its end.
    is_cut_short: OnceLock<bool>,
    is_file: bool,
    /// The file, or the copy of a pipe that its decoder needed. `None` once the file is closed.
    source: Option<Source>,
    /// The reader that found `info`, until it is used.
    first: Mutex<Option<AudioReader>>,
}

impl<'a> Track<'a> {
    pub fn open(job: &'a Job) -> Result<Self> {
        let unreadable = || Unreadable(job.input.clone());
        let status = job.input.regular_file().as_ref().map(FileStatus::of);
        let source = Source::open(&job.input).with_context(unreadable)?;
        let file = source.duplicate();
        let reader = AudioReader::new(source).with_context(unreadable)?;
        Ok(Self {
            job,
            name: job.input.input_name(),
            info: reader.info,
            is_coded: reader.is_coded(),
            must_be_whole: false,
            origin: None,
            disc: 0,
            status,
            is_cut_short: OnceLock::new(),
            is_file: file.is_some(),
            source: file.or_else(|| reader.whole_source()),
            first: Mutex::new(Some(reader)),
        })
    }

    /// Frees a descriptor and a decoder's memory, for a track that has to wait for its turn.
    pub fn closed(self) -> Self {
        if self.is_file { Self { source: None, first: Mutex::new(None), ..self } } else { self }
    }

    pub fn can_reread(&self) -> bool {
        self.is_file || self.source.is_some()
    }

    pub fn is_pipe_to_pipe(&self) -> bool {
        !self.can_reread() && is_stream(&self.job.output)
    }

    fn reopened(&self) -> Result<Source> {
        ensure!(self.can_reread(), "a pipe cannot be read twice");
        let duplicate = self.source.as_ref().and_then(Source::duplicate);
        duplicate.map_or_else(|| Source::open(&self.job.input), Ok)
    }

    pub fn reader(&self) -> Result<AudioReader> {
        if let Some(reader) = lock(&self.first).take() {
            return Ok(reader);
        }
        let reader = AudioReader::new(self.reopened()?)?;
        ensure!(reader.info.spec == self.info.spec, CHANGED);
        Ok(reader)
    }

    /// Fails if a second reading may have given other sound than the first. A file that has lost its
    /// name is still open, and so is the same.
    pub fn check_unchanged(&self) -> Result<()> {
        let now = self.job.input.regular_file().as_ref().map(FileStatus::of);
        ensure!(now.is_none() || now == self.status, "{}: {CHANGED}", self.name);
        Ok(())
    }

    /// Tells what is wrong with the file, the first time that a `reader` has come to its end.
    pub fn report_flaws(&self, reader: &AudioReader) -> Result<()> {
        let is_cut_short = matches!(reader.flaw(), Some(Flaw::Truncated | Flaw::Incomplete));
        ensure!(
            !(is_cut_short && self.must_be_whole),
            "it is truncated, or lacks some of its sound; copy it again, or filter it by itself to get what it has"
        );
        if self.is_cut_short.set(is_cut_short).is_ok() {
            reader.report_flaws(&self.name);
        }
        Ok(())
    }

    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short.get() == Some(&true)
    }

    /// Reads the input's tags. A pipe gives none.
    pub fn tags(&self) -> Result<Tags> {
        if !self.is_file {
            return Ok(Tags::default());
        }
        self.reopened().and_then(|file| Tags::read(file)?.checked()).context(self.name.clone())
    }
}

/// The sum of some inputs' lengths, if all of them are stated.
pub fn total_frames(mut inputs: impl Iterator<Item = Info>) -> Option<u64> {
    inputs.try_fold(0_u64, |sum, info| Some(sum.saturating_add(info.length.expected_frames()?)))
}
