//! The files that are copied with the tracks: pictures, cue sheets, playlists and lyrics.

use super::cue_gain;
use super::playlist::{List, OutputNames};
use super::walk::{FileKind, Found};
use crate::audio::Source;
use crate::output::{Outputs, Replacement, have_same_bytes, is_stream};
use crate::render::job::Job;
use crate::text::counted;
use anyhow::{Context, Result, ensure};
use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The largest playlist, as one is held in memory. This is over half a million entries.
const MAX_LIST_BYTES: u64 = 64 << 20;

pub struct Companion {
    pub job: Job,
    pub kind: FileKind,
}

impl Companion {
    /// Plans the copy of a file. Returns `None` for a file that is not copied.
    pub fn new(file: &Found, names: &OutputNames) -> Option<Self> {
        let Found { kind, ref input, .. } = *file;
        let mut output = file.output.clone();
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
        Some(Self { job: Found { kind, input: input.clone(), output }.into_job(), kind })
    }

    /// Whether the copy is what `write` would make, once the `redone` outputs are written too.
    pub fn is_current(&self, names: &OutputNames, redone: &HashSet<PathBuf>) -> bool {
        let compare = || -> Result<bool> {
            let mut source = Source::open(&self.job.input)?;
            let mut copy = Source::open(&self.job.output)?;
            let FileKind::List(format) = self.kind else {
                return Ok(have_same_bytes(&mut copy, &mut source)?);
            };
            let list = List::new(read_list(source)?, format, &self.job, names, redone);
            let (wanted, _) = list.rewritten();
            let copy = read_list(copy)?;
            if !cue_gain::has_any(&list) {
                return Ok(copy == wanted);
            }
            // Measuring is slow, so values of our own stand while they are younger than the tracks.
            let [(gains, rest), (old_gains, wanted_rest)] = [copy, wanted].map(cue_gain::split);
            let stands = |track: &PathBuf| !redone.contains(track) && self.is_younger_than(track);
            Ok(gains != old_gains
                && rest == wanted_rest
                && cue_gain::outputs(&list).iter().all(stands))
        };
        !is_stream(&self.job.output) && compare().unwrap_or(false)
    }

    /// `earlier` is the checksum of the last copy of this file.
    pub fn write(
        &self,
        outputs: &Outputs,
        names: &OutputNames,
        earlier: Option<u32>,
    ) -> Result<()> {
        self.job.make_folders()?;
        let mut contents = self.contents(names).with_context(|| self.job.input.input_name())?;
        let mut destination = outputs.made_from([&self.job.input]).open(&self.job.output)?;
        std::io::copy(&mut contents, &mut destination.file)
            .map_err(|error| destination.failure(error))?;
        destination.commit(Replacement::Copy { earlier })
    }

    fn contents(&self, names: &OutputNames) -> Result<Source> {
        let source = Source::open(&self.job.input)?;
        let FileKind::List(format) = self.kind else { return Ok(source) };
        let coming = HashSet::new();
        let mut list = List::new(read_list(source)?, format, &self.job, names, &coming);
        if cue_gain::has_any(&list) {
            list.text = cue_gain::measured_again(&list);
        }
        let (copy, strays) = list.rewritten();
        if strays > 0 {
            log::warn!(
                "{} names {} outside the batch or failed in it, which will play with no filter, or not at all; filter those too",
                self.job.output.output_name(),
                counted(strays, "file")
            );
        }
        Ok(Source::memory(copy))
    }

    fn is_younger_than(&self, track: &Path) -> bool {
        let modified = |path: &Path| path.metadata().ok()?.modified().ok();
        self.job.output.path().and_then(modified) >= modified(track)
    }
}

fn read_list(mut source: Source) -> Result<Vec<u8>> {
    ensure!(
        source.total_bytes() <= Some(MAX_LIST_BYTES),
        "it is past the limit of 64 MiB for a playlist; split it, or move it away"
    );
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes).context("it cannot be read")?;
    Ok(bytes)
}
