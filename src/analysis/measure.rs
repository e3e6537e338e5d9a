//! Puts a series' measurements together.

use super::diagnose;
use super::estimators;
use super::estimators::spectrum::Periodogram;
use super::series::{Series, block_means};
use crate::cancel::CancelCheck;
use crate::check;
use crate::error::{Error, Result};
use crate::proto::{AnalyzeResponse, Estimator, Excerpt};

const EXCERPT: u64 = 512;
const QUANTILES: usize = 200;

/// Checks a request's list of estimators.
pub fn methods(numbers: &[i32]) -> Result<Vec<Estimator>> {
    let method =
        |&number: &i32| match check::choice("methods", &mut { number }, Estimator::Unspecified)? {
            Estimator::Unspecified => Err(Error::range("methods", "unspecified", "an estimator")),
            method => Ok(method),
        };
    numbers.iter().map(method).collect()
}

/// Measures `values`: their moments, autocorrelation and H, by the given estimators or else by all.
pub fn analyze(values: &[f64], methods: &[Estimator]) -> Result<AnalyzeResponse> {
    let never = &|| Ok(());
    analyze_series(&mut Series::of(values, never)?, methods, never)
}

pub fn analyze_series(
    series: &mut Series,
    methods: &[Estimator],
    check_cancelled: CancelCheck<'_>,
) -> Result<AnalyzeResponse> {
    series.finish()?;
    measure(series, &Periodogram::new(&series.held, series.aggregation), methods, check_cancelled)
}

pub(super) fn measure(
    series: &Series,
    periodogram: &Periodogram,
    methods: &[Estimator],
    check_cancelled: CancelCheck<'_>,
) -> Result<AnalyzeResponse> {
    let hurst = estimators::estimate(series, periodogram, methods, check_cancelled)?;
    let (mean, variance, (min, max)) = (series.mean(), series.variance(), series.range);
    Ok(AnalyzeResponse {
        count: series.count,
        mean,
        std_dev: variance.sqrt(),
        variance,
        min,
        max,
        peak_to_mean: (mean > 0.0).then_some(max / mean),
        autocorrelation: series.lags.autocorrelation(
            &series.head,
            series.count,
            series.blocks.moments().mean,
            variance,
        ),
        warnings: diagnose::warnings(series, periodogram, &hurst, methods.is_empty()),
        hurst: Some(hurst),
        excerpts: excerpts(series),
        quantiles: quantiles(series),
    })
}

/// Four block sizes, evenly spaced in their logarithms. The coarsest covers the whole series.
fn excerpts(series: &Series) -> Vec<Excerpt> {
    let coarsest = series.count.div_ceil(EXCERPT).max(8) as f64;
    let excerpt = |step: u32| {
        let block = coarsest.powf(f64::from(step) / 3.0).round() as u64;
        let (values, each) = if block < 4 * series.aggregation {
            (&series.head, 1)
        } else {
            (&series.held, series.aggregation)
        };
        let size = block.div_ceil(each).min(values.len() as u64 / 16);
        let means =
            block_means(&values[..values.len().min((size * EXCERPT) as usize)], size as usize);
        Excerpt {
            block: size * each,
            means: means.into_iter().map(|mean| mean + series.offset).collect(),
        }
    };
    (0..4).map(excerpt).collect()
}

fn quantiles(series: &Series) -> Vec<f64> {
    let mut sorted = series.sampled.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    (0..QUANTILES)
        .map(|rank| series.offset + sorted[(2 * rank + 1) * sorted.len() / (2 * QUANTILES)])
        .collect()
}
