//! Grouping that keeps the order.

use std::collections::HashMap;
use std::hash::Hash;

/// Groups `items` by `key`. The groups come in the order of their first items.
pub fn grouped<T, Key: Eq + Hash>(items: Vec<T>, key: impl Fn(&T) -> Key) -> Vec<Vec<T>> {
    let mut groups = Vec::new();
    let mut indices = HashMap::new();
    for item in items {
        let index = *indices.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(index + 1), Vec::new);
        groups[index].push(item);
    }
    groups
}
