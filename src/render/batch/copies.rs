//! The record of the covers, playlists and lyrics that batches have copied into an output folder.
//! They have no place for a seal, so their checksums are kept beside them. See docs/reference.md.

use super::companions::Companion;
use super::walk::{FileKind, ListFormat};
use crate::audio::Place;
use crate::output::{OnExisting, Outputs, Provenance, checksum};
use crate::render::job::Job;
use crate::render::stamp;
use anyhow::Result;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

const FILE_NAME: &str = ".copied-by-irfilter";
const FIRST_LINE: &str = "irfilter copies 1\n";

pub struct Copies {
    path: PathBuf,
    /// The checksum of each copy, by the place of its source.
    checksums: BTreeMap<String, u32>,
    has_changed: bool,
}

impl Copies {
    /// A record that is missing or cannot be read is empty, which only leads to backups.
    pub fn load(out_dir: &Path) -> Self {
        let path = out_dir.join(FILE_NAME);
        let text = fs::read_to_string(&path).unwrap_or_default();
        let entry = |line: &str| {
            let (place, checksum) = line.split_once(' ')?;
            Some((place.into(), u32::from_str_radix(checksum, 16).ok()?))
        };
        let lines = text.strip_prefix(FIRST_LINE).unwrap_or_default().lines();
        Self { path, checksums: lines.filter_map(entry).collect(), has_changed: false }
    }

    /// The checksum of the last copy of this job's input.
    pub fn checksum(&self, job: &Job) -> Option<u32> {
        self.checksums.get(&stamp::place(&job.input)?.to_string()).copied()
    }

    /// Notes that the job's output is a copy of its input.
    pub fn note(&mut self, job: &Job) {
        let copy = job.output.path().filter(|path| path.is_file());
        let sum = copy.and_then(|path| checksum(File::open(path).ok()?).ok());
        if let Some((place, sum)) = stamp::place(&job.input).zip(sum) {
            self.has_changed |= self.checksums.insert(place.to_string(), sum) != Some(sum);
        }
    }

    /// The same for a copy that is current, as the run that wrote it may have been cut off before it
    /// saved the record. A known cue sheet is left, as it stays current when its ReplayGain is edited.
    pub fn learn(&mut self, companion: &Companion) {
        if companion.kind != FileKind::List(ListFormat::Cue)
            || self.checksum(&companion.job).is_none()
        {
            self.note(&companion.job);
        }
    }

    pub fn save(self, outputs: &Outputs) -> Result<()> {
        if !self.has_changed {
            return Ok(());
        }
        let lines = self.checksums.iter().map(|(place, sum)| format!("{place} {sum:08x}\n"));
        let text = FIRST_LINE.to_owned() + &lines.collect::<String>();
        let mut outputs = outputs.clone();
        outputs.on_existing = OnExisting::Replace;
        outputs.save(&Place::Path(self.path), text.into(), Provenance::Once)
    }
}
