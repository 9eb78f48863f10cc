//! Numbers that read well in a run file and a table.

/// `value` to this many significant `digits`, so that 3 × 0.05 is written as 0.15.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A default that follows the problem's units. It keeps so many digits that a run is the same in any of them.
pub(crate) fn tidied(value: f64) -> f64 {
    rounded(value, 12)
}
