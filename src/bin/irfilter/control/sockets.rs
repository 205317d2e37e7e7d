//! Where the sockets are: one for each process, in a folder that only the user can open.

use anyhow::{Context, Result, ensure};
use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, DirEntry};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

fn folder() -> PathBuf {
    let runtime = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from).filter(|it| it.is_dir());
    let name = format!("irfilter-{}", rustix::process::getuid().as_raw());
    runtime.unwrap_or_else(std::env::temp_dir).join(name)
}

/// Refuses a folder that is not ours alone. In a shared place, another user could have made it
/// first.
fn check_is_private(folder: &Path) -> Result<()> {
    let metadata = fs::symlink_metadata(folder).with_context(|| folder.display().to_string())?;
    let is_own = metadata.uid() == rustix::process::getuid().as_raw();
    ensure!(
        metadata.is_dir() && is_own && metadata.mode() & 0o077 == 0,
        "{} is open to other users; remove it, or set XDG_RUNTIME_DIR",
        folder.display()
    );
    Ok(())
}

pub fn own_path() -> Result<PathBuf> {
    let folder = folder();
    let _ = DirBuilder::new().mode(0o700).create(&folder);
    check_is_private(&folder)?;
    Ok(folder.join(format!("{}.sock", std::process::id())))
}

/// The socket gets its name only once it listens, as a client removes any that refuses it.
pub fn listen_at(path: &Path) -> std::io::Result<UnixListener> {
    let draft = path.with_extension("new");
    let _ = fs::remove_file(&draft);
    let socket = UnixListener::bind(&draft)?;
    fs::set_permissions(&draft, fs::Permissions::from_mode(0o600))?;
    fs::rename(draft, path).map(|()| socket)
}

/// Connects to a running `live`. Removes the socket of a killed one.
pub fn connect(pid: u32) -> Option<UnixStream> {
    let path = folder().join(format!("{pid}.sock"));
    let socket = UnixStream::connect(&path);
    if socket.as_ref().is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused) {
        let _ = fs::remove_file(&path);
    }
    socket.ok()
}

/// The pid of every running `live`. Look here before connecting, as this checks the folder.
pub fn running_pids() -> Result<BTreeSet<u32>> {
    let folder = folder();
    let Ok(entries) = fs::read_dir(&folder) else { return Ok(BTreeSet::new()) };
    check_is_private(&folder)?;
    let pid = |entry: DirEntry| entry.file_name().to_str()?.strip_suffix(".sock")?.parse().ok();
    Ok(entries.flatten().filter_map(pid).filter(|&pid| connect(pid).is_some()).collect())
}
