//! An album's output files, written one after another as drafts.

use super::sink::Sink;
use crate::audio::{FileType, regular_len};
use crate::output::{AudioWriter, Contents, Destination, Draft, Outputs, is_stream};
use crate::parallel::TaskQueue;
use crate::render::track::Track;
use crate::tags::{Conversion, ReplayGain, Tags};
use anyhow::{Result, bail};

pub struct Files<'a> {
    outputs: &'a Outputs,
    tracks: &'a [Track<'a>],
    contents: &'a [Contents],
    carries_tags: bool,
    /// The values that each track gets if its input has ReplayGain. Empty if none has.
    pub replay_gains: Vec<Vec<ReplayGain>>,
    tasks: TaskQueue,
    /// Drafts past this many are closed while they wait for the rest.
    max_open_drafts: usize,
    /// The drafts of the tracks before the current one.
    drafts: Vec<Draft>,
    current: Option<OpenOutput>,
    /// How many tracks any pass has begun, so that a warning about tags is given only once.
    begun: usize,
}

/// The file that is being written.
struct OpenOutput {
    /// An index into the album's tracks.
    track: usize,
    destination: Destination,
    /// `None` until the first samples of a pass come.
    writer: Option<AudioWriter>,
}

impl<'a> Files<'a> {
    /// Opens the first output at once, so that a read-only folder fails before the work.
    pub fn open(
        outputs: &'a Outputs,
        tracks: &'a [Track<'a>],
        contents: &'a [Contents],
        carries_tags: bool,
        tasks: TaskQueue,
        max_open_drafts: usize,
    ) -> Result<Self> {
        let destination = open(outputs, &tracks[0])?;
        Ok(Self {
            outputs,
            tracks,
            contents,
            carries_tags,
            replay_gains: Vec::new(),
            tasks,
            max_open_drafts,
            drafts: Vec::new(),
            current: Some(OpenOutput { track: 0, destination, writer: None }),
            begun: 0,
        })
    }

    /// The options to suggest for getting float output instead.
    pub fn float_advice(&self) -> &'static str {
        match self.contents[0].file_type {
            FileType::Wav => "--format f32",
            _ => "WAV with --format f32",
        }
    }

    /// Whether every output is a temporary file, so that a pass can be discarded.
    pub fn are_drafts(&self) -> bool {
        self.tracks.iter().all(|track| !is_stream(&track.job.output))
    }

    /// Whether there is one output, and it is no regular file.
    pub fn is_one_pipe(&self) -> bool {
        let is_pipe = |output: &OpenOutput| regular_len(&output.destination.file).is_none();
        self.tracks.len() == 1 && self.current.as_ref().is_some_and(is_pipe)
    }

    /// Whether any input has ReplayGain, which its output is then to have too.
    pub fn need_replay_gain(&self) -> Result<bool> {
        let has_no_room = self.contents[0].file_type == FileType::Wav && self.is_one_pipe();
        for track in self.tracks.iter().filter(|_| self.carries_tags && !has_no_room) {
            if track.tags()?.has_replay_gain {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn are_floats(&self) -> bool {
        self.contents.iter().all(|contents| contents.format.is_float())
    }

    pub fn are_resampled(&self) -> bool {
        self.tracks
            .iter()
            .zip(self.contents)
            .any(|(from, to)| from.info.spec.rate_hz != to.spec.rate_hz)
    }

    pub fn is_lossy(&self) -> bool {
        self.contents[0].file_type.is_lossy()
    }

    /// The output of one track alone, to be written beside the others.
    pub fn of_track(&self, index: usize) -> Self {
        Self {
            replay_gains: self.replay_gains.clone(),
            tasks: self.tasks.clone(),
            max_open_drafts: self.max_open_drafts.saturating_sub(index),
            drafts: Vec::new(),
            current: None,
            ..*self
        }
    }

    /// Discards what the first pass wrote, before a second.
    pub fn restart(&mut self) {
        self.current.take_if(|_| !self.drafts.is_empty());
        self.current.iter_mut().for_each(|current| current.writer = None);
        self.drafts.clear();
    }

    pub fn finish(mut self) -> Result<Vec<Draft>> {
        self.finish_current().map(|()| self.drafts)
    }

    fn finish_current(&mut self) -> Result<()> {
        let Some(OpenOutput { mut destination, writer, .. }) = self.current.take() else {
            return Ok(());
        };
        let Some(writer) = writer else { bail!("{}: it got no sound", destination.name) };
        writer.finish().map_err(|error| destination.failure(error))?;
        if let Some(mut draft) = destination.finish()? {
            if self.drafts.len() >= self.max_open_drafts {
                draft.park()?;
            }
            self.drafts.push(draft);
        }
        Ok(())
    }

    fn begin(&mut self, index: usize) -> Result<()> {
        let track = &self.tracks[index];
        let destination = match self.current.take_if(|current| current.track == index) {
            Some(current) => current.destination,
            None => self.finish_current().and_then(|()| open(self.outputs, track))?,
        };
        let mut tags = if self.carries_tags { track.tags()? } else { Tags::default() };
        tags.renew_replay_gain(self.replay_gains.get(index).into_iter().flatten());
        if tags.is_damaged && index >= self.begun {
            log::warn!("{}: its tags are damaged; those that can be read are kept", track.name);
        }
        let Contents { file_type, spec, format, length, .. } = self.contents[index];
        tags.convert(&Conversion { source: track.info, spec, format, length });
        let notes = tags.notes_for(file_type, destination.seeking);
        if index >= self.begun {
            notes.iter().for_each(|note| log::info!("{}: {note}", destination.name));
        }
        self.begun = self.begun.max(index + 1);
        let writer =
            AudioWriter::new(&destination, &self.contents[index], tags, self.tasks.clone());
        let writer = writer.map_err(|error| destination.failure(error))?;
        self.current = Some(OpenOutput { track: index, destination, writer: Some(writer) });
        Ok(())
    }
}

fn open(outputs: &Outputs, Track { job, .. }: &Track<'_>) -> Result<Destination> {
    outputs.made_from([&job.input]).open(&job.output)
}

impl Sink for Files<'_> {
    fn write(&mut self, track: usize, samples: &[u8]) -> Result<()> {
        match &mut self.current {
            Some(OpenOutput { track: current, destination, writer: Some(writer) })
                if *current == track =>
            {
                writer.write(samples).map_err(|error| destination.failure(error))
            }
            _ => self.begin(track).and_then(|()| self.write(track, samples)),
        }
    }
}
