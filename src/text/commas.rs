//! Whether commas separate cells or mark decimals, in rows that have no other separator but spaces.

use super::line::Line;
use anyhow::Result;

/// Whether they separate. Where `1,2` is all that there is, `has_columns` says that they do.
pub fn separate<'a>(rows: impl Iterator<Item = Line<'a>>, has_columns: bool) -> Result<bool> {
    // The first row that shows commas to separate, that shows them to be decimal, and that has one.
    let mut separating = None;
    let mut decimal = None;
    let mut with_comma = None;
    let mut some_row_has_none = false;
    let mut all_below_one = true;
    // No integer is written with a zero in front.
    let is_padded = |digits: &str| {
        digits.starts_with('0') && digits[1..].starts_with(|c: char| c.is_ascii_digit())
    };
    for row in rows {
        let text = row.content().trim();
        separating = separating.or(text.contains('.').then_some(row));
        some_row_has_none |= !text.contains(',');
        for (before, after) in text.split_whitespace().filter_map(|cell| cell.split_once(',')) {
            let parts = after.contains(',')
                || !after.starts_with(|c: char| c.is_ascii_digit())
                || !before.ends_with(|c: char| c.is_ascii_digit())
                || before.contains(['e', 'E']);
            let is_fraction = before == "-0" || after.split(',').any(is_padded);
            let marks = !text.contains('.') && (is_fraction || !parts && text.contains(' '));
            separating = separating.or(parts.then_some(row));
            decimal = decimal.or(marks.then_some(row));
            with_comma = with_comma.or(Some(row));
            all_below_one &= before == "0";
        }
    }
    match (separating, decimal, with_comma) {
        (Some(one), Some(other), _) => {
            let row = if one.number > other.number { one } else { other };
            Err(row.refusal("may or may not have a decimal comma; use one decimal mark throughout, and no thousands separator"))
        }
        (_, Some(_), _) | (_, _, None) => Ok(false),
        (Some(_), ..) => Ok(true),
        _ if has_columns => Ok(true),
        _ if some_row_has_none || all_below_one => Ok(false),
        (_, _, Some(row)) => Err(row.refusal("is ambiguous, as it could be one number or two; use decimal points, or separate the columns with semicolons")),
    }
}
