//! What is known of a track and of its output, without decoding either.

use super::list::ListedTrack;
use crate::audio::{Place, Source, read_stamp};
use crate::render::job::Job;
use crate::render::stamp::{SourceFacts, Stamp};
use anyhow::{Context, Result};
use std::fs::{self, Metadata};

pub struct SurveyedTrack<'a> {
    pub job: &'a Job,
    /// The input's facts. `None` for a pipe, which can be read only once; an error if unreadable.
    pub source: Result<Option<SourceFacts>>,
    /// Another input that would get the same output.
    pub rival: Option<&'a Place>,
    pub has_output: bool,
    /// The stamp of the existing output, if that has one and is complete.
    pub stamp: Option<Stamp>,
}

impl<'a> SurveyedTrack<'a> {
    pub fn new(ListedTrack { job, rival }: &'a ListedTrack) -> Self {
        let output = regular_file(&job.output).filter(|_| rival.is_none());
        let read = |_| Stamp::parse(&read_stamp(Source::open(&job.output).ok()?).ok()??);
        let stamp = output.as_ref().and_then(read);
        let source = source_facts(job, stamp.zip(output.as_ref()));
        Self { job, source, rival: rival.as_ref(), has_output: output.is_some(), stamp }
    }

    pub fn facts(&self) -> Option<SourceFacts> {
        *self.source.as_ref().ok()?
    }

    /// Reads the source's tags if its facts came from a stamp that has no artist.
    pub fn learn_artist(&mut self) {
        if self.facts().is_some_and(|facts| facts.album_artist.is_none()) {
            self.source = source_facts(self.job, None);
        }
    }
}

/// Takes the facts from the output's stamp if the source is untouched, and otherwise reads them.
fn source_facts(job: &Job, stamped: Option<(Stamp, &Metadata)>) -> Result<Option<SourceFacts>> {
    let Some(source) = regular_file(&job.input) else { return Ok(None) };
    if let Some((Stamp { origin, .. }, output)) = stamped
        && origin.source.file == SourceFacts::file_digest(&source)
        && is_untouched_since(&source, output)
    {
        return Ok(Some(origin.source));
    }
    let facts = Source::open(&job.input).and_then(|file| SourceFacts::read(file, &source));
    facts.map(Some).with_context(|| job.input.input_name())
}

fn regular_file(place: &Place) -> Option<Metadata> {
    fs::metadata(place.path()?).ok().filter(Metadata::is_file)
}

/// Whether the source's ctime is before the output's mtime. A tagger can restore only the mtime.
#[cfg(unix)]
fn is_untouched_since(source: &Metadata, output: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (source.ctime(), source.ctime_nsec()) < (output.mtime(), output.mtime_nsec())
}

#[cfg(not(unix))]
fn is_untouched_since(_: &Metadata, _: &Metadata) -> bool {
    false
}
