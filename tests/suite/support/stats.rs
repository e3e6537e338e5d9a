//! Statistics written apart from the product's.

use statrs::distribution::{ChiSquared, ContinuousCDF};

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
}

/// Fails if the mean of independent `values` is over 4.5 standard errors from `expected`,
/// which a right answer is once in 150,000 times.
#[track_caller]
pub fn assert_mean(what: &str, values: &[f64], expected: f64) {
    let error = (variance(values) / values.len() as f64).sqrt();
    assert!(
        (mean(values) - expected).abs() <= 4.5 * error + 1e-12,
        "{what}: {} +- {error}, not {expected}",
        mean(values)
    );
}

/// Pearson's test at the level 1e-4 that independent `draws` have the distribution function `cdf`.
#[track_caller]
pub fn assert_law(what: &str, draws: &[u64], cdf: impl Fn(u64) -> f64) {
    let mut sorted = draws.to_vec();
    sorted.sort_unstable();
    let n = draws.len() as f64;
    let least = (n / 50.0).clamp(8.0, 40.0);
    let (mut statistic, mut classes, mut expected_below, mut seen_below) = (0.0, 0.0, 0.0, 0.0);
    let mut class = |expected: f64, seen: f64| {
        statistic += (seen - expected).powi(2) / expected;
        classes += 1.0;
    };
    for value in sorted[0]..=sorted[sorted.len() - 1] {
        let (expected, seen) =
            (n * cdf(value), sorted.partition_point(|&draw| draw <= value) as f64);
        if expected - expected_below >= least && n - expected >= least {
            class(expected - expected_below, seen - seen_below);
            (expected_below, seen_below) = (expected, seen);
        }
    }
    class(n - expected_below, n - seen_below);
    let p = ChiSquared::new(classes - 1.0).expect("two classes or more").sf(statistic);
    assert!(p > 1e-4, "{what}: chi-square {statistic:.1} on {classes} classes, p = {p:e}");
}

/// The least-squares slope through points.
pub fn slope(points: &[(f64, f64)]) -> f64 {
    let centre = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
    points.iter().map(|(x, y)| (x - centre) * y).sum::<f64>()
        / points.iter().map(|(x, _)| (x - centre).powi(2)).sum::<f64>()
}

/// The mean product of values `lag` apart, about a known mean.
pub fn covariance(values: &[f64], mean: f64, lag: usize) -> f64 {
    values.iter().zip(&values[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>()
        / (values.len() - lag) as f64
}
