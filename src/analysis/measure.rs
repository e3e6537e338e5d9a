//! Puts a series' measurements together.

use super::estimators::spectrum::Periodogram;
use super::estimators::{self, spectral};
use super::series::{Series, block_means};
use super::{consensus, diagnose};
use crate::check;
use crate::error::{Error, Result};
use crate::proto::{AnalyzeResponse, Estimator, Excerpt, HurstEstimates};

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
    analyze_series(&mut Series::of(values)?, methods)
}

pub fn analyze_series(series: &mut Series, methods: &[Estimator]) -> Result<AnalyzeResponse> {
    series.finish()?;
    let periodogram = Periodogram::new(&series.held, series.aggregation);
    measure(series, &periodogram, methods)
        .map(|measured| concluded(series, &periodogram, measured, methods.is_empty()))
}

/// Adds the one answer for H. The estimators' own intervals hold only for fGn, so for any other
/// series they are widened to that answer's, or withheld with it.
pub(super) fn concluded(
    series: &Series,
    periodogram: &Periodogram,
    mut measured: AnalyzeResponse,
    is_wanted: bool,
) -> AnalyzeResponse {
    let whittle = measured
        .hurst
        .as_ref()
        .and_then(|hurst| hurst.whittle.clone())
        .or_else(|| spectral::whittle(periodogram));
    let is_fgn = whittle.is_some_and(|whittle| {
        whittle.estimate < 0.99 && consensus::is_fgn(series, periodogram, whittle.estimate)
    });
    if is_fgn && !is_wanted {
        return measured;
    }
    let consensus = consensus::consensus(series, is_fgn);
    for own in measured.hurst.iter_mut().flat_map(HurstEstimates::all_mut).filter(|_| !is_fgn) {
        (own.low, own.high) = consensus
            .as_ref()
            .map_or((f64::NAN, f64::NAN), |all| (own.low.min(all.low), own.high.max(all.high)));
    }
    match consensus {
        Ok(consensus) => AnalyzeResponse { consensus: Some(consensus), ..measured },
        Err(why) => AnalyzeResponse {
            withheld: format!("No single H can be given for this series: {why}."),
            ..measured
        },
    }
}

pub(super) fn measure(
    series: &Series,
    periodogram: &Periodogram,
    methods: &[Estimator],
) -> Result<AnalyzeResponse> {
    let hurst = estimators::estimate(series, periodogram, methods)?;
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
        quantiles: quantiles(series.sampled.iter().map(|value| value + series.offset).collect()),
        ..AnalyzeResponse::default()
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

/// Evenly spaced quantiles, or none of no values.
pub(super) fn quantiles(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    (0..QUANTILES)
        .filter_map(|rank| values.get((2 * rank + 1) * values.len() / (2 * QUANTILES)).copied())
        .collect()
}
