//! What is known of a track and of its output, without decoding either.

use crate::audio::Source;
use crate::render::job::Job;
use crate::render::stamp::{Origin, SourceFacts, Stamp, stamp_text};
use anyhow::{Context, Result};
use std::fs::Metadata;

pub struct SurveyedTrack<'a> {
    pub job: &'a Job,
    /// The input's facts. `None` for a pipe, which can be read only once; an error if unreadable.
    pub source: Result<Option<SourceFacts>>,
    /// Another job with the same output. Neither is written.
    pub rival: Option<&'a Job>,
    pub has_output: bool,
    /// The stamp of the existing output, if that has one and is complete.
    pub stamp: Option<Stamp>,
    /// What its next stamp would say, once it is in an album.
    pub origin: Option<Origin>,
    /// Which of the album's folders it is in, counted from 0.
    pub disc: usize,
}

impl<'a> SurveyedTrack<'a> {
    pub fn new(job: &'a Job, rival: Option<&'a Job>) -> Self {
        let output = job.output.regular_file().filter(|_| rival.is_none());
        let read = |_| Stamp::parse(&stamp_text(&job.output)?);
        let stamp = output.as_ref().and_then(read);
        let source = source_facts(job, stamp.zip(output.as_ref()));
        Self { job, source, rival, has_output: output.is_some(), stamp, origin: None, disc: 0 }
    }

    pub fn facts(&self) -> Option<SourceFacts> {
        *self.source.as_ref().ok()?
    }

    /// Reads the source's tags if its facts came from a stamp that has no artist.
    pub fn learn_artist(&mut self) {
        if self.facts().is_some_and(|facts| facts.album_artist.is_none()) {
            self.read_source();
        }
    }

    /// Takes the facts from the source itself, whatever the stamp says.
    pub fn read_source(&mut self) {
        self.source = source_facts(self.job, None);
    }
}

/// Takes the facts from the output's stamp if the source is untouched, and otherwise reads them.
fn source_facts(job: &Job, stamped: Option<(Stamp, &Metadata)>) -> Result<Option<SourceFacts>> {
    let Some(source) = job.input.regular_file() else { return Ok(None) };
    let status = SourceFacts::status_digest(&source);
    if let Some((Stamp { origin, .. }, output)) = stamped
        && origin.source.file == SourceFacts::file_digest(&source)
        && origin.source.status.map_or(is_untouched_since(&source, output), |it| Some(it) == status)
    {
        return Ok(Some(SourceFacts { status, ..origin.source }));
    }
    let facts = Source::open(&job.input).and_then(|file| SourceFacts::read(file, &source));
    facts.map(Some).with_context(|| job.input.input_name())
}

/// Whether the source's ctime is before the output's mtime, for a stamp that has no `status`.
#[cfg(unix)]
fn is_untouched_since(source: &Metadata, output: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (source.ctime(), source.ctime_nsec()) < (output.mtime(), output.mtime_nsec())
}

#[cfg(not(unix))]
fn is_untouched_since(_: &Metadata, _: &Metadata) -> bool {
    false
}
