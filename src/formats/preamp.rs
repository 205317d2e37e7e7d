//! A preamp among titles. It is applied only in a fixed form, and otherwise refused.

use crate::impulse::MAX_GAIN_DB;
use crate::text::line::Line;
use crate::text::units::{Quantity, Unit};
use anyhow::{Result, bail, ensure};

const NAMES: [&str; 5] = ["preamp", "pre-amp", "pre amp", "pregain", "pre-gain"];
/// Other labels that make a line a preamp.
const GAIN_LABELS: [&str; 4] = ["global gain", "master gain", "overall gain", "output gain"];
/// Labels whose figure sets the level, in a way that is not known.
const LEVEL_LABELS: [&str; 6] = ["gain", "volume", "level", "offset", "headroom", "trim"];
const SENTENCES: [&str; 4] =
    ["apply preamp of", "apply a preamp of", "use preamp of", "use a preamp of"];
const GAPS: [char; 9] = [' ', '\t', ':', '=', ',', ';', '|', '"', '\u{a0}'];

#[derive(Clone, Copy)]
pub enum Preamp {
    /// A line such as `Preamp: -6 dB`.
    Setting { db: f64 },
    /// A line such as `Apply a preamp of -6 dB.`
    Sentence { db: f64 },
}

impl Preamp {
    /// `None` for a title that says nothing of the level.
    pub fn of(line: Line<'_>) -> Result<Option<Self>> {
        let text = line.content().to_lowercase().replace(['*', '`'], "");
        let text = text.trim_matches(GAPS).trim_end_matches('.');
        // AutoEq's sentence goes on: "when using parametric equalizer".
        let text = text.split(" when using ").next().unwrap_or(text);
        let after = |starts: &[&str]| {
            let rest = starts.iter().find_map(|start| text.strip_prefix(start))?;
            let figure =
                rest.trim_start_matches(GAPS).trim_start_matches("(db)").trim_matches(GAPS);
            let level = Quantity::parse(figure).filter(|level| level.fits(Unit::Decibels))?;
            Some(level.value()).filter(|db| db.abs() <= MAX_GAIN_DB)
        };
        let setting = after(&NAMES).or(after(&GAIN_LABELS)).map(|db| Self::Setting { db });
        let preamp = setting.or(after(&SENTENCES).map(|db| Self::Sentence { db }));
        let value = text.split_once([':', '=']).and_then(|(_, value)| Quantity::parse(value));
        let sets_level = NAMES.iter().chain(&GAIN_LABELS).any(|name| text.contains(name))
            || after(&LEVEL_LABELS).is_some_and(|db| db != 0.0)
            || value.is_some_and(|it| it.value() != 0.0 && it.is_in(Unit::Decibels));
        let fault = "may set the level; write it as in Preamp: -6 dB, or put # before it";
        ensure!(preamp.is_some() || !sets_level, line.refusal(fault));
        Ok(preamp)
    }
}

/// The sum of the preamp settings among `lines`. A sentence counts only if there is no setting, as
/// it would otherwise just describe that.
pub fn total_db<'a>(lines: impl Iterator<Item = Line<'a>>) -> Result<f64> {
    let (mut setting_db, mut sentence_db) = (None, None);
    for line in lines {
        match Preamp::of(line)? {
            Some(Preamp::Setting { db }) => *setting_db.get_or_insert(0.0) += db,
            Some(Preamp::Sentence { db }) if *sentence_db.get_or_insert(db) != db => {
                bail!(line.refusal("gives a second level; keep one, and put # before the other"))
            }
            _ => {}
        }
    }
    Ok(setting_db.or(sentence_db).unwrap_or(0.0))
}
