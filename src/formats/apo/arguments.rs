//! A command's argument, taken word by word, and those of `Preamp:`, `Delay:` and `GraphicEQ:`.

use crate::audio::Time;
use crate::impulse::{Curve, MAX_GAIN_DB, Point, Points};
use crate::text::line::{Line, refusal};
use crate::text::units::{Quantity, Unit, split_number, unit};
use anyhow::Result;

#[derive(Clone)]
pub struct Words<'a>(pub &'a str);

impl<'a> Words<'a> {
    pub fn take(&mut self, wanted: fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|c| !wanted(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    pub fn skip_gaps(&mut self) {
        self.take(|c| c.is_whitespace() || ",;:=\"\u{200b}\u{1a}\0".contains(c));
    }

    pub fn is_empty(&mut self) -> bool {
        self.skip_gaps();
        self.0.is_empty()
    }

    pub fn word(&mut self) -> &'a str {
        self.skip_gaps();
        self.take(char::is_alphabetic)
    }

    /// Takes a number, and the unit after it if that is the `expected` one.
    pub fn quantity(&mut self, expected: Option<Unit>) -> Option<Quantity<'a>> {
        self.take(|c| c.is_whitespace() || ":=".contains(c));
        let (digits, rest) = split_number(self.0);
        let mut after_unit = Words(rest);
        let mut name = after_unit.take(char::is_alphabetic);
        // Equalizer APO takes `H z`, and its own demo has that.
        if name.eq_ignore_ascii_case("h") && after_unit.word().eq_ignore_ascii_case("z") {
            name = "hz";
        }
        let typed = unit(name).filter(|&(unit, _)| Some(unit) == expected);
        self.0 = if typed.is_some() { after_unit.0 } else { rest };
        Some(Quantity { unit: typed, ..Quantity::parse(digits)? })
    }
}

pub fn gain_db(text: &str) -> Result<f64> {
    let mut words = Words(text);
    let db = words.quantity(Some(Unit::Decibels)).map(Quantity::value);
    let fault = format!("is not a gain within ±{MAX_GAIN_DB} dB; write it as in Preamp: -6 dB");
    db.filter(|db| words.is_empty() && db.abs() <= MAX_GAIN_DB).ok_or_else(|| refusal(text, &fault))
}

pub fn delay(text: &str) -> Result<Time> {
    let mut words = Words(text);
    let time = words.quantity(Some(Unit::Seconds)).filter(|time| time.value() >= 0.0);
    let unit = words.word().to_lowercase();
    match time.filter(|_| words.is_empty()).map(|time| (time.value(), time.unit)) {
        Some((seconds, Some(_))) if unit.is_empty() => Ok(Time::Seconds(seconds)),
        Some((count, None)) if unit.starts_with("sample") => {
            Ok(Time::Frames(count.round() as usize))
        }
        _ => {
            Err(refusal(text, "is not a delay; write it as in Delay: 5 ms, or Delay: 240 samples"))
        }
    }
}

/// Parses `lines` that hold only pairs of Hz and dB, such as `20 -1.5; 100 0`, or nothing.
pub fn curve<'a>(lines: impl Iterator<Item = Line<'a>>) -> Result<Option<Curve>> {
    let mut points = Vec::new();
    for line in lines {
        Points::check_count(points.len() + line.text.matches(';').count())?;
        for pair in line.text.split(';').map(str::trim).filter(|pair| !pair.is_empty()) {
            let (hz, db) = pair.rsplit_once(char::is_whitespace).unwrap_or_default();
            let fault = "is not a frequency and a gain; separate the pairs with semicolons";
            let both = Quantity::parse(hz).zip(Quantity::parse(db));
            let (hz, db) = both.ok_or_else(|| line.with(pair).refusal(fault))?;
            points.push(Point { hz: hz.value(), db: db.value(), line: line.number });
        }
    }
    (!points.is_empty()).then(|| Points::new(points).map(Curve::Points)).transpose()
}
