//! Whether a file's commas separate cells or mark decimals.

use super::line::{Line, excerpt};
use anyhow::{Result, bail};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Commas {
    Separate,
    MarkDecimals,
}

/// Decides from `data` and any heading above it. Fails if the commas can be read both ways.
pub fn decide<'a>(
    data: impl Iterator<Item = Line<'a>>,
    column_names: Option<Line<'_>>,
) -> Result<Commas> {
    let (mut separating, mut decimal, mut open) = (None, None, None);
    let (mut some_row_has_none, mut all_below_one) = (false, true);
    for line in data {
        let Some(_) = line.chunks().find(|chunk| chunk.contains([',', '.'])) else {
            some_row_has_none |= !line.is_blank();
            continue;
        };
        for chunk in line.chunks() {
            let Some((before, after)) = chunk.split_once(',') else {
                separating = separating.or(chunk.contains('.').then_some(line));
                continue;
            };
            // No integer is written -0, or with a zero in front.
            let padded = |digits: &str| {
                digits.starts_with('0') && digits[1..].starts_with(|c: char| c.is_ascii_digit())
            };
            let fraction_only =
                !chunk.contains('.') && (before == "-0" || after.split(',').any(padded));
            let quoted = line.content().contains(['"', '\'']) && !after.contains(',');
            if fraction_only
                || quoted
                || line.has_firm_separator()
                || line.chunks().nth(1).is_some() && !chunk.contains('.')
            {
                decimal = decimal.or(Some(line));
            }
            if chunk.contains('.')
                || after.contains(',')
                || !after.starts_with(|c: char| c.is_ascii_digit())
                || before.contains(['e', 'E'])
            {
                separating = separating.or(Some(line));
            }
            open = open.or(Some(line));
            all_below_one &= before == "0";
        }
    }
    let names_two_columns = column_names.is_some_and(|line| {
        line.text.split(',').filter(|name| !name.trim().is_empty()).count() == 2
    });
    match (separating, decimal, open) {
        (Some(one), Some(other), _) => {
            let line = if one.number > other.number { one } else { other };
            bail!(
                "line {}: in \"{}\" it is unclear whether a comma marks decimals; use one decimal mark throughout, and no thousands separator",
                line.number,
                excerpt(line.text)
            )
        }
        (None, Some(_), _) => Ok(Commas::MarkDecimals),
        (Some(_), None, _) | (None, None, None) => Ok(Commas::Separate),
        (None, None, Some(_)) if some_row_has_none || all_below_one => Ok(Commas::MarkDecimals),
        (None, None, Some(_)) if names_two_columns => Ok(Commas::Separate),
        (None, None, Some(line)) => bail!(
            "line {}: \"{}\" is ambiguous, as it could be one number or two; use decimal points, or separate the columns with semicolons",
            line.number,
            excerpt(line.text)
        ),
    }
}
