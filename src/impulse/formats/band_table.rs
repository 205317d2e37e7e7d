//! Bands as a table of frequency, gain and Q.

use super::apo::reader::preamp_db;
use crate::impulse::chain::Selection;
use crate::impulse::chain::band::{Width, Written};
use crate::impulse::chain::{Effect, Equaliser, Step};
use crate::impulse::formats::curve_table::{Role, quantity, role};
use crate::text::columns::Columns;
use crate::text::line::{Line, excerpt};
use crate::text::units::{Quantity, Unit};
use anyhow::{Context, Result, bail};

/// Three bare columns are bands only if they are this few, and the last could all be a Q.
const MAX_BARE_ROWS: usize = 64;
const MAX_BARE_Q: f64 = 100.0;

/// Which column holds what.
#[derive(Default)]
struct Layout {
    frequency: usize,
    hz_per_unit: f64,
    gain: usize,
    q: Option<usize>,
    octaves: Option<usize>,
    kind: Option<usize>,
    switch: Option<usize>,
    channel: Option<usize>,
}

impl Layout {
    fn of(names: &[Vec<String>]) -> Option<Self> {
        let with = |wanted: &[&str]| {
            names.iter().position(|name| name.iter().any(|word| wanted.contains(&&word[..])))
        };
        let (frequency, hz_per_unit) =
            names.iter().enumerate().find_map(|(column, name)| match role(name) {
                Role::Frequency { hz_per_unit } => Some((column, hz_per_unit)),
                _ => None,
            })?;
        let layout = Self {
            frequency,
            hz_per_unit,
            gain: with(&["gain"]).or(names.iter().position(|name| role(name) == Role::Level))?,
            q: with(&["q"]),
            octaves: with(&["oct", "octave", "octaves"]),
            kind: with(&["type", "shape"]),
            switch: with(&["enabled", "on", "active"]),
            channel: with(&["channel"]),
        };
        (layout.q.or(layout.octaves).is_some() || with(&["bw", "bandwidth"]).is_some())
            .then_some(layout)
    }

    fn step(&self, line: Line<'_>, cells: &[&str], name: &str) -> Result<Option<Step>> {
        let cell = |column: Option<usize>| {
            column.map(|column| cells[column]).filter(|cell| !cell.is_empty())
        };
        let is_any =
            |text: &str, words: &[&str]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
        let (type_name, at) = (cell(self.kind).unwrap_or("PK"), || format!("line {}", line.number));
        match cell(self.switch) {
            _ if is_any(type_name, &["none", "off"]) => return Ok(None),
            Some(switch) if is_any(switch, &["false", "off", "no", "0"]) => return Ok(None),
            Some(switch) if !is_any(switch, &["true", "on", "yes", "1"]) => {
                bail!("{}: \"{}\" is neither on nor off; write one of those", at(), excerpt(switch))
            }
            _ => {}
        }
        let plain = |cell: &'_ str| {
            let number =
                Quantity::parse(cell).filter(|number| number.unit.is_none()).map(Quantity::value);
            number.with_context(|| {
                format!("{}: \"{}\" is not a number; correct it", at(), excerpt(cell))
            })
        };
        let hz = quantity(cells[self.frequency], Unit::Hertz, line)?;
        let gain =
            cell(Some(self.gain)).map(|cell| quantity(cell, Unit::Decibels, line)).transpose()?;
        let others: Vec<_> = gain
            .into_iter()
            .chain(cell(self.q.or(self.octaves)).and_then(Quantity::parse))
            .collect();
        let written = Written {
            type_name: type_name.into(),
            hz: Some(if hz.unit.is_none() && self.hz_per_unit != 1.0 {
                hz.value() * self.hz_per_unit
            } else {
                hz.audio_hz(&others)
            }),
            gain_db: gain.map(Quantity::value),
            width: match (cell(self.q), cell(self.octaves)) {
                (Some(q), _) => Some(Width::Q(plain(q)?)),
                (None, octaves) => octaves.map(plain).transpose()?.map(Width::Octaves),
            },
        };
        let origin = format!("{} of {name}", at());
        let channels = cell(self.channel)
            .map(Selection::parse)
            .transpose()
            .with_context(at)?
            .unwrap_or_default();
        Ok(Some(Step {
            effect: Effect::Band(written.band(&origin).with_context(at)?),
            channels,
            origin,
        }))
    }

    fn read(&self, columns: &Columns<'_>, name: &str) -> Result<Equaliser> {
        let (mut equaliser, db) = (Equaliser::default(), preamp_db(columns.above())?);
        if db != 0.0 {
            equaliser.push(Step {
                effect: Effect::Gain { db },
                channels: Selection::All,
                origin: name.into(),
            })?;
        }
        for row in columns.rows() {
            let (line, cells) = row?;
            self.step(line, &cells, name)?.map_or(Ok(()), |step| equaliser.push(step))?;
        }
        Ok(equaliser)
    }
}

/// The bands, if the columns are named for them.
pub fn named(text: &str, name: &str) -> Option<Result<Equaliser>> {
    let columns = Columns::named(text, |names| Layout::of(names).is_some())?;
    Some(Layout::of(&columns.names)?.read(&columns, name))
}

/// The bands, if three bare columns look like them. A measurement's phase is not always positive.
pub fn bare(text: &str, name: &str) -> Option<Result<Equaliser>> {
    let columns = Columns::unnamed(text).filter(|columns| columns.names.len() == 3)?;
    let is_q = |cell: &str| {
        Quantity::parse(cell)
            .is_some_and(|q| q.unit.is_none() && q.value() > 0.0 && q.value() <= MAX_BARE_Q)
    };
    let are_bands = columns
        .rows()
        .enumerate()
        .all(|(index, row)| index < MAX_BARE_ROWS && row.is_ok_and(|(_, cells)| is_q(cells[2])));
    are_bands.then(|| {
        log::info!("read the columns of {name} as frequency, gain and Q; name them Hz, dB and Phase for a curve");
        Layout { frequency: 0, hz_per_unit: 1.0, gain: 1, q: Some(2), ..Layout::default() }.read(&columns, name)
    })
}
