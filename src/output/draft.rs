//! A file that takes its name only when it is complete.
//!
//! On Linux it has no name until then, so even SIGKILL leaves nothing. Other systems, file systems
//! such as FAT, and a draft that has to be closed early get a hidden name.

use super::existing::{OnExisting, Replacement, Verdict};
use super::failure::{naming_error, write_error};
use super::interrupt::Interrupt;
use super::permissions::{inherit, limited_by};
use anyhow::{Context, Result, ensure};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Draft {
    /// The output's name in messages.
    pub(super) name: String,
    pub(super) target: PathBuf,
    pub(super) interrupt: Arc<Interrupt>,
    pub(super) on_existing: OnExisting,
    /// Its hidden name, or else the link to it in `/proc`.
    path: PathBuf,
    is_named: bool,
    /// `None` once it is parked.
    file: Option<Arc<File>>,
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
        interrupt.check()?;
        let unnamed = create_unnamed(folder_of(&target));
        let is_named = unnamed.is_err();
        let named = |_| hide(&target, &interrupt, |it| File::create_new(it));
        let (file, path) = unnamed.or_else(named)?;
        older.iter().for_each(|older| inherit(&file, older));
        // FAT has no permissions to set.
        let _ = limited_by(&file.metadata()?, sources).map(|it| file.set_permissions(it));
        let file = Arc::new(file);
        let open = Some(file.clone());
        Ok((Self { name, target, interrupt, on_existing, path, is_named, file: open }, file))
    }

    /// Closes the draft to save a file descriptor, after giving it a hidden name if it has none.
    pub fn park(&mut self) -> Result<()> {
        if !self.is_named {
            let linked = hide(&self.target, &self.interrupt, |it| link(&self.path, it));
            self.path = linked.map_err(write_error).context(self.name.clone())?.1;
            self.is_named = true;
        }
        self.file = None;
        Ok(())
    }

    /// Decides what happens to an existing file at the target. If that is to be replaced, syncs the
    /// draft to disk first, or a power cut could lose both.
    pub(super) fn prepare(&self, kind: Replacement) -> io::Result<Verdict> {
        let verdict = self.on_existing.judge(&self.target, &self.path, kind);
        if matches!(verdict, Verdict::Create | Verdict::Leave) {
            return Ok(verdict);
        }
        let synced = match &self.file {
            Some(file) => file.sync_all(),
            None => File::options().write(true).open(&self.path)?.sync_all(),
        };
        match synced.as_ref().map_err(io::Error::kind) {
            // Some file systems do not support syncing.
            Err(ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(verdict),
            _ => synced.map(|()| verdict),
        }
    }

    /// Gives the draft its name, and fails if a file has that.
    pub(super) fn take_free_name(&self) -> io::Result<()> {
        if !self.is_named {
            return link(&self.path, &self.target);
        }
        let mut hidden = tempfile::TempPath::try_from_path(&self.path)?;
        hidden.disable_cleanup(true);
        // This takes the name in one step, which not every file system can do.
        hidden.persist_noclobber(&self.target).or_else(|refusal| match refusal.error.kind() {
            ErrorKind::AlreadyExists => Err(refusal.error),
            _ => rename_to_free_name(&self.path, &self.target),
        })
    }

    /// Gives the draft its name, in place of the file that has it.
    pub(super) fn replace(&self) -> io::Result<()> {
        if self.is_named {
            return fs::rename(&self.path, &self.target);
        }
        // A link cannot replace a file, but a rename can.
        let ((), name) = under_hidden_name(&self.target, |it| link(&self.path, it))?;
        fs::rename(&name, &self.target).inspect_err(|_| _ = fs::remove_file(&name))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if self.is_named {
            self.interrupt.named_drafts().remove(&self.path);
            // After a commit the hidden name is already gone.
            let _ = fs::remove_file(&self.path);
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

/// Has `make` put a draft under a hidden name, which an interrupt removes.
fn hide<R>(
    target: &Path,
    interrupt: &Interrupt,
    make: impl FnMut(&Path) -> io::Result<R>,
) -> Result<(R, PathBuf)> {
    let mut named_drafts = interrupt.named_drafts();
    interrupt.check()?;
    let (made, name) = under_hidden_name(target, make)?;
    named_drafts.insert(name.clone());
    Ok((made, name))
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

/// A file with no name in `folder`, and the link to it in `/proc`.
#[cfg(target_os = "linux")]
fn create_unnamed(folder: &Path) -> io::Result<(File, PathBuf)> {
    use rustix::fs::{Mode, OFlags};
    use std::os::fd::AsRawFd;
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(folder, flags, Mode::from(0o666))?);
    let path = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
    // Without /proc it could never be given a name.
    path.metadata().map(|_| (file, path))
}

#[cfg(not(target_os = "linux"))]
fn create_unnamed(_: &Path) -> io::Result<(File, PathBuf)> {
    Err(ErrorKind::Unsupported.into())
}

/// Gives a further name to the file that `path` leads to.
fn link(path: &Path, name: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD};
        Ok(rustix::fs::linkat(CWD, path, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
    #[cfg(not(target_os = "linux"))]
    fs::hard_link(path, name)
}
