//! A vector as the consoles of MATLAB and R print it, or as a YAML list has it.

use crate::text::line::{Line, number};
use anyhow::{Result, ensure};

/// What a line has besides taps.
enum Mark<'a> {
    /// MATLAB's common factor, as in `1.0e-03 *`.
    Factor(f64),
    /// The place of the next tap and of the last, counted from 1, and the rest of the line.
    Places(usize, Option<usize>, &'a str),
    Item(&'a str),
}

fn mark(line: Line<'_>) -> Option<Mark<'_>> {
    let text = line.content();
    if let Some(places) = text.strip_prefix("Column") {
        let mut places = places.split([' ', ':']).filter_map(|word| word.parse().ok());
        let first = places.next()?;
        return Some(Mark::Places(first, Some(places.next().unwrap_or(first)), ""));
    }
    if let Some((place, rest)) = text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        return Some(Mark::Places(place.parse().ok()?, None, rest))
            .filter(|_| line.with(rest).is_data());
    }
    let item = text.strip_prefix("- ").filter(|item| number(item.trim()).is_some());
    item.map(Mark::Item).or_else(|| number(text.strip_suffix('*')?.trim()).map(Mark::Factor))
}

pub fn is_marked(line: Line<'_>) -> bool {
    mark(line).is_some()
}

/// `has_key` tells a YAML list from numbers with a space after their minus sign.
pub fn read(body: Line<'_>, has_key: bool) -> Result<Vec<f64>> {
    let mut taps = Vec::new();
    let mut factor = 1.0;
    let mut last_place = None;
    let misfit =
        |line: Line<'_>| line.refusal("has places that do not fit the numbers; copy them all");
    for line in body.lines() {
        let numbers = match mark(line) {
            Some(Mark::Factor(common)) if taps.is_empty() => {
                factor = common;
                ""
            }
            Some(Mark::Places(first, ..)) if first != taps.len() + 1 => return Err(misfit(line)),
            Some(Mark::Places(_, last, rest)) => {
                last_place = last.zip(Some(line));
                rest
            }
            Some(Mark::Item(item)) if has_key => item,
            _ => line.text,
        };
        for word in line.with(numbers).words() {
            let tap = factor * line.with(word).finite_number()?;
            ensure!(tap.is_finite(), line.refusal("is too large once scaled; export it again"));
            taps.push(tap);
        }
    }
    match last_place {
        Some((last, line)) if last != taps.len() => Err(misfit(line)),
        _ if taps.is_empty() => Err(misfit(body)),
        _ => Ok(taps),
    }
}
