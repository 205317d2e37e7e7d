//! Output that replaces a regular file only when it is complete, and anything else never.

use super::Control;
use crate::audio::{Place, Seeking};
use anyhow::{Context, Error, Result, bail, ensure};
use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

pub struct Destination<'a> {
    pub file: File,
    /// The path that a temporary file will take over.
    replaces: Option<PathBuf>,
    control: &'a Control,
}

impl<'a> Destination<'a> {
    pub fn open(place: &Place, control: &'a Control) -> Result<Self> {
        Self::try_open(place, control).map_err(write_error).with_context(|| place.output_name())
    }

    fn try_open(place: &Place, control: &'a Control) -> Result<Self> {
        let Some(path) = place.path().filter(|_| !is_stream(place)) else {
            return Ok(Self { file: open_in_place(place)?.0, replaces: None, control });
        };
        let target = follow_links(path)?;
        // Renaming would get round the permissions of a file that is there.
        let older = match File::options().write(true).open(&target) {
            Ok(older) => Some(older.metadata()?.permissions()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error.into()),
        };
        let folder = target
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        ensure!(folder.is_dir(), "its folder does not exist; create it, or check the path");
        let create = |path: &Path| File::options().write(true).create_new(true).open(path);
        let file = control
            .create(|| tempfile::Builder::new().prefix(".irfilter-").make_in(folder, create))?;
        if let Some(permissions) = older {
            // Some file systems have no permissions to set.
            let _ = file.set_permissions(permissions);
        }
        Ok(Self { file, replaces: Some(target), control })
    }

    pub fn seeking(&self) -> Seeking {
        if self.replaces.is_some() { Seeking::Possible } else { Seeking::Impossible }
    }

    pub fn commit(self) -> Result<()> {
        self.replaces
            .as_ref()
            .map_or(Ok(()), |target| self.control.commit(target).map_err(write_error))
    }
}

impl Drop for Destination<'_> {
    fn drop(&mut self) {
        self.control.discard();
    }
}

/// Writes a small file whole or not at all.
pub fn save(place: &Place, bytes: &[u8], control: &Control) -> Result<()> {
    let mut destination = Destination::open(place, control)?;
    let written = destination.file.write_all(bytes).map_err(write_error);
    written.and_then(|()| destination.commit()).with_context(|| place.output_name())
}

/// Whether this is a pipe, a device or anything else that a new file must not replace.
pub fn is_stream(place: &Place) -> bool {
    place.path().is_none_or(|path| {
        // These stand for a descriptor, whose owner would never see a file put in its place.
        ["/dev/stdout", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name))
            || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
    })
}

/// Opens the place itself, emptied.
pub fn open_in_place(place: &Place) -> Result<(File, Seeking)> {
    let file = match place {
        Place::Standard => Place::standard_file(io::stdout())?,
        Place::Path(path) if path.is_dir() => {
            bail!("it is a folder; name a file in it, or use --out-dir")
        }
        Place::Path(path) => File::create(path)?,
    };
    ensure!(!file.is_terminal(), "it is a terminal; redirect it, or name a file");
    Ok((file, if is_stream(place) { Seeking::Impossible } else { Seeking::Possible }))
}

/// Unlike `canonicalize`, this also follows a link to a file that is not there yet.
fn follow_links(path: &Path) -> Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    bail!("its symbolic links go round in a circle; name the file itself")
}

/// Adds the remedy to a failure of the operating system.
pub fn write_error(error: impl Into<Error>) -> Error {
    let error = error.into();
    let remedy = match error.downcast_ref::<io::Error>().map(io::Error::kind) {
        None | Some(ErrorKind::BrokenPipe) => return error,
        Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
            "free some space, or write to another disk"
        }
        Some(ErrorKind::FileTooLarge) => "write to a file system that takes larger files",
        Some(_) => "check the path, and the permissions of the file and its folder",
    };
    anyhow::anyhow!("it cannot be written: {error}; {remedy}")
}
