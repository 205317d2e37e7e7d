//! The seal: a line in a file that irfilter can make again, which holds the checksum of that file.
//! Any edit breaks it. See docs/reference.md.

use crate::audio::ogg_pages::{self, CHECKSUM, page_bytes};
use crate::audio::{STAMP_ID, Source, wav};
use crc32fast::Hasher;
use memchr::memmem;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

/// A seal before it has its checksum. The checksum is that of the file with this line in it.
pub const BLANK_SEAL: &str = "irfilter seal 1 00000000\n";
const DIGITS: usize = 8;
const LABEL_BYTES: usize = BLANK_SEAL.len() - DIGITS - 1;
/// A seal lies this near to its file's end, or else this near to its start.
const END_BYTES: usize = 64;
pub const START_BYTES: usize = 1 << 18;
const READ_BYTES: usize = 1 << 16;

/// The offset of the seal's digits in a file of `total` bytes, which has this `start` and this `end`.
fn digits_at(start: &[u8], end: &[u8], total: u64) -> Option<u64> {
    let label = &BLANK_SEAL.as_bytes()[..LABEL_BYTES];
    let end = &end[end.len().saturating_sub(END_BYTES)..];
    let in_end = memmem::find(end, label).map(|at| total - (end.len() - at) as u64);
    let in_start = || Some(memmem::find(&start[..start.len().min(START_BYTES)], label)? as u64);
    Some(in_end.or_else(in_start)? + LABEL_BYTES as u64)
}

fn digits(checksum: u32) -> Vec<u8> {
    format!("{checksum:08x}").into()
}

/// If this is the `start` of an Ogg file, zeroes the checksum of the second page, where the comments
/// begin, and returns that page's offset.
fn clear_ogg_checksum(start: &mut [u8]) -> Option<usize> {
    let offset = start.starts_with(ogg_pages::SIGNATURE).then(|| page_bytes(start))?;
    start.get_mut(offset..)?.get_mut(CHECKSUM)?.fill(0);
    Some(offset)
}

/// The CRC-32 of all that is left to read.
pub fn checksum(mut bytes: impl Read) -> io::Result<u32> {
    let mut sum = Hasher::new();
    let mut piece = vec![0; READ_BYTES];
    while let count @ 1.. = bytes.read(&mut piece)? {
        sum.update(&piece[..count]);
    }
    Ok(sum.finalize())
}

/// Whether a file has a seal, and is still as it was sealed.
pub fn is_intact(mut file: Source) -> io::Result<bool> {
    let total = file.total_bytes().unwrap_or(0);
    let end = file.peek_end(END_BYTES)?;
    let mut start = file.peek(0, START_BYTES)?;
    let Some(at) = digits_at(&start, &end, total) else { return Ok(false) };
    let stated = file.peek(at, DIGITS)?;
    start.truncate(at as usize);
    let Some(mut after) = file.duplicate() else { return Ok(false) };
    after.discard(at + DIGITS as u64)?;
    file.discard(start.len() as u64)?;
    let middle = file.take(at - start.len() as u64);
    clear_ogg_checksum(&mut start);
    Ok(stated == digits(checksum(start.chain(middle).chain(&[b'0'; DIGITS][..]).chain(after))?))
}

/// Adds the `stamp` and a seal to a whole WAV or SVG file. Other kinds have no place for them.
pub fn seal(file: &mut Vec<u8>, stamp: &str) {
    if file.starts_with(b"RIFF") && file.get(8..12) == Some(b"WAVE") {
        wav::append(file, &wav::chunk(STAMP_ID, format!("{stamp}{BLANK_SEAL}").as_bytes()));
    } else if file.starts_with(b"<svg ") {
        file.extend(format!("<!-- {BLANK_SEAL}-->\n").bytes());
    }
    if let Some(at) = digits_at(&[], file, file.len() as u64) {
        let sum = crc32fast::hash(file);
        file[at as usize..][..DIGITS].copy_from_slice(&digits(sum));
    }
}

/// A file that sums what is written, so that sealing it needs no second reading. Of all that it has
/// been given, only the first write may be written over. A flush fills the seal in, and so comes
/// last, at the file's end.
pub struct SealingFile {
    file: Arc<File>,
    /// The offset of the first write, which on standard output need not be zero.
    start: u64,
    position: u64,
    header: Vec<u8>,
    after_header: Hasher,
    /// The end of the last write after the header.
    end: Vec<u8>,
}

impl SealingFile {
    pub fn new(mut file: Arc<File>) -> Self {
        let start = file.stream_position().unwrap_or(0);
        let after_header = Hasher::new();
        Self { file, start, position: start, header: Vec::new(), after_header, end: Vec::new() }
    }
}

impl Write for SealingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes)?;
        let offset = self.position - self.start;
        if self.header.is_empty() {
            self.header = bytes.into();
        } else if offset < self.header.len() as u64 {
            self.header[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        } else {
            self.after_header.update(bytes);
            self.end.splice(.., bytes[bytes.len().saturating_sub(END_BYTES)..].iter().copied());
        }
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let total = self.position - self.start;
        let Some(at) = digits_at(&self.header, &self.end, total) else { return Ok(()) };
        let page = clear_ogg_checksum(&mut self.header);
        let mut sum = Hasher::new();
        sum.update(&self.header);
        sum.combine(&self.after_header);
        let mut patch = (at, digits(sum.finalize()));
        if let Some(start) = page {
            self.header[at as usize..][..DIGITS].copy_from_slice(&patch.1);
            let mut page = self.header.split_off(start);
            page.truncate(page_bytes(&page));
            let checksum = ogg_pages::checksum(&page);
            page[CHECKSUM].copy_from_slice(&checksum);
            patch = (start as u64, page);
        }
        self.file.seek(SeekFrom::Start(self.start + patch.0))?;
        self.file.write_all(&patch.1)?;
        self.file.seek(SeekFrom::Start(self.position)).map(drop)
    }
}

impl Seek for SealingFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}
