//! An album's output files, written one after another as drafts.

use super::sink::Sink;
use crate::audio::regular_len;
use crate::output::{AudioWriter, Contents, Destination, Draft};
use crate::render::album::Album;
use crate::tags::{Conversion, ReplayGain, Tags};
use anyhow::{Result, bail};

pub struct Files<'a> {
    album: &'a Album<'a>,
    /// The values that each track gets if its input has ReplayGain. Empty if none has.
    pub replay_gains: Vec<Vec<ReplayGain>>,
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
    pub fn new(album: &'a Album<'a>, replay_gains: Vec<Vec<ReplayGain>>) -> Self {
        Self { album, replay_gains, drafts: Vec::new(), current: None, begun: 0 }
    }

    /// Opens the first output at once, so that a read-only folder fails before the work.
    pub fn open(album: &'a Album<'a>) -> Result<Self> {
        let first = OpenOutput { track: 0, destination: open(album, 0)?, writer: None };
        Ok(Self { current: Some(first), ..Self::new(album, Vec::new()) })
    }

    /// Whether there is one output, and it is no regular file.
    pub fn is_one_pipe(&self) -> bool {
        let is_pipe = |output: &OpenOutput| regular_len(&output.destination.file).is_none();
        self.album.tracks.len() == 1 && self.current.as_ref().is_some_and(is_pipe)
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
        let Some(OpenOutput { track, mut destination, writer }) = self.current.take() else {
            return Ok(());
        };
        let Some(writer) = writer else { bail!("{}: it got no sound", destination.name) };
        writer.finish().map_err(|error| destination.failure(error))?;
        if let Some(mut draft) = destination.finish()? {
            let has_to_wait = track + 1 < self.album.tracks.len();
            if has_to_wait && track >= self.album.renderer.max_open_drafts {
                draft.park()?;
            }
            self.drafts.push(draft);
        }
        Ok(())
    }

    fn begin(&mut self, index: usize) -> Result<()> {
        let album = self.album;
        let track = &album.tracks[index];
        let destination = match self.current.take_if(|current| current.track == index) {
            Some(current) => current.destination,
            None => self.finish_current().and_then(|()| open(album, index))?,
        };
        let mut tags = if album.renderer.settings.tags { track.tags()? } else { Tags::default() };
        tags.renew_replay_gain(self.replay_gains.get(index).into_iter().flatten());
        if tags.is_damaged && index >= self.begun {
            log::warn!("{}: its tags are damaged; those that can be read are kept", track.name);
        }
        let Contents { file_type, spec, format, length, .. } = album.contents[index];
        tags.convert(&Conversion { source: track.info, spec, format, length });
        let notes = tags.notes_for(file_type, destination.seeking);
        if index >= self.begun {
            notes.iter().for_each(|note| log::info!("{}: {note}", destination.name));
        }
        self.begun = self.begun.max(index + 1);
        let writer =
            AudioWriter::new(&destination, &album.contents[index], tags, album.tasks.clone());
        let writer = writer.map_err(|error| destination.failure(error))?;
        self.current = Some(OpenOutput { track: index, destination, writer: Some(writer) });
        Ok(())
    }
}

fn open(album: &Album<'_>, index: usize) -> Result<Destination> {
    let job = album.tracks[index].job;
    album.renderer.outputs.made_from([&job.input]).open(&job.output)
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
