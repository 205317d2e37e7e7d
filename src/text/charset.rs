//! Bytes to text, in whatever encoding they came.

use crate::audio::Source;
use anyhow::{Context, Result, ensure};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use std::borrow::Cow;
use std::io::Read;

/// The limit on a text's size: enough for the longest impulse response at 32 bytes a tap.
const MAX_BYTES: u64 = 512 << 20;
const SAMPLE_BYTES: usize = 4096;
/// Telling a code page is slow, and a longer text is numbers.
const DETECTED_BYTES: usize = 1 << 20;

/// Whether a source starts as text does.
pub fn is_text(source: &mut Source) -> Result<bool> {
    let sample = source.peek(0, SAMPLE_BYTES).context("it cannot be read")?;
    ensure!(!sample.is_empty(), "it is empty; check how it was made");
    let is_binary = |c: char| c.is_ascii_control() && !c.is_whitespace() && !"\x1a\x1b".contains(c);
    let sample = encoding_rs::UTF_8.decode(&sample).0;
    Ok(!sample.trim_end_matches('\0').contains(is_binary) && !sample.starts_with('\0'))
}

/// Reads all of `source`. Fails with the message `if_binary` if it does not look like text.
pub fn read(mut source: Source, if_binary: &str) -> Result<Vec<u8>> {
    ensure!(is_text(&mut source)?, "{if_binary}");
    let too_long = "it is past the limit of 512 MiB for text; shorten it, or save it as WAV";
    let known_bytes = source.total_bytes().unwrap_or(0);
    ensure!(known_bytes <= MAX_BYTES, too_long);
    crate::memory::check(known_bytes, "reading it", "save it as WAV")?;
    let mut bytes = Vec::with_capacity(known_bytes as usize);
    source.take(MAX_BYTES).read_to_end(&mut bytes).context("it cannot be read")?;
    ensure!((bytes.len() as u64) < MAX_BYTES, too_long);
    Ok(bytes)
}

/// Decodes by the BOM, or else by the likeliest code page. A wrong one harms only titles.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    likeliest(bytes).decode(bytes).0
}

pub fn likeliest(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..bytes.len().min(DETECTED_BYTES)], bytes.len() <= DETECTED_BYTES);
    detector.guess(None, Utf8Detection::Allow)
}
