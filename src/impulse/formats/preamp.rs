//! A preamp that stands among other text, as a setting or in a sentence.

use crate::impulse::chain::Chain;
use crate::text::columns::has_word;
use crate::text::line::{Line, excerpt};
use crate::text::units::{Quantity, Unit, split_number, unit};
use anyhow::{Result, bail, ensure};

/// What a preamp is called, with spaces for hyphens and underscores.
const NAMES: [&str; 8] = [
    "preamp",
    "pre amp",
    "pregain",
    "pre gain",
    "global gain",
    "master gain",
    "overall gain",
    "output gain",
];
/// What may stand between a name and its value, and leave it a plain setting.
const GAPS: [char; 9] = [' ', '\t', ':', '=', ',', ';', '|', '"', '\u{a0}'];
const SIDE_WORDS: &str = "l r left right ch channel lfe centre center";
/// Words that show a figure on their line to be meant as the overall level.
const LEVEL_WORDS: &str =
    "gain pregain preamp volume level offset headroom trim attenuation attenuate lower reduce turn";
/// Words that show a figure to describe part of the response, or a microphone's sensitivity.
const TITLE_WORDS: &str = "hz khz bass treble mid mids lows highs shelf tilt sens sensitivity";

#[derive(Clone, Copy)]
pub enum Preamp {
    /// A line such as `Preamp: -6 dB`.
    Setting { db: f64 },
    /// A line such as `Apply a preamp of -6 dB.`
    Sentence { db: f64 },
}

impl Preamp {
    /// The preamp of a line, if it names one and gives it a value.
    pub fn of(line: Line<'_>) -> Result<Option<Self>> {
        let text = plain(line);
        let spaced = text.replace(['-', '_'], " ");
        let Some((at, name)) = NAMES.iter().find_map(|name| Some((spaced.find(name)?, name)))
        else {
            return Ok(None);
        };
        let after = text[at + name.len()..].trim_start_matches(char::is_alphabetic);
        let value =
            after.trim_start_matches(GAPS).trim_start_matches("gain").trim_start_matches(GAPS);
        let value = value.trim_start_matches("(db)").trim_matches(GAPS);
        let is_level =
            |level: &Quantity<'_>| level.unit.is_none_or(|(unit, _)| unit == Unit::Decibels);
        // "Mic preamp, -3 dB at 20 Hz" is a title, but "Preamp -3 dB at 20 Hz" may be a setting.
        let is_value_next = !split_number(value.trim_start_matches("of ")).0.is_empty();
        if !is_value_next && is_about_response(&text) {
            return Ok(None);
        }
        let levels: Vec<_> = decibels_in(&text).collect();
        let preamp = match (Quantity::parse(value).filter(is_level), &levels[..]) {
            (Some(level), _) if text[..at].trim_matches(GAPS).is_empty() => {
                Self::Setting { db: level.value() }
            }
            // Without its minus sign, "lower the preamp by 6 dB" would be read as a boost.
            (_, &[db]) if db <= 0.0 && !is_about_response(&text) => Self::Sentence { db },
            (Some(level), []) if level.value() <= 0.0 => Self::Sentence { db: level.value() },
            (None, []) if !has_negative_number(after) => return Ok(None),
            _ => bail!(unclear(line)),
        };
        if preamp.db().abs() > Chain::MAX_GAIN_DB {
            bail!(unclear(line));
        }
        check_no_side(line)?;
        Ok(Some(preamp))
    }

    pub fn db(self) -> f64 {
        let (Self::Setting { db } | Self::Sentence { db }) = self;
        db
    }
}

/// Refuses a title that sets a level in a way that [`total_db`] would pass over.
pub fn check_title(line: Line<'_>) -> Result<()> {
    match Preamp::of(line) {
        Ok(None) => ensure!(!sets_level(&plain(line)), unclear(line)),
        _ => check_no_side(line)?,
    }
    Ok(())
}

fn check_no_side(line: Line<'_>) -> Result<()> {
    ensure!(
        !mentions(&plain(line), SIDE_WORDS),
        "line {}: \"{}\" may set the level of one channel; write Channel: L above Preamp: -6 dB in a config of Filter lines, or put # before it",
        line.number,
        excerpt(line.text)
    );
    Ok(())
}

fn sets_level(text: &str) -> bool {
    let text = text.trim_matches(GAPS);
    let value = text.rsplit_once([':', '=', ',', ';', '\t']).map(|(_, value)| value);
    let value = value.and_then(Quantity::parse).filter(|value| value.value() != 0.0);
    let has_unit = |unit| value.is_some_and(|value| value.unit.map(|own| own.0) == unit);
    match () {
        // A preamp's name stands alone, so its value is on another line.
        () if NAMES.contains(&&text.replace(['-', '_'], " ")[..]) => true,
        () if is_about_response(text) => false,
        // A preamp's value is partly in words, as in "Preamp: minus 6".
        () if text.split_once(':').is_some_and(|(name, value)| {
            NAMES.contains(&name)
                && value.split_whitespace().any(|word| Quantity::parse(word).is_some())
        }) =>
        {
            true
        }
        () if mentions(text, LEVEL_WORDS) => {
            has_unit(None) || has_negative_number(text) || decibels_in(text).any(|db| db != 0.0)
        }
        () if mentions(text, TITLE_WORDS) => false,
        () => {
            has_unit(Some(Unit::Decibels)) && text.contains([':', '='])
                || decibels_in(text).any(|db| db < 0.0)
        }
    }
}

/// Whether `text` has levels, and each is that of some frequency, as in `-3 dB at 20 Hz`.
fn is_about_response(text: &str) -> bool {
    let is_placed = |after: &str| {
        let mut places = ["at", "@", "above", "below"].into_iter();
        let place = places.find_map(|word| after.trim_start().strip_prefix(word));
        place.is_some_and(|place| place.trim_start().starts_with(char::is_numeric))
    };
    text.contains("db") && text.split("db").skip(1).all(is_placed)
}

/// The line in lower case, and without the marks of Markdown.
fn plain(line: Line<'_>) -> String {
    line.content().to_lowercase().replace(['*', '`'], "")
}

fn mentions(text: &str, words: &str) -> bool {
    let own: Vec<_> = text.split(|c: char| !c.is_alphabetic()).map(String::from).collect();
    has_word(&own, words)
}

fn unclear(line: Line<'_>) -> String {
    format!(
        "line {}: \"{}\" may set the level, but it is unclear how; write it as in Preamp: -6 dB, or put # before it",
        line.number,
        excerpt(line.text)
    )
}

/// The sum of the preamp settings among `lines`. A sentence counts only if there is no setting, as
/// it would otherwise just describe that.
pub fn total_db<'a>(lines: impl Iterator<Item = Line<'a>>, name: &str) -> Result<f64> {
    let (mut setting_db, mut sentences) = (None, Vec::new());
    for line in lines {
        match Preamp::of(line)? {
            Some(Preamp::Setting { db }) => *setting_db.get_or_insert(0.0) += db,
            Some(Preamp::Sentence { db }) => sentences.push((db, line)),
            None => {}
        }
    }
    let Some(&(db, line)) = sentences.first().filter(|_| setting_db.is_none()) else {
        return Ok(setting_db.unwrap_or(0.0));
    };
    if let Some(&(_, other)) = sentences.iter().find(|(other_db, _)| *other_db != db) {
        bail!(unclear(other));
    }
    log::info!("read line {} of {name} as a preamp of {db} dB", line.number);
    Ok(db)
}

/// Each number in a text that has dB after it.
fn decibels_in(text: &str) -> impl Iterator<Item = f64> {
    number_starts(text).filter_map(|rest| {
        let (digits, after) = split_number(rest);
        let word = after.split(|c: char| !c.is_alphabetic()).next()?;
        let is_level = unit(word)?.0 == Unit::Decibels && !after[word.len()..].starts_with('/');
        Quantity::parse(digits).filter(|_| is_level).map(Quantity::value)
    })
}

fn has_negative_number(text: &str) -> bool {
    let value = |rest| Quantity::parse(split_number(rest).0.trim_end_matches('.'));
    number_starts(text).filter_map(value).any(|number| number.value() < 0.0)
}

/// The rest of `text` from each place where a number may start.
fn number_starts(text: &str) -> impl Iterator<Item = &str> {
    let parts_words = |&(at, c): &(usize, char)| match c {
        ',' => !text[..at].ends_with(|c: char| c.is_ascii_digit()),
        _ => GAPS.contains(&c) || c == '(',
    };
    let later = text.char_indices().filter(parts_words).map(|(at, c)| &text[at + c.len_utf8()..]);
    [text].into_iter().chain(later)
}
