//! From ID3v2 frames to fields.

use super::frames::{Frame, split};
use super::quirks;
use crate::tags::fields::{Field, MAX_FIELDS, Tags};
use crate::tags::legacy_text::guess_text;
use crate::tags::names::{Id3Place, TagMapping};
use crate::tags::rating::Rating;
use crate::tags::synonyms::standardised;
use anyhow::Result;
use lofty::TextEncoding;
use lofty::id3::v1::GENRES;
use lofty::id3::v2::Id3v2Version::V4;
use lofty::id3::v2::{
    AttachedPictureFrame, ExtendedUrlFrame, FrameFlags, FrameId, TextInformationFrame,
};
use lofty::picture::Picture;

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
    match id {
        "APIC" => tags.pictures.push(picture(frame.body)?),
        "COMM" | "USLT" => add_described(tags, id, body)?,
        "SYLT" if body.get(4) == Some(&IN_MILLISECONDS) => tags.timed_lyrics.push(frame.body),
        "POPM" => {
            let (rater, rest) = split_text(body)?;
            let (&byte, play_count) = rest.split_first()?;
            let rating = Rating { rater, byte, play_count: play_count.into() };
            if let Some((name, text)) = rating.to_vorbis() {
                tags.add(Field { rating: Some(rating), ..Field::new(&name, &text) });
            }
        }
        "UFID" => {
            let (owner, identifier) = split_text(body)?;
            match TagMapping::in_id3(Id3Place::Identifier(&owner)) {
                Some(row) => tags.push(row.vorbis, &guess_text(identifier)),
                None => tags.leave_out("binary fields"),
            }
        }
        "TIPL" | "TMCL" | "IPLS" => {
            for [role, who] in texts(body)?.as_chunks().0.iter().filter(|[_, who]| !who.is_empty())
            {
                let description = if role == "performer" { String::new() } else { role.clone() };
                tags.add(match TagMapping::in_id3(Id3Place::Role(role)).filter(|_| id != "TMCL") {
                    Some(row) => Field::new(row.vorbis, who),
                    None => Field { description, ..Field::new("PERFORMER", who) },
                });
            }
        }
        "TXXX" => {
            let (description, values) = described(tags, texts(body)?);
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
            let body = quirks::mended(id, frame.body.clone())?;
            let link =
                ExtendedUrlFrame::parse(&mut &body[..], FrameFlags::default(), V4).ok()??;
            let (description, _) = described(tags, quirks::texts(link.encoding, &link.description));
            let name = if description.is_empty() { "URL" } else { &description };
            let address = quirks::texts(TextEncoding::Latin1, &link.content).last();
            address.iter().filter(|it| !it.is_empty()).for_each(|it| tags.push(name, it));
        }
        _ if id.starts_with('W') => match guess_text(body).trim_matches(char::is_control) {
            "" => {}
            address => tags.push(name, address),
        },
        _ if id.starts_with('T')
            || matches!(id, "GRP1" | "MVNM" | "MVIN" | "XSOA" | "XSOP" | "XSOT" | "XDOR") =>
        {
            for text in texts(body)?.iter().filter(|text| !text.is_empty()) {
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

fn picture(body: Vec<u8>) -> Option<Picture> {
    let body = quirks::mended("APIC", body)?;
    let frame = AttachedPictureFrame::parse(&mut &body[..], FrameFlags::default(), V4).ok()?;
    let mut picture = frame.picture.into_owned();
    let description = picture.description().map(|it| quirks::texts(frame.encoding, it).collect());
    picture.set_description(description);
    Some(picture)
}

/// Adds the fields of a comment frame or a lyrics frame.
fn add_described(tags: &mut Tags, id: &str, body: &[u8]) -> Option<()> {
    let (&[encoding, a, b, c], rest) = body.split_first_chunk()?;
    let (description, values) = described(tags, texts(&[&[encoding], rest].concat())?);
    let name = if id == "COMM" { "COMMENT" } else { "LYRICS" };
    let language = Some([a, b, c]).filter(|code| code.iter().all(u8::is_ascii_alphabetic));
    for value in values {
        // iTunes keeps its own data in comments.
        if description.starts_with("iTun") {
            tags.push(&description, &value);
        } else {
            tags.add(Field {
                description: description.clone(),
                language,
                ..Field::new(name, &value)
            });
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
        let text = texts(&frames[at].body)?.into_iter().next();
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

/// The text before the first zero, and the bytes after it.
fn split_text(bytes: &[u8]) -> Option<(String, &[u8])> {
    let end = memchr::memchr(0, bytes)?;
    Some((guess_text(&bytes[..end]).into(), &bytes[end + 1..]))
}

/// The texts of a frame's body that starts with its encoding.
fn texts(body: &[u8]) -> Option<Vec<String>> {
    let id = FrameId::new("TXXX").ok()?;
    let flags = FrameFlags::default();
    let body = quirks::mended(id.as_str(), body.into())?;
    let frame = TextInformationFrame::parse(&mut &body[..], id, flags, V4).ok()??;
    // A role and a name make one field, so this many are enough to be past the limit.
    Some(quirks::texts(frame.encoding, &frame.value).take(2 * (MAX_FIELDS + 1)).collect())
}
