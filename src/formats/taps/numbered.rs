//! Taps that each have a name with a number, as in `h[3] = 0.1;`, `b3 = 0.1` or `3: 0.1`.

use super::list::{List, iir_error};
use super::names::{NameMeaning, indexed, meaning};
use crate::formats::unknown;
use crate::text::line::{Line, is_numeric, lines};
use anyhow::Result;
use std::collections::BTreeMap;

/// A numbered name's stem and its number, and the value after it.
fn numbered(statement: Line<'_>) -> Option<(String, i64, Line<'_>)> {
    let text = statement.text.trim().trim_end_matches([',', '}']);
    let (name, value) = text.split_once(['=', ':']).or_else(|| text.split_once("] "))?;
    let (stem, index) = indexed(name)?;
    is_numeric(value.trim()).then_some((stem, index, statement.with(value.trim())))
}

pub fn read(text: &str) -> Result<Vec<List<'_>>> {
    let statements = lines(text).flat_map(|line| {
        line.content()
            .split(';')
            .flat_map(|part| part.split(", "))
            .map(move |part| (line, line.with(part)))
    });
    let (mut taps, mut first) = (BTreeMap::new(), None);
    for (line, (stem, index, value)) in
        statements.filter_map(|(line, part)| Some((line, numbered(part)?)))
    {
        let (_, first_stem) = first.get_or_insert((line, stem.clone()));
        match meaning(&stem) {
            NameMeaning::Feedback => return Err(iir_error(line.number)),
            NameMeaning::Taps | NameMeaning::Numbers if stem == *first_stem => {}
            _ if stem.is_empty() && first_stem.is_empty() => {}
            _ => return Err(unknown::format_at(line)),
        }
        if taps.insert(index, (value.finite_number()?, line)).is_some() {
            return Err(line.refusal("numbers a tap again; keep the taps of one filter"));
        }
    }
    let (Some((line, stem)), Some(&lowest)) = (first, taps.keys().next()) else {
        return Ok(Vec::new());
    };
    // A centred filter may count from below 0.
    if let Some(((_, (_, line)), due)) =
        taps.iter().zip(lowest.min(1)..).find(|((index, _), due)| **index != *due)
    {
        return Err(line.refusal(&format!("stands where tap {due} is due; give every tap")));
    }
    let list = List::new(line, "", vec![taps.into_values().map(|(tap, _)| tap).collect()]);
    Ok(vec![List { is_named: meaning(&stem) == NameMeaning::Taps, ..list }])
}
