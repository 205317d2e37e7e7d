//! The fixed list of a table's headings, and the cells under them.

use super::apo::channels::selection;
use super::written_band::band_type;
use crate::impulse::{AUDIBLE_HZ, BandType, ChannelSelection, Points};
use crate::text::line::{Line, refusal};
use crate::text::table::{Name, Table, has_word};
use crate::text::units::{Quantity, Unit};
use anyhow::{Error, Result, anyhow, ensure};

/// What a column holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Column {
    Frequency,
    /// A gain in dB, or one for the left (0) or the right (1).
    Level,
    Side(usize),
    /// A level that is no gain in dB.
    OtherLevel,
    Q,
    Octaves,
    BandwidthHz,
    /// A width with no unit, which only a Q beside it explains.
    VagueWidth,
    Type,
    Channel,
    Enabled,
    Bypassed,
    Time,
    Index,
    /// A name or a note.
    Label,
    /// A figure that follows from the others, or that a minimum-phase filter has no use for.
    Idle,
    Unknown,
}

/// A heading is the first of these of which it has a word.
const HEADINGS: [(Column, &str); 19] = [
    (Column::Idle, "phase deg degrees rad delay t60 targett60 coherence thd parametric fixed"),
    (Column::OtherLevel, "linear lin ratio x percent ohm ohms impedance"),
    (Column::Q, "q quality"),
    (Column::Octaves, "oct octave octaves"),
    (Column::VagueWidth, "bw bandwidth width"),
    (Column::Type, "type shape"),
    (Column::Side(0), "left l"),
    (Column::Side(1), "right r"),
    (Column::Level, "db dbr dbfs gain level magnitude mag"),
    (Column::Level, "equalization equalisation correction attenuation cut"),
    (Column::Level, MEASURED_WORDS),
    (Column::Frequency, "hz khz hertz kilohertz f fc freq frequency frequencies frequenz"),
    (Column::Channel, "channel channels ch speaker side ear"),
    (Column::Enabled, "enabled enable on active status state"),
    (Column::Bypassed, "bypass bypassed mute muted disabled"),
    (Column::Time, "time t seconds ms"),
    (Column::Index, "index number no nr n id slot sample frame"),
    (Column::Label, "note notes comment comments remark remarks"),
    (Column::Label, "name label description band filter control"),
];
const CORRECT_IT: &str = "correct it, or put # before a comment";
/// The words that name a level as measured or wished for, and so as no filter.
pub const MEASURED_WORDS: &str = "raw spl dbspl measured measurement smoothed error target";

pub fn column(name: &[String]) -> Column {
    match HEADINGS.iter().find(|(_, words)| has_word(name, words)) {
        Some((Column::VagueWidth, _)) if has_word(name, "hz") => Column::BandwidthHz,
        Some((Column::Octaves, _)) if has_word(name, "db") => Column::Unknown,
        Some(&(column, _)) => column,
        None if name.is_empty() => Column::Index,
        None => Column::Unknown,
    }
}

/// Whether these are the headings of a frequency and of some level.
pub fn have_frequency_and_level(names: &[Name]) -> bool {
    let count = |is: fn(Column) -> bool| names.iter().filter(|name| is(column(name))).count();
    count(|it| it == Column::Frequency) == 1
        && count(|it| matches!(it, Column::Level | Column::Side(_) | Column::OtherLevel)) > 0
}

/// A row, with a cell for each of its table's names.
pub struct Row<'a> {
    pub line: Line<'a>,
    pub cells: Vec<&'a str>,
    names: &'a [Name],
}

impl<'a> Row<'a> {
    /// The rows on these `lines` of a table. Between spaces nothing shows which cell is missing, so
    /// there a row needs at least `least_cells`.
    pub fn all(
        table: &'a Table<'a>,
        lines: impl Iterator<Item = Line<'a>> + Clone,
        least_cells: usize,
    ) -> Result<Vec<Self>> {
        Points::check_count(lines.clone().count())?;
        let width = table.names.len();
        let least_cells = if table.separator == ' ' { least_cells } else { 0 };
        let fault = format!("does not have the table's {width} columns; {CORRECT_IT}");
        let row = |line: Line<'a>| {
            let mut cells: Vec<_> = table.cells(line).take(width + 1).collect();
            ensure!((least_cells..=width).contains(&cells.len()), line.refusal(&fault));
            cells.resize(width, "");
            Ok(Self { line, cells, names: &table.names })
        };
        lines.map(row).collect()
    }

    /// A cell's number, which has this `unit` or none. A frequency may have its heading's kHz.
    pub fn quantity(&self, at: usize, unit: Option<Unit>) -> Result<Quantity<'a>> {
        let what = match unit {
            Some(Unit::Hertz) => "a frequency",
            Some(Unit::Decibels) => "a level in dB",
            _ => "a number",
        };
        let cell = self.line.with(self.cells[at]);
        let fits = |quantity: &Quantity<'_>| quantity.unit.is_none_or(|own| Some(own.0) == unit);
        let quantity = Quantity::parse(cell.text).filter(fits);
        let quantity =
            quantity.ok_or_else(|| cell.refusal(&format!("is not {what}; {CORRECT_IT}")))?;
        let has = |words| has_word(&self.names[at], words);
        // A heading with both units gives a range.
        let names_khz = has("k kilo kilohertz") || has("khz") && !has("hz");
        let is_in_khz = unit == Some(Unit::Hertz) && names_khz;
        Ok(Quantity { unit: quantity.unit.or(is_in_khz.then_some((Unit::Hertz, 1e3))), ..quantity })
    }

    /// A cell's gain. Under a heading that names a loss, only a negative one is sure to be a gain.
    pub fn gain(&self, at: usize) -> Result<Quantity<'a>> {
        let gain = self.quantity(at, Some(Unit::Decibels))?;
        let name = &self.names[at];
        let is_loss = has_word(name, "attenuation cut") && !has_word(name, "boost");
        if column(name) == Column::OtherLevel || is_loss && gain.value() > 0.0 {
            return Err(self.column_error(at, "holds no gains in dB; give those, with a minus sign for a cut, and name it Gain (dB)"));
        }
        Ok(gain)
    }

    pub fn column_error(&self, at: usize, fault: &str) -> Error {
        anyhow!("{}: the column {}", self.line, refusal(&self.names[at].join(" "), fault))
    }
}

/// Refuses a column of bare frequencies that make sense in kHz, and next to none in Hz.
pub fn check_frequencies(at: usize, rows: &[Row<'_>]) -> Result<()> {
    const HIGHEST_KHZ: f64 = 24.0;
    let mut all = rows.iter().filter_map(|row| row.quantity(at, Some(Unit::Hertz)).ok());
    let is_subsonic = |it: Quantity<'_>| it.value() > 0.0 && it.value() < *AUDIBLE_HZ.start();
    let is_sure = |it: Quantity<'_>| it.unit.is_some() || it.audio_hz(&[]) > HIGHEST_KHZ;
    let fault = "is too low to be heard; name it Frequency (kHz), or write Hz after each number";
    ensure!(!all.clone().any(is_subsonic) || all.any(is_sure), rows[0].column_error(at, fault));
    Ok(())
}

/// Refuses a filled column that a reader does not apply, unless it is known to change nothing.
pub fn check_is_idle(names: &[Name], at: usize, rows: &[Row<'_>]) -> Result<()> {
    let mut filled = rows.iter().filter(|row| !row.cells[at].is_empty());
    let all = |is: fn(&str) -> bool| filled.clone().all(|row| is(row.cells[at]));
    let has = |wanted| names.iter().any(|name| column(name) == wanted);
    let is_idle = match column(&names[at]) {
        Column::Idle => true,
        Column::Index => all(|cell| cell.parse::<u32>().is_ok()),
        // A label may stand in for a column of settings.
        Column::Label => {
            (has(Column::Type) || all(is_plain_label))
                && (has(Column::Channel) || !all(|cell| channels(stem(cell)).is_ok()))
                && !all(|cell| has_word(&[cell.to_lowercase()], "on off bypass active"))
        }
        _ => false,
    };
    match filled.next().filter(|_| !is_idle) {
        Some(row) => Err(row.column_error(at, "may change the sound, and is not understood; name it Type, Q, Channel, Enabled, Bypass or Note, or remove it")),
        None => Ok(()),
    }
}

/// Whether a label names no type of band but a peak. `No` is a word too, as well as a notch.
fn is_plain_label(label: &str) -> bool {
    band_type(stem(label)).is_none_or(|it| it == BandType::Peak) || switch(stem(label)).is_some()
}

/// A label without its number.
fn stem(label: &str) -> &str {
    label.trim_end_matches(|c: char| !c.is_alphabetic())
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
