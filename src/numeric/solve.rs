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

/// The point in `[low, high]` at which a function with one dip is least, by golden sections,
/// to a billionth of the range.
pub fn minimum(mut low: f64, mut high: f64, mut function: impl FnMut(f64) -> f64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_894_9;
    let mut at = |x: f64| (x, function(x));
    let (mut left, mut right) = (at(high - GOLDEN * (high - low)), at(low + GOLDEN * (high - low)));
    for _ in 0..43 {
        if left.1 < right.1 {
            high = right.0;
            (left, right) = (at(high - GOLDEN * (high - low)), left);
        } else {
            low = left.0;
            (left, right) = (right, at(low + GOLDEN * (high - low)));
        }
    }
    0.5 * (low + high)
}
