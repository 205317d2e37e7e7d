//! Filtered sound, kept as floats in a file with no name until its level is known.
//!
//! It only saves time. Where there is no room for it, it gives up, and the inputs are read again.

use super::sink::Sink;
use crate::audio::{AudioReader, Info, Length, SampleFormat, Source, Spec};
use anyhow::Result;
use std::fs::File;
use std::io::Write;

pub struct Spool {
    file: Option<File>,
    format: SampleFormat,
    room_bytes: u64,
    track_bytes: Vec<u64>,
}

impl Spool {
    pub fn new(format: SampleFormat) -> Self {
        // The output's disk may be a slow card, and /tmp may be memory.
        let on_disk = (cfg!(unix) && std::env::var_os("TMPDIR").is_none())
            .then(|| tempfile::tempfile_in("/var/tmp").ok());
        let file = on_disk.flatten().or_else(|| tempfile::tempfile().ok());
        // Use at most a quarter of the free space, as the outputs may need the rest.
        let room_bytes = file.as_ref().and_then(free_bytes).map_or(u64::MAX, |free| free / 4);
        Self { file, format, room_bytes, track_bytes: Vec::new() }
    }

    /// A reader of each track's spooled sound, or `None` if the spool could not hold it all.
    pub fn replay(self, spec: Spec) -> Option<Vec<AudioReader>> {
        let mut rest = Source::file(self.file?, self.track_bytes.iter().sum());
        let readers = self.track_bytes.iter().map(|&bytes| {
            let mut track = rest.duplicate()?;
            track.truncate(bytes);
            rest.discard(bytes).ok()?;
            let length =
                Length::Exact { frames: bytes / (spec.channels * self.format.bytes()) as u64 };
            Some(AudioReader::bare(
                track,
                Info { spec, encoding: self.format.into(), natural_format: self.format, length },
            ))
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
