//! Bytes to text, in whatever encoding they came.

use crate::audio::Source;
use anyhow::{Context, Result, ensure};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use std::borrow::Cow;
use std::io::Read;

/// The limit on a text's size: enough for the longest impulse response at 32 bytes a tap.
const MAX_BYTES: u64 = 512 << 20;
const SAMPLE_BYTES: usize = 4096;

/// Whether a source starts as text does.
pub fn is_text(source: &mut Source) -> Result<bool> {
    let sample = source.peek(0, SAMPLE_BYTES).context("it cannot be read")?;
    ensure!(!sample.is_empty(), "it is empty; check how it was made");
    let is_binary = |c: char| c.is_ascii_control() && !c.is_whitespace() && !"\x1a\x1b".contains(c);
    let sample = decode(&sample);
    Ok(!sample.trim_end_matches('\0').contains(is_binary) && !sample.starts_with('\0'))
}

/// Reads all of `source`. Fails with the message `if_binary` if it does not look like text.
pub fn read(mut source: Source, if_binary: &'static str) -> Result<Vec<u8>> {
    ensure!(is_text(&mut source)?, if_binary);
    let too_long = "it is past the limit of 512 MiB for text; shorten it, or save it as WAV";
    let known_bytes = source.total_bytes().unwrap_or(0);
    ensure!(known_bytes <= MAX_BYTES, too_long);
    crate::memory::check(known_bytes, "reading it", "save it as WAV")?;
    let mut bytes = Vec::with_capacity(known_bytes as usize);
    let count =
        (&mut source).take(MAX_BYTES).read_to_end(&mut bytes).context("it cannot be read")?;
    ensure!((count as u64) < MAX_BYTES, too_long);
    Ok(bytes)
}

/// Decodes by the BOM, or by a guess. Numbers are ASCII, so a wrong code page harms only titles.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let utf32 = |bytes: &[u8], word: fn([u8; 4]) -> u32| {
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|&unit| char::from_u32(word(unit)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        _ => match Encoding::for_bom(bytes)
            .map(|(encoding, _)| encoding)
            .or_else(|| unmarked_utf16(bytes))
        {
            Some(encoding) => encoding.decode(bytes).0,
            None => crate::audio::guess_text(bytes),
        },
    }
}

/// Detects UTF-16 that has no BOM, by its pairs of a zero byte and an ASCII one.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(SAMPLE_BYTES)].as_chunks::<2>().0;
    let mostly_ascii_at = |at: usize| {
        let is_ascii = |pair: &&[u8; 2]| {
            pair[1 - at] == 0 && (pair[at].is_ascii_graphic() || pair[at].is_ascii_whitespace())
        };
        2 * pairs.iter().filter(is_ascii).count() > pairs.len()
    };
    [UTF_16LE, UTF_16BE]
        .into_iter()
        .enumerate()
        .find(|&(at, _)| mostly_ascii_at(at))
        .map(|(_, encoding)| encoding)
}
