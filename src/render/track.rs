//! An input that has been opened, and can be read from its start.

use super::job::Job;
use crate::audio::{AudioReader, Info, Source, Tags, Use};
use anyhow::{Context, Result, ensure};
use std::sync::{Mutex, PoisonError};

pub struct Track<'a> {
    pub job: &'a Job,
    pub name: String,
    pub info: Info,
    pub is_coded: bool,
    /// From the file's very start, where a tag may be.
    file: Option<Source>,
    audio: Option<Source>,
    /// The reader that found `info`, until it is used.
    first: Mutex<Option<AudioReader>>,
}

impl<'a> Track<'a> {
    pub fn open(job: &'a Job) -> Result<Self> {
        let name = job.input.input_name();
        let source = Source::open(&job.input).with_context(|| name.clone())?;
        let file = source.duplicate();
        let reader = AudioReader::new(source, &name, Use::Input).with_context(|| name.clone())?;
        let (info, is_coded, audio) = (reader.info, reader.is_coded(), reader.whole_source());
        Ok(Self { job, name, info, is_coded, file, audio, first: Mutex::new(Some(reader)) })
    }

    /// Frees a decoder's memory, for a track that has to wait for its turn.
    pub fn idle(self) -> Self {
        if self.can_repeat() { Self { first: Mutex::new(None), ..self } } else { self }
    }

    pub fn can_repeat(&self) -> bool {
        self.audio.is_some()
    }

    pub fn reader(&self) -> Result<AudioReader> {
        if let Some(reader) = self.first.lock().unwrap_or_else(PoisonError::into_inner).take() {
            return Ok(reader);
        }
        let source = self.audio.as_ref().and_then(Source::duplicate);
        let reader = AudioReader::new(
            source.context("a pipe cannot be read twice")?,
            &self.name,
            Use::Input,
        )?;
        ensure!(
            reader.info.spec == self.info.spec,
            "it changed while it was read; run the job again"
        );
        Ok(reader)
    }

    /// A pipe has none.
    pub fn tags(&self) -> Tags {
        self.file.as_ref().and_then(Source::duplicate).map(Tags::read).unwrap_or_default()
    }
}
