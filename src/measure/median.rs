//! The median, for estimating a level without its outliers.

/// The middle one of `values`, or the higher of the middle two. It is zero if there are none.
pub fn median(values: &[f64]) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    *values.to_vec().select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}
