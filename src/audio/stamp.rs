//! Finding the stamp, a batch's record of how it made a WAV or FLAC file. `render` parses it.

use super::flac::header::{self, BlockKind};
use super::{Container, Source, wav};
use anyhow::Result;

const MAX_BYTES: u64 = 4096;

/// Reads the text of a file's stamp. Returns `None` if it has none, or has been truncated.
pub fn read_stamp(mut file: Source) -> Result<Option<String>> {
    let text = match Container::detect(&mut file)? {
        Some(Container::Wav) => {
            let (body, total) =
                (wav::chunks_named(&mut file, wav::STAMP_ID)?.pop(), file.total_bytes());
            let is_whole = |end| total.is_some_and(|total| end <= total);
            let body = body.filter(|it| is_whole(it.end) && it.end - it.start <= MAX_BYTES);
            body.map(|it| file.peek(it.start, (it.end - it.start) as usize)).transpose()?
        }
        Some(Container::Flac) => {
            let mut stamp = None;
            header::read_blocks(&mut file, &[BlockKind::Application], |_, body| {
                stamp = header::parse_stamp(&body).or(stamp.take());
            })?;
            let is_whole = |bytes| file.total_bytes().is_some_and(|left| left >= bytes);
            stamp.filter(|(_, frames_bytes)| is_whole(*frames_bytes)).map(|(text, _)| text)
        }
        _ => None,
    };
    Ok(text.and_then(|text| String::from_utf8(text).ok()))
}
