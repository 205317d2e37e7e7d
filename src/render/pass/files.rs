//! A programme's output files, written one after another and put in place together.

use super::sink::Sink;
use crate::audio::output::{AudioWriter, Contents, Destination, Outputs};
use crate::audio::{Chores, FileType, Tags};
use crate::render::track::Track;
use anyhow::Result;

pub struct Files<'a> {
    tracks: &'a [Track<'a>],
    contents: Vec<Contents>,
    /// `None` for a file that is there already, and is to be left.
    destinations: Vec<Option<Destination>>,
    carries_tags: bool,
    chores: Chores,
    current: Option<(usize, AudioWriter)>,
    /// How many tracks have been begun in any pass.
    begun: usize,
}

impl<'a> Files<'a> {
    pub fn open(
        outputs: &Outputs,
        tracks: &'a [Track<'a>],
        contents: Vec<Contents>,
        carries_tags: bool,
        chores: Chores,
    ) -> Result<Self> {
        let places = tracks.iter().map(|track| &track.job.output);
        let destinations = places
            .map(|place| (!outputs.leaves(place)).then(|| outputs.open(place)).transpose())
            .collect::<Result<_>>()?;
        Ok(Self { tracks, contents, destinations, carries_tags, chores, current: None, begun: 0 })
    }

    /// What messages call them.
    pub fn name(&self) -> String {
        let first = self.tracks[0].job.output.output_name();
        match self.tracks.len() {
            1 => first,
            count => format!("the {count} tracks from {first} on"),
        }
    }

    /// How to get floats in their place.
    pub fn float_advice(&self) -> &'static str {
        match self.contents[0].file_type {
            FileType::Wav => "--format f32",
            FileType::Flac => "WAV with --format f32",
        }
    }

    /// Whether what is written can be taken back.
    pub fn are_drafts(&self) -> bool {
        self.destinations.iter().flatten().all(Destination::is_draft)
    }

    /// Forgets a pass that was given up.
    pub fn restart(&mut self) {
        self.current = None;
    }

    /// Returns how many there are.
    pub fn commit(&mut self) -> Result<usize> {
        self.finish_current()?;
        self.destinations.iter_mut().flatten().try_for_each(Destination::commit)?;
        Ok(self.destinations.iter().flatten().count())
    }

    fn finish_current(&mut self) -> Result<()> {
        let Some((track, writer)) = self.current.take() else { return Ok(()) };
        let Some(destination) = &self.destinations[track] else { return Ok(()) };
        writer.finish().map_err(|error| destination.failure(error))
    }

    fn begin(&mut self, track: usize) -> Result<()> {
        self.finish_current()?;
        let Some(destination) = &self.destinations[track] else { return Ok(()) };
        let tags = if self.carries_tags { self.tracks[track].tags() } else { Tags::default() };
        if tags.is_damaged && track >= self.begun {
            log::warn!(
                "{}: its tags are damaged; those that can be read are kept",
                self.tracks[track].name
            );
        }
        self.begun = self.begun.max(track + 1);
        let writer =
            AudioWriter::new(destination, self.contents[track], &tags, self.chores.clone());
        self.current = Some((track, writer.map_err(|error| destination.failure(error))?));
        Ok(())
    }
}

impl Sink for Files<'_> {
    fn write(&mut self, track: usize, samples: &[u8]) -> Result<()> {
        if self.current.as_ref().is_none_or(|(current, _)| *current != track) {
            self.begin(track)?;
        }
        let (Some((_, writer)), Some(destination)) = (&mut self.current, &self.destinations[track])
        else {
            return Ok(());
        };
        writer.write(samples).map_err(|error| destination.failure(error))
    }
}
