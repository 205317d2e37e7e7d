//! Numbers with units.

use super::line::{MINUS_SIGNS, number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Hertz,
    Decibels,
    Seconds,
    Degrees,
}

/// Parses a unit's name in any letter case, with its multiplier: 1000 for `kHz`.
pub fn unit(name: &str) -> Option<(Unit, f64)> {
    Some(match &name.to_lowercase()[..] {
        "hz" | "hertz" => (Unit::Hertz, 1.0),
        "khz" | "kilohertz" | "k" => (Unit::Hertz, 1e3),
        "db" | "dbfs" | "dbr" | "dbspl" => (Unit::Decibels, 1.0),
        "s" | "sec" | "seconds" => (Unit::Seconds, 1.0),
        "ms" => (Unit::Seconds, 1e-3),
        "°" | "deg" | "degrees" => (Unit::Degrees, 1.0),
        _ => return None,
    })
}

/// Splits `text` into the number that it starts with, as typed, and the rest.
pub fn split_number(text: &str) -> (&str, &str) {
    let ends = |&(at, c): &(usize, char)| {
        let after = &text[at + c.len_utf8()..];
        let is_digit = |c: char| c.is_ascii_digit();
        match c {
            'e' | 'E' => !after.trim_start_matches(['+', '-']).starts_with(is_digit),
            ',' | '\'' | '’' | ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' => {
                !after.starts_with(is_digit)
            }
            _ => !c.is_numeric() && !".．+-".contains(c) && !MINUS_SIGNS.contains(&c),
        }
    };
    let end = text.char_indices().find(ends).map_or(text.len(), |(at, _)| at);
    (&text[..end], text[end..].trim_start())
}

/// The number that `digits` is if its separators stand between thousands, as in `48,000`.
pub fn grouped(digits: &str) -> Option<f64> {
    let is_separator = |c: char| c.is_whitespace() || ".,'’".contains(c);
    let separator = digits.chars().find(|&c| is_separator(c))?;
    let (whole, fraction) = match digits.rfind(['.', ',']) {
        Some(at) if !digits[at..].starts_with(separator) => digits.split_at(at),
        _ => (digits, ""),
    };
    let mut groups = whole.split(separator);
    let first =
        groups.next().filter(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    (first.is_some() && groups.all(|group| group.len() == 3))
        .then(|| number(&(whole.replace(separator, "") + fraction)))?
}

/// Parses text that is known to be a sample rate, such as `48000`, `44,100 Hz` or `44.1 kHz`.
pub fn sample_rate_hz(text: &str) -> Option<f64> {
    let (digits, rest) = split_number(text);
    match rest.split(|c: char| !c.is_alphabetic()).next().and_then(unit) {
        Some((Unit::Hertz, 1e3)) => Some(number(digits)? * 1e3),
        Some((Unit::Hertz, _)) | None => grouped(digits).or(number(digits)),
        Some(_) => None,
    }
}

/// A number as it was typed, and the unit after it.
#[derive(Clone, Copy, Debug)]
pub struct Quantity<'a> {
    pub digits: &'a str,
    /// The unit typed after the number, and its multiplier: 1000 for `kHz`.
    pub unit: Option<(Unit, f64)>,
}

impl<'a> Quantity<'a> {
    /// Parses a cell that holds only a number and any unit, such as `-3,5 dB`, `1 275` or `10k`.
    pub fn parse(cell: &'a str) -> Option<Self> {
        let (digits, rest) = split_number(cell.trim());
        number(digits).or(grouped(digits)).filter(|value| value.is_finite())?;
        Some(Self { digits, unit: if rest.is_empty() { None } else { Some(unit(rest)?) } })
    }

    /// Whether it has this unit or none.
    pub fn fits(self, unit: Unit) -> bool {
        self.unit.is_none() || self.is_in(unit)
    }

    pub fn is_in(self, unit: Unit) -> bool {
        self.unit.is_some_and(|(own, _)| own == unit)
    }

    fn scale(self) -> f64 {
        self.unit.map_or(1.0, |(_, scale)| scale)
    }

    /// The value in the base unit, with a lone point or comma taken for the decimal mark.
    pub fn value(self) -> f64 {
        number(self.digits).or(grouped(self.digits)).unwrap_or_default() * self.scale()
    }

    /// The value in Hz, where the mark in `1,275` or `8.000` may group thousands or start decimals.
    /// It groups if one of the `others` in the row has the other mark, or if the result is audible
    /// and the `others` do not all have three decimals too.
    pub fn audio_hz(self, others: &[Self]) -> f64 {
        const HIGHEST_AUDIBLE_HZ: f64 = 24_000.0;
        let mark = self.digits.chars().find(|c| ".,".contains(*c)).filter(|_| self.scale() == 1.0);
        let Some((thousands, mark)) = grouped(self.digits).zip(mark) else { return self.value() };
        let has_other_mark = |it: &Self| it.digits.contains(if mark == '.' { ',' } else { '.' });
        let has_three = |it: &Self| it.digits.split_once(mark).is_some_and(|it| it.1.len() == 3);
        let all_alike = !others.is_empty() && others.iter().all(has_three);
        let is_grouped =
            others.iter().any(has_other_mark) || thousands <= HIGHEST_AUDIBLE_HZ && !all_alike;
        if is_grouped { thousands } else { self.value() }
    }
}
