//! Bytes from a file or a pipe, with a look ahead that works on both.

use super::Place;
use crate::parallel::lock;
use anyhow::{Result, anyhow, bail, ensure};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Cursor, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

/// The furthest that `peek` may look into a pipe, as the bytes are held in memory.
const MAX_PIPE_PEEK_BYTES: u64 = 64 << 20;

/// The length of a regular file. A pipe or a device has none.
pub fn regular_len(file: &File) -> Option<u64> {
    // On Windows a pipe's metadata says that it is a file.
    #[cfg(windows)]
    winapi_util::file::typ(file).ok().filter(winapi_util::file::Type::is_disk)?;
    file.metadata().ok().filter(std::fs::Metadata::is_file).map(|metadata| metadata.len())
}

trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

pub struct Source(SourceKind);

enum SourceKind {
    File(FileRange),
    Pipe { ahead: VecDeque<u8>, rest: Box<dyn Read + Send + Sync> },
}

/// The bytes of a shared file from `start` to `end`.
#[derive(Clone)]
struct FileRange {
    file: Arc<Mutex<dyn Seekable>>,
    path: Option<Arc<Path>>,
    /// The first error in reading the file, through this range or any other.
    error: Arc<OnceLock<String>>,
    start: u64,
    position: u64,
    end: u64,
}

impl Source {
    pub fn open(place: &Place) -> Result<Self> {
        let opened = match place {
            Place::Standard => Place::standard_file(io::stdin()),
            Place::Path(path) if path.is_dir() => bail!("it is a folder; name a file in it"),
            Place::Path(path) => File::open(path),
        };
        let mut file = opened.map_err(|error| match error.kind() {
            ErrorKind::NotFound => anyhow!("there is no such file; check the path"),
            _ => anyhow!("it cannot be opened: {error}; check the path and its permissions"),
        })?;
        ensure!(!file.is_terminal(), "it is a terminal; pipe audio in, or name a file");
        Ok(match (regular_len(&file), file.stream_position()) {
            (Some(len), Ok(start)) => Self::seekable(file, start..len, place.path()),
            _ => Self::pipe(file),
        })
    }

    fn window(&self) -> Option<&FileRange> {
        if let SourceKind::File(window) = &self.0 { Some(window) } else { None }
    }

    /// The path of the whole file that these bytes are in, if it was opened by one.
    pub(super) fn path(&self) -> Option<&Path> {
        self.window()?.path.as_deref()
    }

    /// The first `len` bytes of an open file.
    pub(crate) fn file(file: File, len: u64) -> Self {
        Self::seekable(file, 0..len, None)
    }

    pub fn memory(bytes: Vec<u8>) -> Self {
        let len = bytes.len() as u64;
        Self::seekable(Cursor::new(bytes), 0..len, None)
    }

    pub fn pipe(bytes: impl Read + Send + Sync + 'static) -> Self {
        Self(SourceKind::Pipe { ahead: VecDeque::new(), rest: Box::new(bytes) })
    }

    pub(crate) fn seekable(
        file: impl Read + Seek + Send + 'static,
        Range { start, end }: Range<u64>,
        path: Option<&Path>,
    ) -> Self {
        Self(SourceKind::File(FileRange {
            file: Arc::new(Mutex::new(file)),
            path: path.map(Arc::from),
            error: Arc::default(),
            start,
            position: start,
            end,
        }))
    }

    /// Fails if any read of this file or its duplicates has. Parsers report that as damage, as the
    /// file's end, or not at all, so their callers check here.
    pub(crate) fn check_disk(&self) -> Result<()> {
        let Some(error) = self.window().and_then(|it| it.error.get()) else { return Ok(()) };
        bail!("it cannot be read: {error}; check its disk, and try again")
    }

    /// The length of a file. A pipe has none.
    pub(crate) fn total_bytes(&self) -> Option<u64> {
        self.window().map(|window| window.end.saturating_sub(window.start))
    }

    /// Another reader of the same bytes, if they can be read twice.
    pub(crate) fn duplicate(&self) -> Option<Self> {
        self.window().cloned().map(SourceKind::File).map(Self)
    }

    /// A duplicate of a file. A pipe is given away, and leaves an empty source.
    pub(super) fn hand_over(&mut self) -> Self {
        self.duplicate().unwrap_or_else(|| std::mem::replace(self, Self::memory(Vec::new())))
    }

    /// Copies a pipe to an unnamed temporary file, and goes on with that.
    pub(super) fn make_seekable(&mut self) -> io::Result<()> {
        if self.total_bytes().is_none() {
            let mut file = tempfile::tempfile()?;
            *self = io::copy(self, &mut file).map(|len| Self::file(file, len))?;
        }
        Ok(())
    }

    /// Up to `len` bytes from `offset` ahead, without consuming any.
    pub(crate) fn peek(&mut self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        match &mut self.0 {
            SourceKind::File(window) => {
                let position = window.position.saturating_add(offset);
                let there = Self(SourceKind::File(FileRange { position, ..window.clone() }));
                let mut bytes = Vec::new();
                there.take(len as u64).read_to_end(&mut bytes).map(|_| bytes)
            }
            SourceKind::Pipe { .. } if offset > MAX_PIPE_PEEK_BYTES => {
                let cause = "its header is past the limit of 64 MiB for a pipe; give it as a file";
                Err(io::Error::new(ErrorKind::InvalidData, cause))
            }
            SourceKind::Pipe { ahead, rest } => {
                let missing = (offset + len as u64).saturating_sub(ahead.len() as u64);
                io::copy(&mut rest.take(missing), ahead)?;
                let there = ahead.make_contiguous().get(offset as usize..).unwrap_or_default();
                Ok(there[..len.min(there.len())].into())
            }
        }
    }

    /// The last `len` bytes of a file, or all that it has.
    pub(crate) fn peek_end(&mut self, len: usize) -> io::Result<Vec<u8>> {
        self.peek(self.total_bytes().unwrap_or(0).saturating_sub(len as u64), len)
    }

    /// Makes the source start `count` bytes on.
    pub(crate) fn discard(&mut self, count: u64) -> io::Result<()> {
        if let SourceKind::File(window) = &mut self.0 {
            window.position = window.position.saturating_add(count);
            window.start = window.position;
            return Ok(());
        }
        io::copy(&mut self.take(count), &mut io::sink()).map(drop)
    }

    /// Makes a file end after at most `len` bytes.
    pub(crate) fn truncate(&mut self, len: u64) {
        if let SourceKind::File(window) = &mut self.0 {
            window.end = window.end.min(window.start.saturating_add(len));
        }
    }

    /// Fills `bytes` unless the source ends first, and returns how many were read.
    pub(crate) fn fill(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < bytes.len()
            && let count @ 1.. = self.read(&mut bytes[filled..])?
        {
            filled += count;
        }
        Ok(filled)
    }
}

impl Read for Source {
    /// A read that a signal interrupts is made again.
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = match &mut self.0 {
                SourceKind::File(window) => window.read(bytes),
                SourceKind::Pipe { ahead, rest } => ahead.chain(rest).read(bytes),
            };
            match (read, self.window()) {
                (Err(error), _) if error.kind() == ErrorKind::Interrupted => {}
                (Err(error), Some(window)) => {
                    window.error.get_or_init(|| error.to_string());
                    return Err(error);
                }
                (read, _) => return read,
            }
        }
    }
}

impl FileRange {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.end {
            return Ok(0);
        }
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(self.position))?;
        let count = (&mut *file).take(self.end - self.position).read(bytes)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Source {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SourceKind::File(window) = &mut self.0 else {
            return Err(ErrorKind::NotSeekable.into());
        };
        let position = match to {
            SeekFrom::Start(offset) => window.start.checked_add(offset),
            SeekFrom::Current(offset) => window.position.checked_add_signed(offset),
            SeekFrom::End(offset) => window.end.checked_add_signed(offset),
        };
        window.position =
            position.filter(|&position| position >= window.start).ok_or(ErrorKind::InvalidInput)?;
        Ok(window.position - window.start)
    }
}
