//! Telling a disk's failure from a tag's damage. Parsers report both alike, or neither.

use crate::audio::Source;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::sync::mpsc::{Sender, channel};

struct Watched {
    file: Source,
    failures: Sender<io::Error>,
}

/// What `parse` makes of the file, unless one of its reads failed.
pub fn watched<T>(file: Source, parse: impl FnOnce(Source) -> T) -> io::Result<T> {
    let (failures, failed) = channel();
    let bytes = file.total_bytes().unwrap_or(0);
    let parsed = parse(Source::seekable(Watched { file, failures }, 0, bytes));
    failed.try_recv().map_or(Ok(parsed), Err)
}

impl Read for Watched {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.file.read(bytes).map_err(|error| {
            let kind = error.kind();
            if kind != ErrorKind::Interrupted {
                _ = self.failures.send(error);
            }
            kind.into()
        })
    }
}

impl Seek for Watched {
    /// A `Source` touches its file only to read.
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
