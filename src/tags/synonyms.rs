//! Renaming fields from their synonyms to their standard Vorbis names.

use super::fields::Field;
use super::names::TagMapping;
use std::collections::{HashMap, HashSet};

/// Gives fields their standard Vorbis names, and splits a number like `3/12` from its total.
///
/// A field goes by its Vorbis name, or else by the first of its synonyms that the tag has. Any
/// other synonym is left out if it says the same, and keeps its own name if it does not.
pub fn standardised(mut fields: Vec<Field>) -> Vec<Field> {
    let mut main_names = HashMap::new();
    for field in &fields {
        if let Some(usual) = field.usual_name()
            && (usual.eq_ignore_ascii_case(&field.name) || !main_names.contains_key(usual))
        {
            main_names.insert(usual, field.name.clone());
        }
    }
    let mut main_values = HashSet::new();
    for field in &mut fields {
        if let Some(usual) = field.usual_name()
            && main_names[usual].eq_ignore_ascii_case(&field.name)
        {
            field.name = usual.into();
            main_values.insert((usual, field.value()));
        }
    }
    fields.retain(|field| {
        let usual = field.usual_name().filter(|&usual| usual != field.name);
        usual.is_none_or(|usual| !main_values.contains(&(usual, field.value())))
    });
    with_totals_apart(fields)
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
