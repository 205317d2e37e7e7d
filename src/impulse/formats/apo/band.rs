//! What follows `Filter 1:`, as in `ON PK Fc 105 Hz Gain -3,5 dB Q 0,70`.

use crate::impulse::chain::band::{Width, Written};
use crate::text::line::excerpt;
use crate::text::units::{Quantity, Unit, split_number, unit};
use anyhow::{Context, Result, bail, ensure};

/// `None` for a band that is switched off or empty.
pub fn parse(text: &str) -> Result<Option<Written>> {
    let mut rest = Words(text);
    match &rest.word().to_lowercase()[..] {
        "off" | "none" => return Ok(None),
        "on" => {}
        _ => {
            bail!("\"{}\" is neither ON nor OFF; write ON before the filter's type", excerpt(text))
        }
    }
    rest.skip_gaps();
    let mut type_name = rest.take(char::is_alphanumeric).to_owned();
    // Typed with no space, `LS6dB` is `LS 6dB`.
    if let Some(at) = type_name
        .find(|c: char| c.is_ascii_digit())
        .filter(|_| type_name.to_lowercase().ends_with("db"))
    {
        rest.0 = &text[text.len() - rest.0.len() - (type_name.len() - at)..];
        type_name.truncate(at);
    }
    if type_name.eq_ignore_ascii_case("none") {
        return Ok(None);
    }
    let mut written = Written { type_name, ..Written::default() };
    written.check_type()?;
    let (mut frequency, mut others) = (None, Vec::new());
    while !rest.is_empty() {
        let (before, name) = (rest.0, rest.word().to_lowercase());
        let unclear = || {
            format!(
                "\"{}\" is not understood; write it as in ON PK Fc 100 Hz Gain -3 dB Q 1.41",
                excerpt(before)
            )
        };
        let (is_repeat, quantity) = match &name[..] {
            "fc" | "freq" | "frequency" => {
                ensure!(frequency.is_none(), unclear());
                frequency = Some(rest.quantity(Some(Unit::Hertz)).with_context(unclear)?);
                continue;
            }
            "gain" => {
                let gain = rest.quantity(Some(Unit::Decibels)).with_context(unclear)?;
                (written.gain_db.replace(gain.value()).is_some(), gain)
            }
            // REW's `LS Q` is a shelf whose Q comes later, and whose frequency is its centre.
            "q" if frequency.is_none() && rest.clone().word().eq_ignore_ascii_case("fc") => {
                written.type_name.push('Q');
                continue;
            }
            "q" => {
                let q = rest.quantity(None).with_context(unclear)?;
                (written.width.replace(Width::Q(q.value())).is_some(), q)
            }
            "bw" if rest.word().eq_ignore_ascii_case("oct") => {
                let octaves = rest.quantity(None).with_context(unclear)?;
                (written.width.replace(Width::Octaves(octaves.value())).is_some(), octaves)
            }
            "" => {
                let slope = rest
                    .quantity(Some(Unit::Decibels))
                    .filter(|slope| slope.unit.is_some())
                    .with_context(unclear)?;
                (written.width.replace(Width::Slope(slope.value() / 12.0)).is_some(), slope)
            }
            // The decay that REW aimed a modal filter at. The band's Q already says it.
            "t" if before.trim_start().get(1..3) == Some("60") => break,
            _ => bail!(unclear()),
        };
        ensure!(!is_repeat, unclear());
        others.push(quantity);
    }
    written.hz = frequency.map(|frequency| frequency.audio_hz(&others));
    Ok(Some(written))
}

#[derive(Clone)]
pub struct Words<'a>(pub &'a str);

impl<'a> Words<'a> {
    fn take(&mut self, wanted: fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|c| !wanted(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn skip_gaps(&mut self) {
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

    /// A number, and after it the `expected` unit or none.
    pub fn quantity(&mut self, expected: Option<Unit>) -> Option<Quantity<'a>> {
        self.take(|c| c.is_whitespace() || ":=".contains(c));
        let (digits, rest) = split_number(self.0);
        let mut after_unit = Words(rest);
        let typed =
            unit(after_unit.take(char::is_alphabetic)).filter(|&(unit, _)| Some(unit) == expected);
        self.0 = if typed.is_some() { after_unit.0 } else { rest };
        Some(Quantity { unit: typed, ..Quantity::parse(digits)? })
    }
}
