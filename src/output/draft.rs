//! A file that takes its name only when it is complete.
//!
//! On Linux it has no name until then, so even SIGKILL leaves nothing. Other systems, file systems
//! such as FAT, and a draft that has to be closed early get a hidden name.

use super::existing::{OnExisting, Replacement, Verdict};
use super::failure::{naming_error, write_error};
use super::interrupt::Interrupt;
use super::permissions::{inherit, limited_by};
use crate::audio::Source;
use anyhow::{Context, Result, ensure};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Draft {
    /// The output's name in messages.
    pub(super) name: String,
    pub(super) target: PathBuf,
    pub(super) interrupt: Arc<Interrupt>,
    pub(super) on_existing: OnExisting,
    storage: Storage,
}

enum Storage {
    Unnamed(Arc<File>),
    /// Under a hidden name, and open unless it has been parked.
    Hidden(PathBuf, Option<Arc<File>>),
}

impl Draft {
    pub(super) fn create(
        name: String,
        target: PathBuf,
        sources: &[Metadata],
        on_existing: OnExisting,
        interrupt: Arc<Interrupt>,
    ) -> Result<(Self, Arc<File>)> {
        // Renaming would get round the permissions of a file that is there.
        let older = match File::options().write(true).open(&target) {
            Ok(older) => Some(older.metadata()?),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(naming_error(error, &target)),
        };
        ensure!(
            folder_of(&target).is_dir(),
            "its folder does not exist; create it, or check the path"
        );
        let mut named_drafts = interrupt.named_drafts();
        interrupt.check()?;
        let (file, storage) = match unnamed::create(folder_of(&target)).map(Arc::new) {
            Ok(file) => (file.clone(), Storage::Unnamed(file)),
            Err(_) => {
                let (file, name) =
                    under_hidden_name(&target, |it| File::create_new(it).map(Arc::new))?;
                named_drafts.insert(name.clone());
                (file.clone(), Storage::Hidden(name, Some(file)))
            }
        };
        drop(named_drafts);
        older.iter().for_each(|older| inherit(&file, older));
        // FAT has no permissions to set.
        let _ = limited_by(&file.metadata()?, sources).map(|it| file.set_permissions(it));
        Ok((Self { name, target, interrupt, on_existing, storage }, file))
    }

    /// Closes the draft to save a file descriptor, after giving it a hidden name if it has none.
    pub fn park(&mut self) -> Result<()> {
        match &mut self.storage {
            Storage::Hidden(_, file) => *file = None,
            Storage::Unnamed(file) => {
                let mut named_drafts = self.interrupt.named_drafts();
                self.interrupt.check()?;
                let linked = under_hidden_name(&self.target, |name| unnamed::link(file, name));
                let ((), name) = linked.map_err(write_error).context(self.name.clone())?;
                named_drafts.insert(name.clone());
                self.storage = Storage::Hidden(name, None);
            }
        }
        Ok(())
    }

    /// Decides what happens to an existing file at the target. If that is to be replaced, syncs the
    /// draft to disk first, or a power cut could lose both.
    pub(super) fn prepare(&self, kind: Replacement) -> io::Result<Verdict> {
        let mut file = match &self.storage {
            Storage::Unnamed(file) | Storage::Hidden(_, Some(file)) => file.try_clone()?,
            Storage::Hidden(name, None) => File::options().read(true).write(true).open(name)?,
        };
        let written = Source::file(file.try_clone()?, file.metadata()?.len());
        let position = file.stream_position()?;
        let verdict = self.on_existing.judge(&self.target, written, kind);
        // Restore the position, as a live recording goes on writing after its commit.
        file.seek(SeekFrom::Start(position))?;
        if matches!(verdict, Verdict::Replace | Verdict::BackUp(_))
            && let Err(error) = file.sync_all()
            // Some file systems do not support syncing.
            && !matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported)
        {
            return Err(error);
        }
        Ok(verdict)
    }

    /// Gives the draft its name, and fails if a file has that.
    pub(super) fn take_free_name(&self) -> io::Result<()> {
        match &self.storage {
            Storage::Unnamed(file) => unnamed::link(file, &self.target),
            Storage::Hidden(name, _) => {
                let mut hidden = tempfile::TempPath::try_from_path(name)?;
                hidden.disable_cleanup(true);
                // This takes the name in one step, which not every file system can do.
                hidden.persist_noclobber(&self.target).or_else(|refusal| {
                    match refusal.error.kind() {
                        ErrorKind::AlreadyExists => Err(refusal.error),
                        _ => rename_to_free_name(name, &self.target),
                    }
                })
            }
        }
    }

    /// Gives the draft its name, in place of the file that has it.
    pub(super) fn replace(&self) -> io::Result<()> {
        match &self.storage {
            Storage::Hidden(name, _) => fs::rename(name, &self.target),
            // A link cannot replace a file, but a rename can.
            Storage::Unnamed(file) => {
                let ((), name) = under_hidden_name(&self.target, |it| unnamed::link(file, it))?;
                fs::rename(&name, &self.target).inspect_err(|_| _ = fs::remove_file(&name))
            }
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Storage::Hidden(name, _) = &self.storage {
            self.interrupt.named_drafts().remove(name);
            // After a commit the hidden name is already gone.
            let _ = fs::remove_file(name);
        }
    }
}

/// Renames a file, unless another has the new name.
pub fn rename_to_free_name(from: &Path, to: &Path) -> io::Result<()> {
    // An empty file holds the name, as FAT has no rename that refuses to replace.
    File::create_new(to)?;
    fs::rename(from, to).inspect_err(|_| _ = fs::remove_file(to))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn under_hidden_name<R>(
    target: &Path,
    make: impl FnMut(&Path) -> io::Result<R>,
) -> io::Result<(R, PathBuf)> {
    // `keep` would delete the file on Windows if its path is long.
    let mut builder = tempfile::Builder::new();
    let made =
        builder.prefix(".irfilter-").disable_cleanup(true).make_in(folder_of(target), make)?;
    let (result, name) = made.into_parts();
    Ok((result, name.to_path_buf()))
}

#[cfg(target_os = "linux")]
mod unnamed {
    use rustix::fs::{AtFlags, CWD, Mode, OFlags};
    use std::os::fd::AsRawFd;
    use std::{fs::File, io, path::Path};

    pub fn create(folder: &Path) -> io::Result<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from(0o666))?);
        // Without /proc it could never be given a name.
        std::fs::metadata(handle(&file))?;
        Ok(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::{fs::File, io, path::Path};

    pub fn create(_: &Path) -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
