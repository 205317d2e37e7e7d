//! Numbers with units.

use super::line::number;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Hertz,
    Decibels,
    Seconds,
    Degrees,
}

/// A unit's name in any letter case, and how many of the unit it stands for.
pub fn unit(name: &str) -> Option<(Unit, f64)> {
    Some(match &name.to_lowercase()[..] {
        "hz" | "hertz" => (Unit::Hertz, 1.0),
        "khz" | "k" => (Unit::Hertz, 1e3),
        "db" | "dbfs" | "dbr" | "dbspl" => (Unit::Decibels, 1.0),
        "s" | "sec" | "seconds" => (Unit::Seconds, 1.0),
        "ms" => (Unit::Seconds, 1e-3),
        "°" | "deg" | "degrees" => (Unit::Degrees, 1.0),
        _ => return None,
    })
}

/// The digits that `text` starts with, and what follows them.
pub fn split_number(text: &str) -> (&str, &str) {
    let ends = |&(at, c): &(usize, char)| {
        let digit_follows = |skipped: &[char]| {
            text[at + c.len_utf8()..]
                .trim_start_matches(skipped)
                .starts_with(|c: char| c.is_ascii_digit())
        };
        match c {
            'e' | 'E' => !digit_follows(&['+', '-']),
            ',' | '\'' | '’' | ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' => !digit_follows(&[]),
            _ => !c.is_numeric() && !".+-−–".contains(c),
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

/// A frequency that is known to be a sample rate, such as `48000`, `44,100 Hz` or `44.1 kHz`.
pub fn sample_rate_hz(text: &str) -> Option<f64> {
    let (digits, rest) = split_number(text);
    match rest.split(|c: char| !c.is_alphabetic()).next().and_then(unit) {
        Some((Unit::Hertz, 1e3)) => Some(number(digits)? * 1e3),
        Some((Unit::Hertz, _)) | None => grouped(digits).or(number(digits)),
        Some(_) => None,
    }
}
