//! Taps that each have a name with an index, such as `h[3] = 0.1;`.

use super::document::{Statement, second_list};
use super::names::{self, NameMeaning};
use super::other_kinds::iir_error;
use crate::text::table::finite_number;
use anyhow::{Result, bail, ensure};

pub struct Numbered {
    pub taps: Vec<f64>,
    /// The taps' name without its index.
    pub stem: String,
    /// The line of the first tap.
    pub line: usize,
}

/// Removes the indexed taps from `statements`, and returns them in order. `None` if there are none.
pub fn take(statements: &mut Vec<Statement<'_>>) -> Result<Option<Numbered>> {
    let entry = |statement: &Statement<'_>| {
        names::indexed(statement.name).filter(|(stem, _)| {
            !matches!(names::meaning(stem), NameMeaning::Remark | NameMeaning::Rate)
        })
    };
    let numeric = statements.iter().filter(|statement| statement.value.is_data());
    let mut stems =
        numeric.filter_map(|statement| Some((entry(statement)?.0, statement.value.number)));
    let Some((stem, first_line)) = stems.next() else { return Ok(None) };
    let other = stems.find(|(other, _)| *other != stem);
    if let Some((other, line)) = other {
        if [&stem, &other].iter().any(|stem| names::meaning(stem) == NameMeaning::Feedback) {
            return Err(iir_error(line));
        }
        bail!(second_list(line, first_line));
    }
    let taps =
        statements.extract_if(.., |statement| entry(statement).is_some_and(|(own, _)| own == stem));
    let mut taps: Vec<_> =
        taps.filter_map(|statement| Some((entry(&statement)?.1, statement.value))).collect();
    taps.sort_by_key(|&(index, _)| index);
    let values = taps.iter().zip(taps[0].0.min(1)..).map(|(&(index, value), due)| {
        ensure!(
            index == due,
            "line {}: tap {index} comes where tap {due} is due; give every tap once, with 0 for those that are left out",
            value.number
        );
        finite_number(value.text.trim().trim_end_matches([',', ';', ' ']), value)
    });
    Ok(Some(Numbered { taps: values.collect::<Result<_>>()?, stem, line: first_line }))
}
