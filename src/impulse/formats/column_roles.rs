//! What the columns of a table hold, by their names and by their cells.

use super::apo::channels::selection;
use super::written_band::{WrittenBand, band_type};
use crate::impulse::chain::{BandType, ChannelSelection};
use crate::text::columns::{Columns, has_word};
use crate::text::line::{Line, excerpt};
use crate::text::units::{Quantity, Unit};
use anyhow::{Context, Error, Result, anyhow, ensure};

/// What a column holds in a table of a curve, going by its name.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Frequency {
        hz_per_unit: f64,
    },
    Level,
    Side(usize),
    /// An index, a phase, or anything else that is known not to be a level.
    NotLevel,
    Unknown,
}

pub const WIDTH_WORDS: &str = "q bw bandwidth width oct octave octaves";
pub const NOTE_WORDS: &str = "note notes comment comments remark remarks name label description";
const LOSS_WORDS: &str = "attenuation cut loss reduction";

pub fn role(name: &[String]) -> Role {
    let has = |words| has_word(name, words);
    let is_frequency = has("hz khz hertz f fc")
        || name.iter().any(|word| word.starts_with("freq")) && !has("response db");
    if name.is_empty()
        || has("phase deg degrees rad delay ms index number n no band")
        || has("bandwidth bw q width linear lin coherence thd ohm ohms")
    {
        Role::NotLevel
    } else if is_frequency {
        Role::Frequency { hz_per_unit: if has("khz") { 1e3 } else { 1.0 } }
    } else if has("left l") {
        Role::Side(0)
    } else if has("right r") {
        Role::Side(1)
    } else if has("db dbr dbfs dbspl spl gain level magnitude mag raw")
        || has("equalization equalisation correction target")
    {
        Role::Level
    } else {
        Role::Unknown
    }
}

/// The first column of frequencies, and how many hertz its unit is.
pub fn frequency_column(names: &[Vec<String>]) -> Option<(usize, f64)> {
    names.iter().enumerate().find_map(|(column, name)| match role(name) {
        Role::Frequency { hz_per_unit } => Some((column, hz_per_unit)),
        _ => None,
    })
}

/// Whether a column's name is that of a level other than a gain in dB, such as a ratio or a loss.
pub fn is_other_level(name: &[String]) -> bool {
    is_other_unit(name) || has_word(name, LOSS_WORDS) && !has_word(name, "boost")
}

fn is_other_unit(name: &[String]) -> bool {
    let has = |words| has_word(name, words);
    !has("db") && (has("linear lin ratio ohm ohms impedance") || has("x") && name.len() > 1)
}

/// Refuses a column that would be misread as gains in dB. A loss with a minus sign is a gain.
pub fn check_is_gain(columns: &Columns<'_>, column: usize) -> Result<()> {
    let name = &columns.names[column];
    if !is_other_level(name) {
        return Ok(());
    }
    for (line, cells) in columns.rows().flatten() {
        let is_positive = Quantity::parse(cells[column]).is_some_and(|level| level.value() > 0.0);
        ensure!(
            !is_other_unit(name) && !is_positive,
            "line {}: the column \"{}\" holds no gains in dB; give those, with a minus sign for a cut, and name it Gain (dB)",
            line.number,
            excerpt(&name.join(" "))
        );
    }
    Ok(())
}

/// The type of band that a label such as `Low shelf 1` names. `No 1` is a number, and no notch.
pub fn labelled_type(label: &str) -> Option<BandType> {
    band_type(stem(label)).filter(|_| !stem(label).eq_ignore_ascii_case("no"))
}

/// Whether the labels all name channels, or all say on or off.
pub fn are_settings(labels: &[&str]) -> bool {
    let is_switch = |label: &&str| ["on", "off"].contains(&&label.to_lowercase()[..]);
    !labels.is_empty()
        && (labels.iter().all(is_switch)
            || labels.iter().all(|label| channels(stem(label)).is_ok()))
}

fn stem(label: &str) -> &str {
    label.trim_end_matches(|c: char| !c.is_alphabetic())
}

pub fn quantity<'a>(cell: &'a str, unit: Unit, line: Line<'_>) -> Result<Quantity<'a>> {
    let what = if unit == Unit::Hertz { "a frequency" } else { "a level in dB" };
    let fits = |quantity: &Quantity<'_>| quantity.unit.is_none_or(|(typed, _)| typed == unit);
    Quantity::parse(cell).filter(fits).with_context(|| {
        format!(
            "line {}: \"{}\" is not {what}; correct it, or put # before a comment",
            line.number,
            excerpt(cell)
        )
    })
}

/// Whether a cell names a type of band, or an unused one.
pub fn is_band_type(cell: &str) -> bool {
    is_unused(cell) || WrittenBand::of_type(cell).check_type().is_ok()
}

pub fn is_unused(band_type: &str) -> bool {
    ["none", "off"].iter().any(|word| band_type.eq_ignore_ascii_case(word))
}

/// The channels that a cell names.
pub fn channels(cell: &str) -> Result<ChannelSelection> {
    match &cell.to_lowercase()[..] {
        "left" => selection("L", &[]),
        "right" => selection("R", &[]),
        "both" | "stereo" | "l+r" | "l/r" | "lr" => selection("L R", &[]),
        _ => selection(cell, &[]),
    }
}

/// Parses a cell as on (`true`) or off (`false`). `None` if it is neither.
pub fn switch(cell: &str) -> Option<bool> {
    match &cell.to_lowercase()[..] {
        "true" | "on" | "yes" | "1" | "enabled" => Some(true),
        "false" | "off" | "no" | "0" | "disabled" => Some(false),
        _ => None,
    }
}

pub fn unknown_column(name: &[String], column: usize, cell: &str, line: Line<'_>) -> Error {
    let name =
        if name.is_empty() { (column + 1).to_string() } else { format!("\"{}\"", name.join(" ")) };
    anyhow!(
        "line {}: \"{}\" in the column {} may change the sound, and is not understood; name the column Type, Q, Channel, Enabled, Bypass or Note, or remove it",
        line.number,
        excerpt(cell),
        excerpt(&name)
    )
}
