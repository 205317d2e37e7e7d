//! Taps that each have a name with a number, as in `h[3] = 0.1;`, `b3 = 0.1` or `3: 0.1`.

use super::list::{IS_IIR, List};
use super::names::{Meaning, indexed, meaning, statements};
use crate::formats::unknown;
use crate::text::line::is_numeric;
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

pub fn read(text: &str) -> Result<Vec<List<'_>>> {
    let mut taps = BTreeMap::new();
    let mut first = None;
    for (line, name, value) in statements(text).filter(|(.., value)| is_numeric(value)) {
        let Some((stem, index)) = indexed(name) else { continue };
        let (_, first_stem) = first.get_or_insert((line, stem.clone()));
        match meaning(&stem) {
            Meaning::Feedback => return Err(line.refusal(IS_IIR)),
            Meaning::Taps | Meaning::Numbers if stem == *first_stem => {}
            _ if stem.is_empty() && first_stem.is_empty() => {}
            _ => return Err(unknown::format_at(line)),
        }
        let is_new = taps.insert(index, (line.with(value).finite_number()?, line)).is_none();
        ensure!(is_new, line.refusal("numbers a tap again; keep the taps of one filter"));
    }
    let Some(((line, stem), &lowest)) = first.zip(taps.keys().next()) else {
        return Ok(Vec::new());
    };
    // A centred filter may count from below 0.
    for ((&index, (_, line)), due) in taps.iter().zip(lowest.min(1)..) {
        ensure!(
            index == due,
            line.refusal(&format!("stands where tap {due} is due; give every tap"))
        );
    }
    let list = List::new(line, "", vec![taps.into_values().map(|(tap, _)| tap).collect()]);
    Ok(vec![List { is_named: meaning(&stem) == Meaning::Taps, ..list }])
}
