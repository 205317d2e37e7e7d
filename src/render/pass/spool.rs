//! Filtered sound, kept as floats in a file with no name until its level is known.
//!
//! For inputs that can be read again it only saves time, and gives up where there is no room.

use super::sink::Sink;
use crate::audio::{AudioReader, Info, Length, Source, unnamed_file};
use crate::render::album::{Album, Programme};
use crate::render::track::Track;
use anyhow::{Result, ensure};
use std::fs::File;
use std::io::Write;

pub struct Spool {
    file: Option<File>,
    /// Whether it holds the only copy of the sound, as an input is a pipe.
    is_needed: bool,
    room_bytes: u64,
    track_bytes: Vec<u64>,
}

impl Spool {
    pub fn new(tracks: &[Track<'_>]) -> Self {
        let is_needed = !tracks.iter().all(Track::can_reread);
        let file = unnamed_file().ok();
        // Use at most a quarter of the free space, as the outputs may need the rest.
        let free = file.as_ref().filter(|_| !is_needed).and_then(free_bytes);
        let room_bytes = free.map_or(u64::MAX, |free| free / 4);
        Self { file, is_needed, room_bytes, track_bytes: Vec::new() }
    }

    /// A reader of each track's spooled sound, or `None` if the spool could not hold it all.
    pub fn replay(self, album: &Album<'_>) -> Option<Vec<AudioReader>> {
        let mut rest = Source::file(self.file?, self.track_bytes.iter().sum());
        let tracks = album.each_track().zip(self.track_bytes);
        let readers = tracks.map(|(Programme { spec, engine, .. }, bytes)| {
            let mut track = rest.duplicate()?;
            track.truncate(bytes);
            rest.discard(bytes).ok()?;
            let format = engine.precision.format();
            let length = Length::Exact { frames: bytes / (spec.channels * format.bytes()) as u64 };
            let info = Info { spec, encoding: format.into(), natural_format: format, length };
            Some(AudioReader::bare(track, info))
        });
        readers.collect()
    }
}

impl Sink for Spool {
    fn write(&mut self, track: usize, samples: &[u8]) -> Result<()> {
        self.track_bytes.resize(track + 1, 0);
        self.track_bytes[track] += samples.len() as u64;
        self.room_bytes = self.room_bytes.saturating_sub(samples.len() as u64);
        self.file.take_if(|file| self.room_bytes == 0 || file.write_all(samples).is_err());
        ensure!(
            self.file.is_some() || !self.is_needed,
            "the sound from a pipe is kept until its level is known, and the temporary folder cannot hold it; set TMPDIR to one with room, or give the input as a file"
        );
        Ok(())
    }
}

#[cfg(unix)]
fn free_bytes(file: &File) -> Option<u64> {
    rustix::fs::fstatvfs(file).ok().map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
fn free_bytes(_: &File) -> Option<u64> {
    None
}
