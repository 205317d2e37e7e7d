//! Finding the text in which irfilter records how it made a WAV or FLAC file: a batch's stamp, and
//! then the seal. `render` gives the stamp its keys.

use super::flac::header::{self, BlockKind};
use super::{Container, Source, wav};
use anyhow::Result;

/// The stamp's version. A key may be added within it, but none may change its meaning.
pub const STAMP_FIRST_LINE: &str = "irfilter stamp 1\n";
const MAX_BYTES: u64 = 4096;
/// The padding of every FLAC file that has a stamp and no seal.
const UNSEALED_PADDING_BYTES: usize = 4096;

pub struct StampText(String);

impl StampText {
    /// False if there is only a seal, as outside a batch.
    pub fn has_stamp(&self) -> bool {
        self.0.starts_with("irfilter stamp ")
    }

    pub fn is_sealed(&self) -> bool {
        self.0.contains("irfilter seal ")
    }

    /// `None` also if the stamp is of another version.
    pub fn value(&self, key: &str) -> Option<&str> {
        let mut lines = self.0.strip_prefix(STAMP_FIRST_LINE)?.lines();
        lines.find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    }
}

/// Returns `None` if the file has no such text, or has been truncated.
pub fn read_stamp(mut file: Source) -> Result<Option<StampText>> {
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
    Ok(text.and_then(|text| String::from_utf8(text).ok()).map(StampText))
}

/// Whether a file that version 0.1.0 stamped, with no seal, is laid out as it was written. A tagger
/// changes FLAC's padding, pads a WAV file's ID3 tag, or adds a tag at either end.
pub fn has_unsealed_layout(mut file: Source) -> Result<bool> {
    if file.peek(0, 4)? == header::SIGNATURE {
        let (mut paddings, mut frames_bytes) = (Vec::new(), None);
        let wanted = [BlockKind::Padding, BlockKind::Application];
        header::read_blocks(&mut file, &wanted, |kind, body| match kind {
            BlockKind::Padding => paddings.push(body.len()),
            _ => frames_bytes = header::parse_stamp(&body).map(|(_, bytes)| bytes),
        })?;
        return Ok(paddings == [UNSEALED_PADDING_BYTES] && file.total_bytes() == frames_bytes);
    }
    let stamp_end = wav::chunks_named(&mut file, wav::STAMP_ID)?.pop().map(|body| body.end);
    let tag = wav::chunks_named(&mut file, b"id3 ")?.pop();
    let tag_end = tag.map(|body| file.peek(body.end.saturating_sub(8), 8)).transpose()?;
    Ok(stamp_end.map(|end| end.next_multiple_of(2)) == file.total_bytes()
        && tag_end.is_none_or(|bytes| bytes != [0; 8]))
}
