//! The one answer for H, from wavelet energies at coarse scales.
//!
//! Errors are measured from the series itself, block by block, so they grow with its tails. Unless
//! the series is fractional Gaussian noise, the interval also spans what coarser scales give, which
//! shows short-range correlation, and what normal scores give, which undoes a skewed marginal.
//! Under heavy-tailed bursts it spans what finer scales give too, and under white noise what the
//! slope could be without that noise.

use super::estimators::spectrum::{Band, Periodogram, whittle_misfit};
use super::estimators::wavelet::split;
use super::series::{Series, block_means};
use crate::numeric::fgn::Spectrum;
use crate::numeric::line::Line;
use crate::numeric::special::normal_tail_inverse;
use crate::proto::HurstEstimate;

/// A longer series is averaged down to this.
const MAX_VALUES: usize = 1 << 17;
const BLOCKS: usize = 16;
/// An interval wider than this says nothing.
const WIDEST: f64 = 0.6;
/// From this kurtosis of the details, a few bursts make most of their energy. A Gaussian's is 3.
const BURSTY_KURTOSIS: f64 = 4.5;
/// If white noise may make more of the energy than this, the slope says little of what is behind it.
const MAX_NOISE_SHARE: f64 = 0.5;

/// Whether a chi-square with so many degrees of freedom is beyond its 99.9th percentile (Wilson and Hilferty).
fn is_too_large(statistic: f64, freedom: usize) -> bool {
    let ninth = 2.0 / (9.0 * freedom as f64);
    freedom > 0 && statistic > freedom as f64 * (1.0 - ninth + 3.09 * ninth.sqrt()).powi(3)
}

/// The squared details of each octave that has a few.
fn octaves(values: &[f64]) -> Vec<Vec<f64>> {
    let (mut octaves, mut smooth) = (Vec::new(), values.to_vec());
    while smooth.len() >= 14 {
        let (squares, coarser) = smooth
            .array_windows()
            .step_by(2)
            .map(split)
            .map(|[detail, smooth]| (detail * detail, smooth))
            .unzip();
        octaves.push(squares);
        smooth = coarser;
    }
    octaves
}

fn mean(squares: &[f64]) -> f64 {
    squares.iter().sum::<f64>() / squares.len() as f64
}

/// The kurtosis of an octave's details, from their squares.
fn kurtosis(squares: &[f64]) -> f64 {
    let fourths: f64 = squares.iter().map(|square| square * square).sum();
    squares.len() as f64 * fourths / squares.iter().sum::<f64>().powi(2)
}

/// Each value replaced by the normal quantile of its rank. Equal values share their middle rank.
fn normal_scores(values: &[f64]) -> Vec<f64> {
    let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut scores, mut below) = (vec![0.0; values.len()], 0);
    for equal in order.chunk_by(|a, b| a.0 == b.0) {
        let share = (below as f64 + equal.len() as f64 / 2.0) / values.len() as f64;
        let score = normal_tail_inverse(share.min(1.0 - share)).copysign(share - 0.5);
        equal.iter().for_each(|&(_, place)| scores[place] = score);
        below += equal.len();
    }
    scores
}

struct Slope {
    hurst: f64,
    /// Its standard error as measured, which is at least that for a Gaussian series, the second.
    error: f64,
    gaussian_error: f64,
    is_crooked: bool,
    /// The energy at the centre of the fit.
    energy: f64,
}

impl Slope {
    fn fit(octaves: &[Vec<f64>]) -> Option<Self> {
        // The log of a mean of n squares has about the bias -1/n and the variance 2/n.
        let point = |(number, squares): (usize, &Vec<f64>)| {
            let x = 2.0 / squares.len() as f64;
            [
                2.0 * std::f64::consts::LN_2 * number as f64,
                mean(squares).ln() + x / 2.0,
                1.0 / (x + x * x / 2.0),
            ]
        };
        let points: Vec<[f64; 3]> = octaves.iter().enumerate().map(point).collect();
        let line = Some(Line::fit(points.iter().copied()))
            .filter(|line| points.len() >= 2 && line.slope.is_finite())?;
        let centre = points.iter().map(|[x, _, weight]| x * weight).sum::<f64>()
            / points.iter().map(|point| point[2]).sum::<f64>();
        let (mut influences, mut misfit) = ([0.0; BLOCKS], 0.0);
        for (squares, [x, y, weight]) in octaves.iter().zip(&points) {
            let (energy, pull, mut variance) =
                (mean(squares), weight * (x - centre) / line.leverage, 0.0);
            for (place, square) in squares.iter().enumerate() {
                let share = (square / energy - 1.0) / squares.len() as f64;
                influences[place * BLOCKS / squares.len()] += pull * share;
                variance += share * share;
            }
            misfit += (y - line.at(*x)).powi(2) / f64::max(variance, 1.0 / weight);
        }
        let (gaussian_error, measured) = (
            line.leverage.powf(-0.5),
            influences.iter().map(|sum| sum * sum).sum::<f64>() * BLOCKS as f64
                / (BLOCKS - 1) as f64,
        );
        Some(Self {
            hurst: 0.5 + line.slope,
            error: measured.sqrt().max(gaussian_error),
            gaussian_error,
            is_crooked: is_too_large(misfit, points.len() - 2),
            energy: line.at(centre).exp(),
        })
    }

    fn interval(&self, errors: f64) -> [f64; 2] {
        [self.hurst - errors * self.error, self.hurst + errors * self.error]
    }

    /// The most of its energy that may be white noise, if it is steeper than the finest of the `octaves`.
    /// Such noise adds the same to every octave, and so flattens the slope by its share.
    fn noise_share(&self, octaves: &[Vec<f64>]) -> Option<f64> {
        let finest = Self::fit(octaves.get(..3)?)?;
        // What is not noise at most doubles from one octave to the next, since H is under 1.
        let noise = 2.0 * mean(&octaves[0]) - mean(&octaves[1]);
        (self.interval(2.0)[0] > finest.hurst.max(0.5)).then(|| noise.max(0.0) / self.energy)
    }
}

/// Whether the series' steps are normal, and its spectrum is that of fGn with this H.
pub fn is_fgn(series: &Series, periodogram: &Periodogram, hurst: f64) -> bool {
    let steps = series.head[..series.head.len().min(1 << 16)].array_windows().map(|[a, b]| b - a);
    let (count, moment) =
        (steps.len() as f64, |power| steps.clone().map(|step| step.powi(power)).sum::<f64>());
    // Counts can come too close to fGn for this test to tell, and still bias Whittle's estimate.
    let are_counts = steps.clone().all(|step| step.fract() == 0.0);
    let is_normal =
        (count * moment(4) / moment(2).powi(2) - 3.0).abs() < 6.0 * (24.0 / count).sqrt();

    let (spectrum, bands) = (Spectrum::new(hurst), periodogram.bands(periodogram.powers.len()));
    let level = whittle_misfit(&bands, |frequency| spectrum.at(frequency)).1;
    let octave = |frequency: f64| (frequency / periodogram.frequency(7.0)).max(1.0).log2().ceil();
    let misfit = |bands: &[Band]| {
        let (count, ratio) = (
            bands.iter().map(|band| band.count).sum::<f64>(),
            whittle_misfit(bands, |frequency| spectrum.at(frequency)).1 / level,
        );
        2.0 * count * (ratio - 1.0 - ratio.ln())
    };
    let misfits: Vec<f64> =
        bands.chunk_by(|a, b| octave(a.frequency) == octave(b.frequency)).map(misfit).collect();
    is_normal && !are_counts && !is_too_large(misfits.iter().sum(), misfits.len() - 1)
}

/// H with its interval, or why the series has no single one.
pub fn consensus(series: &Series, is_fgn: bool) -> Result<HurstEstimate, &'static str> {
    let each = series.held.len().div_ceil(MAX_VALUES).next_power_of_two();
    let (values, aggregation) = (block_means(&series.held, each), series.aggregation * each as u64);
    let (raw, first) = (octaves(&values), values.len().ilog2() as usize / 3 - 1);
    let fit = |octaves: &[Vec<f64>], first: usize| {
        Slope::fit(&octaves[first..]).ok_or("it varies at too few scales")
    };
    let plain = fit(&raw, first)?;
    let (mut estimate, mut interval) = (plain.hurst, plain.interval(2.5));
    if !is_fgn {
        let coarse = fit(&raw, first + if values.len() < 1 << 13 { 1 } else { 2 })?;
        let ranked = octaves(&normal_scores(&values));
        let scores = fit(&ranked, first)?;
        if plain.is_crooked
            || scores.is_crooked
            || (plain.hurst - coarse.hurst).abs() > 3.5 * coarse.error
        {
            return Err(
                "its variation does not follow one power law over the coarse scales, as happens with cycles, trends, outages or short memory",
            );
        }
        // Heavy tails hide some of the error, in bursts that the series does not happen to hold.
        let errors = if plain.error > 1.5 * plain.gaussian_error { 3.3 } else { 2.5 };
        let hull = |[low, high]: [f64; 2], other: [f64; 2]| [low.min(other[0]), high.max(other[1])];
        // A skewed marginal lowers the first of these, and heavy-tailed bursts the second.
        estimate = plain.hurst.max(scores.hurst);
        // Short memory that is steep just below these scales raises them too, and may pass the test above by luck.
        let finer = Slope::fit(&raw[first.saturating_sub(3)..=first]);
        let is_bending = finer.as_ref().is_some_and(|finer| finer.hurst > plain.hurst + 0.15);
        // Most series lack their share of the longest bursts, which lowers every coarse scale and
        // leaves no trace in the errors. The bursts that make the finer scales are never lacking.
        let of_short_bursts = finer.filter(|_| kurtosis(&raw[first]) > BURSTY_KURTOSIS);
        interval = [coarse.interval(if is_bending { 3.5 } else { 2.0 }), scores.interval(2.0)]
            .into_iter()
            .chain(of_short_bursts.map(|finer| finer.interval(2.0)))
            .fold(plain.interval(errors), hull);
        for (slope, octaves) in [(plain, raw.as_slice()), (scores, &ranked)] {
            let Some(share) = slope.noise_share(octaves) else { continue };
            if share > MAX_NOISE_SHARE {
                return Err(
                    "white noise, as from single arrivals, masks its memory at these scales; measure a longer time in wider bins",
                );
            }
            interval[1] = interval[1].max(0.5 + (slope.interval(2.0)[1] - 0.5) / (1.0 - share));
        }
    }
    match interval {
        [low, _] if low > 1.0 || estimate > 1.1 => Err("it is not stationary at its coarse scales"),
        [low, high] if high - low > WIDEST => {
            Err("it is too short or too uneven to tell one; measure more of it")
        }
        [low, high] => {
            let [finest_scale, coarsest_scale] =
                [first + 1, raw.len()].map(|octave| (aggregation << octave) as f64);
            Ok(HurstEstimate {
                estimate,
                low,
                high,
                finest_scale,
                coarsest_scale,
                aggregation,
                points: Vec::new(),
            })
        }
    }
}
