//! Finding the text in which irfilter records how it made a sound file: a batch's stamp, and
//! then the seal. `render` gives the stamp its keys.

use crate::audio::chunks::{self, Chunk, WHOLE_FILE};
use crate::audio::flac::header::{self, BlockKind};
use crate::audio::{Container, STAMP_ID, Source, ogg_pages, wav};
use anyhow::Result;
use memchr::memmem;

/// The stamp's version. A key may be added within it, but none may change its meaning.
pub const STAMP_FIRST_LINE: &str = "irfilter stamp 1\n";
/// The name of its field in Ogg.
pub const STAMP_FIELD: &str = "IRFILTER";
const SOUND_BYTES_KEY: &str = "sound_bytes";
/// Among tags it comes first, but a tagger may put this much before it.
const SEARCHED_BYTES: usize = 1 << 16;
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
    let mut with_id3 = file.duplicate();
    let text = match Container::detect(&mut file)? {
        Some(Container::Wav) => last_body(wav::all_chunks(&mut file)?, STAMP_ID, &mut file)?,
        Some(Container::Aiff) => last_body(chunks::in_aiff(&mut file)?, STAMP_ID, &mut file)?,
        Some(Container::Mp4) => {
            last_body(chunks::in_mp4(&mut file, &WHOLE_FILE, "free")?, b"free", &mut file)?
                .and_then(|body| Some(body.strip_prefix(STAMP_ID)?.into()))
        }
        Some(Container::Ogg) => match among_tags(&mut file)? {
            Some(text) if ogg_pages::last_timestamp(&mut file)?.is_some() => Some(text),
            _ => None,
        },
        Some(Container::Mp3) => with_id3.as_mut().map(among_tags).transpose()?.flatten(),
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
    let text = text.and_then(|text| String::from_utf8(text).ok()).map(StampText);
    let sound_bytes = |text: &StampText| text.value(SOUND_BYTES_KEY)?.parse().ok();
    Ok(text.filter(|text| sound_bytes(text) <= file.total_bytes()))
}

/// Adds the size of what follows an MP3's tag to a stamp, as nothing else shows that it is whole.
pub fn with_sound_bytes(text: &str, bytes: u64) -> String {
    text.replacen(STAMP_FIRST_LINE, &format!("{STAMP_FIRST_LINE}{SOUND_BYTES_KEY}={bytes}\n"), 1)
}

/// The body of the last of these `chunks` with this `id`, if that is whole.
fn last_body(chunks: Vec<Chunk>, id: &[u8; 4], file: &mut Source) -> Result<Option<Vec<u8>>> {
    let last = chunks.into_iter().rfind(|chunk| &chunk.id == id);
    let last = last.filter(|chunk| chunk.is_whole_in(file) && chunk.bytes() <= MAX_BYTES);
    Ok(last.map(|chunk| chunk.peek(file, MAX_BYTES)).transpose()?)
}

/// The text from the stamp's first line, if there is one, to the seal.
fn among_tags(file: &mut Source) -> Result<Option<Vec<u8>>> {
    let start = file.peek(0, SEARCHED_BYTES)?;
    let Some(seal) = memmem::find(&start, b"irfilter seal ") else { return Ok(None) };
    let stamp = memmem::rfind(&start[..seal], b"irfilter stamp ").unwrap_or(seal);
    Ok(memchr::memchr(b'\n', &start[seal..]).map(|line| start[stamp..=seal + line].into()))
}

/// Whether a file that version 0.1.0 stamped, with no seal, is laid out as it was written. A tagger
/// changes FLAC's padding, pads a WAV file's ID3 tag, or adds a tag at either end.
pub fn has_unsealed_layout(mut file: Source) -> Result<bool> {
    if file.peek(0, 4)? == header::SIGNATURE {
        let mut paddings = Vec::new();
        let mut frames_bytes = None;
        let wanted = [BlockKind::Padding, BlockKind::Application];
        header::read_blocks(&mut file, &wanted, |kind, body| match kind {
            BlockKind::Padding => paddings.push(body.len()),
            _ => frames_bytes = header::parse_stamp(&body).map(|(_, bytes)| bytes),
        })?;
        return Ok(paddings == [UNSEALED_PADDING_BYTES] && file.total_bytes() == frames_bytes);
    }
    let stamp_end = wav::chunks_named(&mut file, STAMP_ID)?.pop().map(|chunk| chunk.body.end);
    let tag = wav::chunks_named(&mut file, b"id3 ")?.pop();
    let tag_end = tag.map(|tag| file.peek(tag.body.end.saturating_sub(8), 8)).transpose()?;
    Ok(stamp_end.map(|end| end.next_multiple_of(2)) == file.total_bytes()
        && tag_end.is_none_or(|bytes| bytes != [0; 8]))
}
