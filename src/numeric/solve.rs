//! Roots and minima in one dimension, in a fixed number of steps so that results are repeatable.

/// The point in `[low, high]` where `is_past` turns from false to true.
pub fn bisect(mut low: f64, mut high: f64, mut is_past: impl FnMut(f64) -> bool) -> f64 {
    for _ in 0..64 {
        let middle = 0.5 * (low + high);
        if is_past(middle) {
            high = middle;
        } else {
            low = middle;
        }
    }
    0.5 * (low + high)
}

/// The first whole number in `[low, high]` at which `is_past` holds, or `high`.
pub fn first_where(mut low: u64, mut high: u64, mut is_past: impl FnMut(u64) -> bool) -> u64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if is_past(middle) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    low
}
