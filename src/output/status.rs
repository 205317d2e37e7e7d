//! Noticing that a file has changed, without reading it.

use std::fs::Metadata;
use std::time::SystemTime;

/// It is another after any change to a file, also one that keeps the size and the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileStatus {
    bytes: u64,
    modified: Option<SystemTime>,
    /// The inode, and its change time in seconds and nanoseconds. Only Unix has them.
    pub inode: Option<[i64; 3]>,
}

impl FileStatus {
    pub fn of(file: &Metadata) -> Self {
        #[cfg(unix)]
        let inode = {
            use std::os::unix::fs::MetadataExt;
            Some([file.ino() as i64, file.ctime(), file.ctime_nsec()])
        };
        #[cfg(not(unix))]
        let inode = None;
        Self { bytes: file.len(), modified: file.modified().ok(), inode }
    }
}
