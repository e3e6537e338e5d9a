//! Pearson's goodness-of-fit test, for the tests of each distribution.

use statrs::distribution::{ChiSquared, ContinuousCDF};

/// Fails if `draws` reject, at the level 1e-4, the distribution with `P(X >= k) = at_least(k)`.
///
/// Classes start at the increasing `edges`, and are merged until each expects 10 draws.
pub fn assert_fits(
    name: &str,
    draws: impl Iterator<Item = u64>,
    edges: &[u64],
    at_least: impl Fn(u64) -> f64,
) {
    let mut counts = vec![0.0; edges.len()];
    for draw in draws {
        assert!(at_least(draw) > 0.0 && draw >= edges[0], "{name}: {draw} is impossible");
        counts[edges.partition_point(|&edge| edge <= draw) - 1] += 1.0;
    }
    let n: f64 = counts.iter().sum();
    let (mut statistic, mut classes, mut seen, mut from) = (0.0, 0.0, 0.0, n);
    for (i, count) in counts.iter().enumerate() {
        let rest = edges.get(i + 1).map_or(0.0, |&edge| n * at_least(edge));
        seen += count;
        if i + 1 == edges.len() || (from - rest >= 10.0 && rest >= 10.0) {
            statistic += (seen - (from - rest)).powi(2) / (from - rest);
            (classes, seen, from) = (classes + 1.0, 0.0, rest);
        }
    }
    let p = ChiSquared::new(classes - 1.0).expect("two classes or more").sf(statistic);
    assert!(p > 1e-4, "{name}: chi-square {statistic:.1} on {classes} classes, p = {p:e}");
}
