//! A file that takes its name only when it is complete.
//!
//! On Linux it has no name until then, so even SIGKILL leaves nothing. Other systems, and file
//! systems such as FAT, get a hidden name.

use super::existing::{self, OnExisting, Verdict};
use super::interrupt::Interrupt;
use anyhow::Result;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Draft {
    target: PathBuf,
    hidden_name: Option<PathBuf>,
    interrupt: Arc<Interrupt>,
}

impl Draft {
    pub fn create(target: PathBuf, interrupt: Arc<Interrupt>) -> Result<(Self, File)> {
        let mut named_drafts = interrupt.named_drafts();
        interrupt.check()?;
        let (file, hidden_name) = match unnamed::create(folder_of(&target)) {
            Ok(file) => (file, None),
            Err(_) => {
                let (file, name) = under_hidden_name(&target, |name| File::create_new(name))?;
                named_drafts.insert(name.clone());
                (file, Some(name))
            }
        };
        drop(named_drafts);
        Ok((Self { target, hidden_name, interrupt }, file))
    }

    /// Gives `file` its name. Returns where an older file of that name was kept, if one was.
    pub fn commit(self, file: &File, on_existing: OnExisting) -> Result<Option<PathBuf>> {
        let _not_abandoned = self.interrupt.named_drafts();
        // Ctrl-C also ends the program that feeds a pipe, which looks like the input's own end.
        self.interrupt.check()?;
        let backup = match on_existing.judge(&self.target) {
            Verdict::Leave => return Ok(None),
            Verdict::Replace => None,
            Verdict::BackUp => Some(existing::move_aside(&self.target)?),
        };
        if let Err(error) = self.take_name(file) {
            backup.iter().for_each(|backup| _ = fs::rename(backup, &self.target));
            return Err(error.into());
        }
        Ok(backup)
    }

    fn take_name(&self, file: &File) -> io::Result<()> {
        if let Some(name) = &self.hidden_name {
            return fs::rename(name, &self.target);
        }
        match unnamed::link(file, &self.target) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                // A link cannot replace a file, but a rename can.
                let ((), name) = under_hidden_name(&self.target, |name| unnamed::link(file, name))?;
                fs::rename(&name, &self.target).inspect_err(|_| _ = fs::remove_file(&name))
            }
            linked => linked,
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(name) = self.hidden_name.take() {
            self.interrupt.named_drafts().remove(&name);
            // After a commit there is nothing of this name.
            let _ = fs::remove_file(name);
        }
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn under_hidden_name<R>(
    target: &Path,
    make: impl FnMut(&Path) -> io::Result<R>,
) -> io::Result<(R, PathBuf)> {
    let made = tempfile::Builder::new().prefix(".irfilter-").make_in(folder_of(target), make)?;
    Ok(made.keep()?)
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
