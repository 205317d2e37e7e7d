//! Opening an output. A regular file is written as a draft, and a pipe or a device in place.

use super::commit::commit;
use super::draft::Draft;
use super::existing::Replacement;
use super::failure::write_error;
use super::seal::seal;
use super::{Interrupt, OnExisting};
use crate::audio::{Place, Seeking, regular_len};
use anyhow::{Context, Error, Result, bail, ensure};
use std::fs::{self, File, Metadata};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// How one command treats all the files that it writes.
#[derive(Clone, Default)]
pub struct Outputs {
    pub on_existing: OnExisting,
    pub interrupt: Arc<Interrupt>,
    /// The files that the outputs are made from, which limit who may read them.
    sources: Vec<Metadata>,
}

/// Whether a file can be made again. Only then is it sealed, and so later replaced with no backup.
#[derive(Clone, Copy)]
pub enum Provenance<'a> {
    Repeatable,
    /// Repeatable, by a batch, with the text of its stamp.
    Stamped(&'a str),
    Once,
}

/// An output's name is that of a folder.
#[derive(Debug, thiserror::Error)]
#[error("it is a folder; name a file in it")]
pub struct IsFolder;

pub struct Destination {
    pub file: Arc<File>,
    pub seeking: Seeking,
    pub name: String,
    /// `None` for an output that is written in place.
    pub(super) draft: Option<Draft>,
}

impl Outputs {
    pub fn new(on_existing: OnExisting) -> Self {
        Self { on_existing, ..Self::default() }
    }

    /// The same, for outputs that are made from these `sources`.
    pub fn made_from<'a>(&self, sources: impl IntoIterator<Item = &'a Place>) -> Self {
        let sources = sources.into_iter().filter_map(Place::regular_file).collect();
        Self { sources, ..self.clone() }
    }

    /// Whether the output exists and `--skip-existing` says to leave it.
    pub(crate) fn keeps(&self, place: &Place) -> bool {
        self.on_existing == OnExisting::Skip
            && !is_stream(place)
            && place.path().is_some_and(Path::is_file)
    }

    /// Whether the output exists and is to be left as it is. If so, logs a note.
    pub fn skips(&self, place: &Place) -> bool {
        let skips = self.keeps(place);
        if skips {
            log::info!("{} is there already, so it is left as it is", place.output_name());
        }
        skips
    }

    /// Finds out whether a file can be written, before work that would be lost if it cannot.
    pub fn try_out(&self, place: &Place) -> Result<()> {
        let is_folder = place.path().is_some_and(Path::is_dir);
        if is_stream(place) && !is_folder { Ok(()) } else { self.open(place).map(drop) }
    }

    /// Writes a small file whole or not at all.
    pub fn save(
        &self,
        place: &Place,
        mut bytes: Vec<u8>,
        provenance: Provenance<'_>,
    ) -> Result<()> {
        if self.skips(place) {
            return Ok(());
        }
        match provenance {
            Provenance::Repeatable => seal(&mut bytes, ""),
            Provenance::Stamped(stamp) => seal(&mut bytes, stamp),
            Provenance::Once => {}
        }
        let mut destination = self.open(place)?;
        destination.file.write_all(&bytes).map_err(|error| destination.failure(error))?;
        destination.commit(Replacement::Whole)
    }

    pub(crate) fn open(&self, place: &Place) -> Result<Destination> {
        let name = place.output_name();
        let (draft, file) = self.open_file(place).map_err(write_error).context(name.clone())?;
        let seeking = if can_rewrite(&file) { Seeking::Possible } else { Seeking::Impossible };
        Ok(Destination { file, seeking, name, draft })
    }

    fn open_file(&self, place: &Place) -> Result<(Option<Draft>, Arc<File>)> {
        let file = match place.path() {
            Some(path) if !is_stream(place) => {
                let (name, target) = (place.output_name(), follow_links(path)?);
                let interrupt = self.interrupt.clone();
                let (draft, file) =
                    Draft::create(name, target, &self.sources, self.on_existing, interrupt)?;
                return Ok((Some(draft), file));
            }
            Some(path) if path.is_dir() => bail!(IsFolder),
            Some(path) => File::create(path)?,
            None => Place::standard_file(io::stdout())?,
        };
        ensure!(!file.is_terminal(), "it is a terminal; redirect it, or name a file");
        Ok((None, file.into()))
    }
}

impl Destination {
    /// Gives a draft its final name. The file may still be written to afterwards.
    pub fn commit(&mut self, kind: Replacement) -> Result<()> {
        commit(self.finish()?.as_slice(), kind)
    }

    /// Checks for late write errors. Returns the draft to [`commit`], or `None` if there is none.
    pub fn finish(&mut self) -> Result<Option<Draft>> {
        // A network's file system may tell of a failed write only when a descriptor is closed.
        #[cfg(unix)]
        self.file
            .try_clone()
            .and_then(|file| Ok(nix::unistd::close(file)?))
            .map_err(|error| self.failure(error))?;
        Ok(self.draft.take())
    }

    pub fn failure(&self, error: impl Into<Error>) -> Error {
        write_error(error).context(self.name.clone())
    }
}

/// Whether this is a pipe, a device or anything else that a new file must not replace.
pub fn is_stream(place: &Place) -> bool {
    place.path().is_none_or(|path| {
        // These stand for a descriptor, whose owner would never see a file put in its place.
        ["/dev/stdout", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name))
            || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
    })
}

/// Whether written bytes can be overwritten: true of a regular file, unless it appends (`>>`).
fn can_rewrite(file: &File) -> bool {
    #[cfg(unix)]
    if rustix::fs::fcntl_getfl(file).is_ok_and(|flags| flags.contains(rustix::fs::OFlags::APPEND)) {
        return false;
    }
    regular_len(file).is_some()
}

/// Follows symbolic links. Unlike `canonicalize`, it accepts a target that does not exist yet.
fn follow_links(path: &Path) -> Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    bail!("its symbolic links go round in a circle; name the file itself")
}
