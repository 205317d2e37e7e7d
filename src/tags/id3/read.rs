//! From ID3v2 frames to fields.

use super::frames::{Frame, split};
use super::text::{LATIN1, split_text, texts};
use crate::tags::fields::{Field, Tags, guess_text};
use crate::tags::names::{Id3Place, TagMapping};
use crate::tags::rating::Rating;
use crate::tags::synonyms::standardised;
use anyhow::Result;
use lofty::id3::v1::GENRES;
use lofty::picture::{MimeType, Picture, PictureType};

/// Before version 2.4, a date was spread over these frames.
const DATE_PARTS: [&str; 4] = ["TYER", "TDAT", "TIME", "TORY"];
/// The code for `SYLT` times in milliseconds. The other unit, MP3 frames, is lost in the output.
const IN_MILLISECONDS: u8 = 2;
/// Descriptions are cut to this length, as a frame's is copied to each of its values.
const MAX_DESCRIPTION_CHARS: usize = 1024;

/// Reads an ID3v2 tag. A frame that cannot be read is left out, and marks the tags as damaged.
pub fn read(tag: &[u8]) -> Result<Tags> {
    let (mut frames, is_whole) = split(tag)?;
    let old_dates = take_old_dates(&mut frames);
    // iTunes keeps the grouping in `GRP1`, and then uses `TIT1` for the work.
    let is_of_itunes = frames.iter().any(|frame| frame.id == "GRP1");
    let mut tags = Tags::joined(frames.into_iter().map(|frame| {
        let mut tags = Tags::default();
        tags.is_damaged |= add_frame(&mut tags, frame, is_of_itunes).is_none();
        tags
    }));
    tags.is_damaged |= !is_whole;
    // A field's own frame wins over a synonym, so the dates are added before the renaming.
    let missing = |date: &Field| tags.values(&date.name).next().is_none();
    let old_dates: Vec<_> = old_dates.into_iter().filter(missing).collect();
    Ok(Tags { fields: standardised([tags.fields, old_dates].concat()), ..tags })
}

fn add_frame(tags: &mut Tags, frame: Frame, is_of_itunes: bool) -> Option<()> {
    let (id, body) = (&frame.id[..], &frame.body[..]);
    let place = if id.starts_with('W') { Id3Place::Link(id) } else { Id3Place::Text(id) };
    let name = TagMapping::in_id3(place).map_or(id, |row| row.vorbis);
    // Most frames start with the encoding of their text.
    let (&encoding, rest) = body.split_first()?;
    match id {
        "APIC" | "PIC" => tags.pictures.push(picture(id, encoding, rest)?),
        "COMM" => add_described(tags, "COMMENT", encoding, rest)?,
        "USLT" => add_described(tags, "LYRICS", encoding, rest)?,
        "SYLT" if body.get(4) == Some(&IN_MILLISECONDS) => tags.timed_lyrics.push(frame.body),
        "POPM" => {
            let (rater, rest) = split_text(LATIN1, body)?;
            let (&byte, play_count) = rest.split_first()?;
            let rating = Rating { rater, byte, play_count: play_count.into() };
            if let Some((name, text)) = rating.to_vorbis() {
                tags.add(Field { rating: Some(rating), ..Field::new(&name, &text) });
            }
        }
        "UFID" => {
            let (owner, identifier) = split_text(LATIN1, body)?;
            match TagMapping::in_id3(Id3Place::Identifier(&owner)) {
                Some(row) => tags.push(row.vorbis, &guess_text(identifier)),
                None => tags.leave_out("binary fields"),
            }
        }
        "TIPL" | "TMCL" | "IPLS" => {
            let texts = texts(encoding, rest)?;
            for [role, who] in texts.as_chunks().0.iter().filter(|[_, who]| !who.is_empty()) {
                let description = if role == "performer" { String::new() } else { role.clone() };
                tags.add(match TagMapping::in_id3(Id3Place::Role(role)).filter(|_| id != "TMCL") {
                    Some(row) => Field::new(row.vorbis, who),
                    None => Field { description, ..Field::new("PERFORMER", who) },
                });
            }
        }
        "TXXX" => {
            let (description, values) = described(tags, texts(encoding, rest)?);
            let prefixed = TagMapping::in_id3(Id3Place::Prefixed(&description));
            for value in values {
                tags.add(match prefixed {
                    Some(row) => Field::new(row.vorbis, &format!("{description}{value}")),
                    None if description.is_empty() => Field::new(id, &value),
                    None => Field::from_value(&description, &value),
                });
            }
        }
        "WXXX" => {
            let (description, address) = split_text(encoding, rest)?;
            let (description, _) = described(tags, [description]);
            let name = if description.is_empty() { "URL" } else { &description };
            let address = texts(LATIN1, address)?.into_iter().rfind(|it| !it.is_empty());
            address.inspect(|address| tags.push(name, address));
        }
        _ if id.starts_with('W') => {
            tags.push_unless_empty(name, guess_text(body).trim_matches(char::is_control))
        }
        _ if id.starts_with('T')
            || matches!(id, "GRP1" | "MVNM" | "MVIN" | "XSOA" | "XSOP" | "XSOT" | "XDOR") =>
        {
            for text in texts(encoding, rest)?.iter().filter(|text| !text.is_empty()) {
                match id {
                    "TCON" => genres(text).into_iter().for_each(|genre| tags.push(name, genre)),
                    "TIT1" if is_of_itunes => tags.push("WORK", text),
                    _ => tags.push(name, text),
                }
            }
        }
        "SYLT" => tags.leave_out("timed lyrics"),
        "CHAP" | "CTOC" => tags.leave_out("chapters"),
        // These describe the old file's level and layout.
        "RVA2" | "RVAD" | "RGAD" | "XRVA" | "MLLT" | "ASPI" | "SEEK" => {}
        _ => tags.leave_out("binary fields"),
    }
    Some(())
}

fn picture(id: &str, encoding: u8, rest: &[u8]) -> Option<Picture> {
    let (mime_type, rest) = if id == "PIC" {
        // Version 2.2 names the format in three letters.
        let (format, rest) = rest.split_at_checked(3)?;
        (format!("image/{}", guess_text(format).to_lowercase()), rest)
    } else {
        split_text(LATIN1, rest)?
    };
    let (&kind, rest) = rest.split_first()?;
    let (description, image) = split_text(encoding, rest)?;
    let picture = Picture::unchecked(image.into()).mime_type(MimeType::from_str(&mime_type));
    Some(picture.pic_type(PictureType::from_u8(kind)).description(description).build())
}

/// Adds the fields of a comment frame or a lyrics frame.
fn add_described(tags: &mut Tags, name: &str, encoding: u8, rest: &[u8]) -> Option<()> {
    let (&language, rest) = rest.split_first_chunk()?;
    let (description, values) = described(tags, texts(encoding, rest)?);
    let language = Some(language).filter(|code| code.iter().all(u8::is_ascii_alphabetic));
    for value in values {
        // iTunes keeps its own data in comments.
        if description.starts_with("iTun") {
            tags.push(&description, &value);
        } else {
            let description = description.clone();
            tags.add(Field { description, language, ..Field::new(name, &value) });
        }
    }
    Some(())
}

/// Splits a frame's texts into its description, which is the first, and its non-empty values.
fn described(tags: &mut Tags, texts: impl IntoIterator<Item = String>) -> (String, Vec<String>) {
    let mut texts = texts.into_iter();
    let mut description = texts.next().unwrap_or_default();
    if let Some((end, _)) = description.char_indices().nth(MAX_DESCRIPTION_CHARS) {
        description.truncate(end);
        tags.leave_out("long descriptions in full");
    }
    (description, texts.filter(|text| !text.is_empty()).collect())
}

/// Removes the `DATE_PARTS` frames, and returns the date fields that they make.
fn take_old_dates(frames: &mut Vec<Frame>) -> Vec<Field> {
    let [year, day_month, time, original_year] = DATE_PARTS.map(|id| {
        let at = frames.iter().position(|frame| frame.id == id)?;
        let (&encoding, rest) = frames[at].body.split_first()?;
        let text = texts(encoding, rest)?.into_iter().next();
        frames.remove(at);
        text.filter(|text| !text.is_empty())
    });
    let is_digits =
        |text: &String| text.len() == 4 && text.bytes().all(|byte| byte.is_ascii_digit());
    let date = match (year, day_month.filter(is_digits), time.filter(is_digits)) {
        (Some(year), Some(day_month), time) if is_digits(&year) && day_month != "0000" => {
            let time = time.map(|time| format!("T{}:{}", &time[..2], &time[2..]));
            let (day, month) = day_month.split_at(2);
            Some(format!("{year}-{month}-{day}{}", time.unwrap_or_default()))
        }
        (year, ..) => year,
    };
    let dates = [("DATE", date), ("ORIGINALDATE", original_year)].into_iter();
    dates.filter_map(|(name, text)| Some(Field::new(name, &text?))).collect()
}

/// Parses a genre: a name, an ID3v1 number, or numbers in brackets and a name, as `(17)Grunge`.
fn genres(mut text: &str) -> Vec<&str> {
    let coded = |code: &str| match code {
        "RX" => Some("Remix"),
        "CR" => Some("Cover"),
        _ => GENRES.get(code.parse::<usize>().ok()?).copied(),
    };
    let mut genres = Vec::new();
    while let Some((code, rest)) = text.strip_prefix('(').and_then(|text| text.split_once(')'))
        && let Some(genre) = coded(code)
    {
        genres.push(genre);
        text = rest;
    }
    // A doubled bracket stands for one.
    let last = coded(text).unwrap_or(&text[usize::from(text.starts_with("(("))..]);
    if !last.is_empty() && !genres.contains(&last) {
        genres.push(last);
    }
    genres
}
