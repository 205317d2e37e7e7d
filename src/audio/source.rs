//! Bytes from a file or a pipe, with a look ahead that works on both.

use super::Place;
use crate::parallel::lock;
use anyhow::{Result, bail};
use std::fs::File;
use std::io::{self, Cursor, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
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

/// The first I/O error in reading a file. Parsers report one as damage, as the file's end, or not
/// at all, so their callers check here.
#[derive(Clone, Default)]
pub(crate) struct DiskErrors(Arc<OnceLock<String>>);

impl DiskErrors {
    pub fn check(&self) -> Result<()> {
        let Some(error) = self.0.get() else { return Ok(()) };
        bail!("it cannot be read: {error}; check its disk, and run the job again")
    }

    fn note(&self, error: &io::Error) {
        if error.kind() != ErrorKind::Interrupted {
            self.0.get_or_init(|| error.to_string());
        }
    }
}

pub struct Source(SourceKind);

enum SourceKind {
    File(FileRange),
    Pipe { ahead: Cursor<Vec<u8>>, rest: Box<dyn Read + Send + Sync> },
}

/// The bytes of a shared file from `start` to `end`.
#[derive(Clone)]
struct FileRange {
    file: Arc<Mutex<dyn Seekable>>,
    path: Option<Arc<Path>>,
    errors: DiskErrors,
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
        let mut file = match opened {
            Ok(file) if file.is_terminal() => {
                bail!("it is a terminal; pipe audio in, or name a file")
            }
            Ok(file) => file,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("there is no such file; check the path")
            }
            Err(error) => bail!("it cannot be opened: {error}; check the path and its permissions"),
        };
        let mut source = match (regular_len(&file), file.stream_position()) {
            (Some(len), Ok(start)) => Self::seekable(file, start, len),
            _ => Self::pipe(file),
        };
        if let SourceKind::File(window) = &mut source.0 {
            window.path = place.path().map(Arc::from);
        }
        Ok(source)
    }

    /// The path of the whole file that these bytes are in, if it was opened by one.
    pub(super) fn path(&self) -> Option<&Path> {
        if let SourceKind::File(window) = &self.0 { window.path.as_deref() } else { None }
    }

    /// The first `len` bytes of an open file.
    pub(crate) fn file(file: File, len: u64) -> Self {
        Self::seekable(file, 0, len)
    }

    pub fn memory(bytes: Vec<u8>) -> Self {
        let len = bytes.len() as u64;
        Self::seekable(Cursor::new(bytes), 0, len)
    }

    pub fn pipe(bytes: impl Read + Send + Sync + 'static) -> Self {
        Self(SourceKind::Pipe { ahead: Cursor::default(), rest: Box::new(bytes) })
    }

    pub(crate) fn seekable(file: impl Read + Seek + Send + 'static, start: u64, end: u64) -> Self {
        Self(SourceKind::File(FileRange {
            file: Arc::new(Mutex::new(file)),
            path: None,
            errors: DiskErrors::default(),
            start,
            position: start,
            end,
        }))
    }

    /// A handle to the first read error of this file or its duplicates. A pipe's stays empty.
    pub(crate) fn disk_errors(&self) -> DiskErrors {
        match &self.0 {
            SourceKind::File(window) => window.errors.clone(),
            SourceKind::Pipe { .. } => DiskErrors::default(),
        }
    }

    /// The length of a file. A pipe has none.
    pub(crate) fn total_bytes(&self) -> Option<u64> {
        match &self.0 {
            SourceKind::File(window) => Some(window.end.saturating_sub(window.start)),
            SourceKind::Pipe { .. } => None,
        }
    }

    /// Another reader of the same bytes, if they can be read twice.
    pub(crate) fn duplicate(&self) -> Option<Self> {
        match &self.0 {
            SourceKind::File(window) => Some(Self(SourceKind::File(window.clone()))),
            SourceKind::Pipe { .. } => None,
        }
    }

    /// Makes the source seekable. A pipe is copied to an unnamed temporary file.
    pub(crate) fn into_file(mut self) -> io::Result<Self> {
        if self.total_bytes().is_some() {
            return Ok(self);
        }
        let mut file = tempfile::tempfile()?;
        let len = io::copy(&mut self, &mut file)?;
        Ok(Self::seekable(file, 0, len))
    }

    /// Up to `len` bytes from `offset` ahead, without consuming any.
    pub(crate) fn peek(&mut self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match &mut self.0 {
            SourceKind::File(window) => {
                let position = window.position.saturating_add(offset);
                Self(SourceKind::File(FileRange { position, ..window.clone() }))
                    .take(len as u64)
                    .read_to_end(&mut bytes)?;
            }
            SourceKind::Pipe { ahead, rest } => {
                if offset > MAX_PIPE_PEEK_BYTES {
                    let cause =
                        "its header is past the limit of 64 MiB for a pipe; give it as a file";
                    return Err(io::Error::new(ErrorKind::InvalidData, cause));
                }
                let start = (ahead.position() + offset) as usize;
                let missing = (start + len).saturating_sub(ahead.get_ref().len());
                rest.take(missing as u64).read_to_end(ahead.get_mut())?;
                bytes.extend(ahead.get_ref().get(start..).unwrap_or_default().iter().take(len));
            }
        }
        Ok(bytes)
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
        while filled < bytes.len() {
            match self.read(&mut bytes[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

impl Read for Source {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match &mut self.0 {
            SourceKind::File(window) if window.position >= window.end => Ok(0),
            SourceKind::File(window) => {
                let mut file = lock(&window.file);
                file.seek(SeekFrom::Start(window.position))?;
                let read = (&mut *file).take(window.end - window.position).read(bytes);
                let count = read.inspect_err(|error| window.errors.note(error))?;
                window.position += count as u64;
                Ok(count)
            }
            SourceKind::Pipe { ahead, rest } => ahead.chain(rest).read(bytes),
        }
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
