//! Finding a file's tags.

use super::fields::{MAX_TAG_BYTES, PastLimit, Tags};
use super::{chunks, ffmpeg, id3, mp3_end, mp4, vorbis};
use crate::audio::container::id3_tag_bytes;
use crate::audio::{Container, Source};
use anyhow::Result;
use lofty::config::{GlobalOptions, apply_global_options};
use std::panic::{AssertUnwindSafe, catch_unwind};

impl Tags {
    /// Reads the tags of a `file` that is at its very start. Only a failed read is an error, as a
    /// damaged tag must not cost the audio.
    pub fn read(file: Source) -> Result<Self> {
        apply_global_options(GlobalOptions::new().allocation_limit(MAX_TAG_BYTES));
        let read = catch_unwind(AssertUnwindSafe(|| from_any(&file)));
        file.check_disk()?;
        Ok(match read {
            Ok(Ok(tags)) => tags,
            Ok(Err(error)) if error.is::<PastLimit>() => {
                Self { is_past_limit: true, ..Self::default() }
            }
            _ => Self::damaged(),
        })
    }
}

fn from_any(source: &Source) -> Result<Tags> {
    let (Some(mut file), Some(mut audio)) = (source.duplicate(), source.duplicate()) else {
        return Ok(Tags::default());
    };
    let mut all = Vec::new();
    while let Some(bytes) = id3_tag_bytes(&file.peek(0, id3::HEADER_BYTES)?) {
        all.push(id3::read(&chunks::bytes_in(&mut file, 0..bytes as u64)?)?);
        file.discard(bytes as u64)?;
    }
    let container = Container::search(&mut audio)?;
    let own = match container {
        Some(Container::Foreign("Matroska" | "WMA" | "DSD" | "AU")) => ffmpeg::read(audio)?,
        Some(Container::Mp3 | Container::Foreign(_)) => mp3_end::read(audio)?,
        Some(Container::Flac) => vorbis::from_flac(audio)?,
        Some(Container::Ogg) => vorbis::from_ogg(audio)?,
        Some(Container::Wav) => chunks::from_wav(audio)?,
        Some(Container::Aiff) => chunks::from_aiff(audio)?,
        Some(Container::Mp4) => mp4::read(audio)?,
        Some(Container::Caf) => chunks::from_caf(audio)?,
        None => Tags::default(),
    };
    // A leading ID3 tag wins only in MP3. In other formats, the format's own tag does.
    all.insert(if container == Some(Container::Mp3) { all.len() } else { 0 }, own);
    Ok(Tags::merged(all))
}
