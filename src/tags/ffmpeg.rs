//! Reading the tags of a format that only FFmpeg knows.

use super::fields::{MAX_TAG_BYTES, PastLimit, Tags};
use super::synonyms::standardised;
use crate::audio::Source;
use crate::audio::ffmpeg::Input;
use anyhow::{Result, ensure};
use lofty::picture::{Picture, PictureType};
use std::io::Read;

pub fn read(source: Source) -> Result<Tags> {
    let input = Input::new(source, true)?;
    let run = |output| -> Result<_> {
        let mut process = input.start(output)?;
        let mut bytes = Vec::new();
        (&mut process).take(MAX_TAG_BYTES as u64).read_to_end(&mut bytes)?;
        ensure!(bytes.len() < MAX_TAG_BYTES, PastLimit);
        Ok((bytes, process.log()))
    };
    let (text, log) = run("-f ffmetadata")?;
    let mut tags = Tags::default();
    for line in lines(&String::from_utf8_lossy(&text)) {
        match &line[..] {
            // The file's own fields end at the first section.
            [section] if section.starts_with('[') => {
                tags.left_out.extend((section == "[CHAPTER]").then(|| "chapters".into()));
                break;
            }
            // That is FFmpeg's own name.
            [name, _] if name == "encoder" => {}
            [name, value] if name.eq_ignore_ascii_case("album_artist") => {
                tags.push("ALBUMARTIST", value)
            }
            [name, value] => tags.push(name, value),
            _ => {}
        }
    }
    if log.contains("(attached pic)")
        && let (cover, _) = run("-map 0:v -map -0:V -c copy -frames:v 1 -f image2pipe")?
        && let Ok(mut picture) = Picture::from_reader(&mut &cover[..])
    {
        picture.set_pic_type(PictureType::CoverFront);
        tags.pictures.push(picture);
    }
    Ok(Tags { fields: standardised(tags.fields), ..tags })
}

/// The parts of each line, between its `=`. A backslash makes the next character a plain one.
fn lines(text: &str) -> Vec<Vec<String>> {
    let mut lines = Vec::new();
    let mut line = Vec::new();
    let mut part = String::new();
    let mut chars = text.chars();
    while let Some(next) = chars.next() {
        match next {
            '\\' => part.extend(chars.next()),
            '=' | '\n' => line.push(std::mem::take(&mut part)),
            _ => part.push(next),
        }
        lines.extend((next == '\n').then(|| std::mem::take(&mut line)));
    }
    lines
}
