//! Second moments of the shifted tree, over the squared mean.
//!
//! Each takes the variance of a block's load at every level, from 0 to the top. What one level's
//! splits add is uncorrelated with what the others add, so the levels' terms are summed.

use crate::numeric::line::Line;

/// The sum over levels of what each adds, given the `weight` that blocks of a given length have
/// and the weight of their `split`s.
fn by_level(variances: &[f64], weight: impl Fn(f64) -> f64, split: impl Fn(f64) -> f64) -> f64 {
    let length = |level: usize| (1u64 << level) as f64;
    let top = variances.len() - 1;
    let added = |level: usize| (variances[level - 1] - variances[level]) * split(length(level));
    variances[top] * weight(length(top)) + (1..=top).map(added).sum::<f64>()
}

pub fn covariance(variances: &[f64], lag: u64) -> f64 {
    let together = |block: f64| (1.0 - lag as f64 / block).max(0.0);
    by_level(variances, together, |block| 2.0 * together(block / 2.0) - together(block))
}

pub fn variance_of_sum(variances: &[f64], length: u64) -> f64 {
    let n = length as f64;
    // The mean number of ordered pairs of the n slots that share a block.
    let pairs = |block: f64| {
        if n <= block {
            n * n - (n * n - 1.0) * n / (3.0 * block)
        } else {
            n * block - (block * block - 1.0) / 3.0
        }
    };
    by_level(variances, pairs, |block| {
        if n >= block {
            (block * block + 2.0) / 6.0
        } else {
            2.0 * pairs(block / 2.0) - pairs(block)
        }
    })
}

/// The H that the upper half of a table's levels shows, kept within 0 to 1.
///
/// A level weighs as much as its number of blocks, since a fitted table's top levels rest on only a few.
pub fn coarse_hurst(variances: &[f64]) -> f64 {
    let added = variances.array_windows().map(|[finer, coarser]| finer - coarser);
    let points = (added.enumerate().skip((variances.len() - 2) / 2))
        .filter(|&(_, added)| added > 0.0)
        .map(|(level, added)| [level as f64, libm::log2(added), 1.0 / (1u64 << level) as f64]);
    let hurst = 1.0 + Line::fit(points).slope / 2.0;
    if hurst.is_finite() { hurst.clamp(0.0, 1.0) } else { 0.5 }
}
