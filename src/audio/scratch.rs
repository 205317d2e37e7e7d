//! Temporary files.

use std::fs::File;
use std::io;
use std::path::PathBuf;

/// A file with no name, so that even a kill leaves nothing.
pub fn unnamed_file() -> io::Result<File> {
    // The output's disk may be a slow card, and /tmp may be memory.
    let is_on_disk = cfg!(unix) && std::env::var_os("TMPDIR").is_none();
    let on_disk = is_on_disk.then(|| tempfile::tempfile_in("/var/tmp").ok()).flatten();
    on_disk.map_or_else(tempfile::tempfile, Ok)
}

/// A temporary file that another program can open. Only Linux can give a path to one with no name.
pub struct Scratch {
    pub file: File,
    pub path: PathBuf,
    #[cfg(not(target_os = "linux"))]
    _name: tempfile::TempPath,
}

impl Scratch {
    #[cfg(target_os = "linux")]
    pub fn new() -> io::Result<Self> {
        use std::os::fd::AsRawFd;
        let file = unnamed_file()?;
        Ok(Self {
            path: format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()).into(),
            file,
        })
    }

    #[cfg(not(target_os = "linux"))]
    pub fn new() -> io::Result<Self> {
        let (file, name) = tempfile::NamedTempFile::new()?.into_parts();
        Ok(Self { file, path: name.to_path_buf(), _name: name })
    }
}
