//! The files that are copied with the tracks: pictures, cue sheets, playlists and lyrics.

use super::playlist::{self, OutputNames};
use super::walk::FileKind;
use crate::audio::output::have_same_bytes;
use crate::audio::{Outputs, Place, Source, is_stream};
use crate::render::job::Job;
use anyhow::{Context, Result, ensure};
use std::io::Read;
use std::path::Path;

/// The largest playlist, as one is held in memory. This is over half a million entries.
const MAX_LIST_BYTES: u64 = 64 << 20;

pub struct Companion {
    pub job: Job,
    pub kind: FileKind,
}

impl Companion {
    /// Plans the copy of a file. Returns `None` for a file that is not copied.
    pub fn new(kind: FileKind, input: &Path, output: &Path, names: &OutputNames) -> Option<Self> {
        let mut output = output.to_owned();
        match kind {
            FileKind::Audio | FileKind::Other => return None,
            FileKind::Text if names.track_with_stem_of(input).is_none() => return None,
            FileKind::Picture | FileKind::Text => {}
            // A name like `song.mp3.lrc` follows its track, to `song.flac.lrc`.
            FileKind::Lyrics | FileKind::List(_) => {
                if let Some(track) = names.track(&input.with_extension("")) {
                    let extension = input.extension()?;
                    output = [track.as_os_str(), extension].join(".".as_ref()).into();
                }
            }
        }
        Some(Self {
            job: Job { input: Place::Path(input.into()), output: Place::Path(output) },
            kind,
        })
    }

    pub fn is_current(&self, names: &OutputNames) -> bool {
        let compare = || -> Result<bool> {
            Ok(have_same_bytes(&mut Source::open(&self.job.output)?, &mut self.contents(names)?)?)
        };
        !is_stream(&self.job.output) && compare().unwrap_or(false)
    }

    pub fn write(&self, outputs: &Outputs, names: &OutputNames) -> Result<()> {
        let mut contents = self.contents(names).with_context(|| self.job.input.input_name())?;
        let mut destination = outputs.open(&self.job.output)?;
        std::io::copy(&mut contents, &mut destination.file)
            .map_err(|error| destination.failure(error))?;
        destination.commit()
    }

    fn contents(&self, names: &OutputNames) -> Result<Source> {
        let mut source = Source::open(&self.job.input)?;
        let (FileKind::List(format), Some(from), Some(to)) =
            (self.kind, self.job.input.path(), self.job.output.path())
        else {
            return Ok(source);
        };
        ensure!(
            source.total_bytes() <= Some(MAX_LIST_BYTES),
            "it is past the limit of 64 MiB for a playlist; split it, or move it away"
        );
        let mut bytes = Vec::new();
        source.read_to_end(&mut bytes).context("it cannot be read")?;
        Ok(Source::memory(playlist::rewrite(&bytes, format, from, to, names)))
    }
}
