//! Renaming fields from their synonyms to their standard Vorbis names.

use super::fields::Field;
use super::names::TagMapping;
use std::collections::{HashMap, HashSet};

/// Gives fields their standard Vorbis names, and splits a number like `3/12` from its total.
pub fn standardised(fields: Vec<Field>) -> Vec<Field> {
    with_totals_apart(renamed(fields))
}

/// A field goes by its Vorbis name, or else by the first of its synonyms that the tag has. Any
/// other synonym is left out if it says the same, and keeps its own name if it does not.
fn renamed(mut fields: Vec<Field>) -> Vec<Field> {
    let rows: Vec<_> = fields.iter().map(|field| TagMapping::by_any_name(&field.name)).collect();
    let known = || fields.iter().zip(&rows).filter_map(|(field, &row)| Some((field, row?)));
    let mut main_names = HashMap::new();
    for (field, row) in known() {
        if row.vorbis.eq_ignore_ascii_case(&field.name) || !main_names.contains_key(row.vorbis) {
            main_names.insert(row.vorbis, field.name.clone());
        }
    }
    let is_main =
        |field: &Field, row: &TagMapping| main_names[row.vorbis].eq_ignore_ascii_case(&field.name);
    let main_values: HashSet<_> = known()
        .filter(|(field, row)| is_main(field, row))
        .map(|(field, row)| (row.vorbis, field.value()))
        .collect();
    let mut rows = rows.into_iter();
    fields.retain_mut(|field| match rows.next().flatten() {
        Some(row) if is_main(field, row) => {
            field.name = row.vorbis.into();
            true
        }
        Some(row) => !main_values.contains(&(row.vorbis, field.value())),
        None => true,
    });
    fields
}

/// Makes two fields of `3/12`, unless the tag gives another total as well.
pub fn with_totals_apart(fields: Vec<Field>) -> Vec<Field> {
    let mut stated = HashMap::new();
    for field in &fields {
        if let Some(row) = TagMapping::by_vorbis_name(&field.name) {
            stated.entry(row.vorbis).or_insert_with(|| field.text.trim().parse::<u32>().ok());
        }
    }
    let mut apart = Vec::new();
    for field in fields {
        if let Some((number, total)) = field.text.split_once('/')
            && let Ok(count) = total.trim().parse()
            && let Some(row) = TagMapping::by_vorbis_name(&field.name).and_then(TagMapping::total)
            && stated.get(row.vorbis).is_none_or(|&stated| stated == Some(count))
        {
            let number = Some(number.trim()).filter(|number| !number.is_empty());
            apart.extend(number.map(|number| Field::new(&field.name, number)));
            if stated.insert(row.vorbis, Some(count)).is_none() {
                apart.push(Field::new(row.vorbis, total.trim()));
            }
        } else {
            apart.push(field);
        }
    }
    apart
}
