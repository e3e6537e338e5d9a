//! Variance-time, rescaled range and DFA: the estimators whose errors no formula gives.
//!
//! Their points are strongly correlated, so regression errors would be far too small, and the
//! rescaled range is biased too. Both come from [`calibration`](super::calibration) instead.

use super::calibration::{Kind, interval};
use super::result;
use crate::analysis::series::block_means;
use crate::numeric::blocks::{BlockVariances, Octave};
use crate::numeric::line::Line;
use crate::proto::{HurstEstimate, ScalePoint};

/// Rescaled range and DFA average a longer series down to between half this and this.
const MAX_VALUES: usize = 1 << 17;
const SCALES: u32 = 12;

/// An estimate before calibration, and the length that decides its distribution.
pub(super) struct Raw {
    pub hurst: f64,
    length: usize,
    points: Vec<ScalePoint>,
}

/// The fit already allows for its bias, so only the interval is calibrated.
pub fn variance_time(blocks: &BlockVariances) -> Option<HurstEstimate> {
    let fit = blocks.fit()?;
    let point = |octave: Octave| ScalePoint {
        scale: octave.size as f64,
        value: octave.variance,
        fitted: (octave.size >= fit.used[0].size)
            .then(|| (fit.log_level + octave.expected_log(fit.hurst)).exp()),
    };
    let [low, _, high] = interval(Kind::VarianceTime, fit.hurst, fit.used[0].blocks as usize);
    result([low, fit.hurst, high], 1, blocks.octaves().into_iter().map(point).collect())
}

/// Fits the log of `statistic` against the log of the block size, over sizes from the cube root
/// of the length to a quarter of it, each weighted by the root of its number of blocks.
fn regress(values: &[f64], aggregation: u64, statistic: impl Fn(usize) -> f64) -> Raw {
    let n = values.len() as f64;
    let (finest, coarsest) = (n.cbrt().max(8.0), n / 4.0);
    let size = |step| {
        (finest * (coarsest / finest).powf(f64::from(step) / f64::from(SCALES - 1))).round()
            as usize
    };
    let measured: Vec<(f64, f64)> = (0..SCALES)
        .map(size)
        .map(|size| (size as f64, statistic(size)))
        .filter(|point| point.1 > 0.0)
        .collect();
    let line =
        Line::fit(measured.iter().map(|(size, value)| [size.ln(), value.ln(), (n / size).sqrt()]));
    let point = |&(size, value): &(f64, f64)| ScalePoint {
        scale: size * aggregation as f64,
        value,
        fitted: Some(line.at(size.ln()).exp()),
    };
    Raw { hurst: line.slope, length: values.len(), points: measured.iter().map(point).collect() }
}

/// The running sums of a block's deviations from its mean.
fn profile(block: &[f64]) -> impl Iterator<Item = (f64, f64)> + '_ {
    let mean = block.iter().sum::<f64>() / block.len() as f64;
    block.iter().scan(0.0, move |sum, value| {
        *sum += value - mean;
        Some((value - mean, *sum))
    })
}

pub(super) fn raw_rescaled_range(values: &[f64], aggregation: u64) -> Raw {
    let of_block = |block: &[f64]| {
        let step = |(squares, low, high): (f64, f64, f64), (deviation, sum): (f64, f64)| {
            (squares + deviation * deviation, low.min(sum), high.max(sum))
        };
        let (squares, low, high) = profile(block).fold((0.0, 0.0, 0.0), step);
        block
            .iter()
            .any(|value| *value != block[0])
            .then(|| (high - low) / (squares / block.len() as f64).sqrt())
    };
    regress(values, aggregation, |size| {
        let ranges: Vec<f64> = values.chunks_exact(size).filter_map(of_block).collect();
        ranges.iter().sum::<f64>() / ranges.len() as f64
    })
}

/// The root mean square of the profile about a straight line in each block.
pub(super) fn raw_dfa(values: &[f64], aggregation: u64) -> Raw {
    let of_block = |block: &[f64]| {
        let (m, mut sums) = (block.len() as f64, [0.0; 3]);
        for (index, (_, y)) in (0..).map(f64::from).zip(profile(block)) {
            sums = [sums[0] + y, sums[1] + y * (index - (m - 1.0) / 2.0), sums[2] + y * y];
        }
        (sums[2] - sums[0] * sums[0] / m - 12.0 * sums[1] * sums[1] / (m * (m * m - 1.0))) / m
    };
    regress(values, aggregation, |size| {
        (values.chunks_exact(size).map(of_block).sum::<f64>() / (values.len() / size) as f64).sqrt()
    })
}

fn calibrated(
    kind: Kind,
    held: &[f64],
    aggregation: u64,
    estimate: fn(&[f64], u64) -> Raw,
) -> Option<HurstEstimate> {
    let further = held.len().div_ceil(MAX_VALUES);
    let aggregation = aggregation * further as u64;
    let raw = estimate(&block_means(held, further), aggregation);
    result(interval(kind, raw.hurst, raw.length), aggregation, raw.points)
        .filter(|_| raw.hurst.is_finite())
}

pub fn rescaled_range(held: &[f64], aggregation: u64) -> Option<HurstEstimate> {
    calibrated(Kind::RescaledRange, held, aggregation, raw_rescaled_range)
}

pub fn dfa(held: &[f64], aggregation: u64) -> Option<HurstEstimate> {
    calibrated(Kind::Dfa, held, aggregation, raw_dfa)
}
