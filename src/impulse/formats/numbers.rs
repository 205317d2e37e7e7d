//! Numbers in columns that have no names: taps, unless they show themselves to be a curve or bands.

use super::request::{Purpose, Text};
use super::taps::{self, NotTaps};
use super::{band_table, curve_table};
use crate::impulse::chain::Chain;
use crate::impulse::design::Points;
use crate::text::columns::{Columns, split_footer};
use crate::text::line::offset_in;
use crate::text::units::Quantity;
use anyhow::Result;

/// Takes rows that have Hz or dB typed in them.
pub fn read_with_units(text: &Text<'_>) -> Result<Option<Chain>> {
    let Some(columns) = Columns::unnamed(text.text) else { return Ok(None) };
    let is_numbers = |line| {
        columns
            .cells(line)
            .is_ok_and(|cells| cells.iter().all(|cell| Quantity::parse(cell).is_some()))
    };
    // A title such as "48 kHz, 1024" is no table, and a long list of taps is spared the search.
    let starts_as_table = columns.lines().take(2).all(is_numbers);
    let start = columns.lines().next().map_or(0, |first| offset_in(text.text, first.text));
    let may_have_units = text.text[start..].bytes().any(|byte| b"hHkKbB".contains(&byte));
    let curve = (starts_as_table && may_have_units)
        .then(|| curve_table::with_units(split_footer(text.text).0));
    curve.flatten().map(|curve| bands_or(curve, text)).transpose()
}

/// Reads text that no other format has recognised: as taps, or else as bands or a curve.
pub fn read(text: &Text<'_>) -> Result<Chain> {
    let purpose = text.request.purpose;
    if purpose.takes_taps() {
        match taps::read(text) {
            Ok(response) => return Ok(Chain::of_taps(&text.request.name, response)),
            // A measurement's header and footer can hold anything, which taps may not.
            Err(error) if error.is::<NotTaps>() || purpose == Purpose::Room => {}
            Err(error) => return Err(error),
        }
    }
    let rows = split_footer(text.text).0;
    // Pairs in brackets are rows, even on one line.
    let unfolded = (rows.trim().lines().count() == 1).then(|| rows.replace("],", "]\n"));
    bands_or(curve_table::bare(unfolded.as_deref().unwrap_or(rows)), text)
}

fn bands_or(curve: Result<Points>, text: &Text<'_>) -> Result<Chain> {
    let bands = (text.request.purpose == Purpose::Filter).then(|| band_table::read_bare(text));
    match bands.transpose()?.flatten() {
        Some(bands) => Ok(bands),
        None => curve_table::chain(text, Columns::unnamed(text.text).as_ref(), &[curve?]),
    }
}
