//! mwm, from how unevenly the series' windows of each length divide between their halves.
//!
//! Windows wrap around the series' end, so that every value counts alike and the levels together
//! hold all of its variance. They lie at every offset, and so do a twin's, whose tree is shifted.
//! They straddle its blocks, so each level's variances are then corrected until a twin's windows
//! divide as the real ones.

use super::{Evidence, tidy};
use crate::check::rounded;
use crate::error::Result;
use crate::model::mwm::splits::{MAX_VARIANCE, Splits};
use crate::model::mwm::theory::variance_of_sum;
use crate::proto::spec::Model;
use crate::proto::{FitResponse, Mwm, Scale};
use crate::work;

/// The shares of a level's windows, from the quietest, at which its groups end. Busy windows
/// decide the loss, so they get narrower groups.
const GROUPS: [&[f64]; 5] =
    [&[], &[0.6], &[0.4, 0.8], &[0.25, 0.5, 0.75, 0.92], &[0.2, 0.4, 0.6, 0.8, 0.92, 0.975, 0.995]];
/// The windows that do not overlap which each of those needs.
const WINDOWS: [f64; 5] = [0.0, 12.0, 32.0, 128.0, 1024.0];
const ROUNDS: usize = 8;
/// The share of a level's miss, in logarithms, that one round corrects.
const STEP: f64 = 0.7;
pub const METHOD: &str = "how unevenly windows of each length and load divide between their halves";

/// What cutting a volume into arrivals adds to the squared difference of a window's halves.
#[derive(Debug, Clone, Copy)]
pub enum Noise {
    None,
    Poisson,
    /// The first three moments of the packets' sizes.
    Packets([f64; 3]),
}

impl Noise {
    fn at(self, sum: f64) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Poisson => sum,
            // Few packets are as Poisson ones, and of many only those that straddle the three borders count.
            Self::Packets([mean, square, cube]) => {
                let (sparse, dense) = (
                    sum * square / mean,
                    6.0 * (cube / (3.0 * mean) - (square / (2.0 * mean)).powi(2)),
                );
                sparse * dense / (sparse + dense)
            }
        }
    }
}

struct Level {
    /// The mean squared difference between halves, over the squared mean of a value.
    difference: f64,
    /// Each group's load and variance.
    knots: Vec<[f64; 2]>,
}

/// Measures the windows of `2 * half` values, from the running `sums` of all.
fn level(sums: &[f64], half: usize, noise: Noise) -> Level {
    let count = sums.len() - 1;
    let (mean, windows) =
        ((sums[count] / count as f64).max(1e-100), count as f64 / (2 * half) as f64);
    let until = |at: usize| if at > count { sums[count] + sums[at - count] } else { sums[at] };
    let halves = |step: usize| {
        (0..count)
            .step_by(step)
            .map(move |at| (until(at + half) - sums[at], until(at + 2 * half) - until(at + half)))
    };
    let mut sampled: Vec<f64> = halves(count.div_ceil(8192) | 1)
        .map(|(left, right)| left + right)
        .filter(|&sum| sum > 0.0)
        .collect();
    sampled.sort_unstable_by(f64::total_cmp);
    // A small count says more of chance than of the load.
    let is_countable = !matches!(noise, Noise::Poisson) || mean * (2 * half) as f64 >= 16.0;
    let shares = if is_countable && !sampled.is_empty() {
        GROUPS[WINDOWS.partition_point(|&needed| needed <= windows) - 1]
    } else {
        &[]
    };
    let ends: Vec<f64> =
        shares.iter().map(|share| sampled[(share * sampled.len() as f64) as usize]).collect();

    let (mut groups, mut measured) = (vec![[0.0; 4]; ends.len() + 1], 0.0);
    for (left, right) in halves((half / 16) | 1)
        .inspect(|_| measured += 1.0)
        .filter(|(left, right)| left + right > 0.0)
    {
        let (sum, own) = (left + right, noise.at(left + right));
        let terms = [
            (left - right).powi(2) - own,
            sum * sum - if let Noise::Poisson = noise { own } else { 0.0 },
            sum * sum,
            sum,
        ];
        groups[ends.iter().filter(|&&end| sum >= end).count()]
            .iter_mut()
            .zip(terms)
            .for_each(|(total, term)| *total += term);
    }
    let [differences, squares] =
        [0, 1].map(|term| groups.iter().map(|group| group[term]).sum::<f64>().max(0.0));
    let least = (0.02 * differences / squares).max(1e-12);
    let knot = |&[difference, square, plain_square, sum]: &[f64; 4]| {
        [
            plain_square / sum / (mean * (2 * half) as f64),
            (difference / square).clamp(least.min(MAX_VARIANCE), MAX_VARIANCE),
        ]
    };
    let mut knots: Vec<[f64; 2]> = groups.iter().filter(|group| group[1] > 0.0).map(knot).collect();
    knots.dedup_by(|next, kept| rounded(next[0], 3).0 <= rounded(kept[0], 3).0);
    if knots.is_empty() {
        knots.push([1.0, 0.0]);
    }
    Level { difference: differences / measured / (mean * mean), knots }
}

/// The levels of `values` from the finest up to, but not with, number `end`.
fn levels(values: &[f64], offset: f64, end: u32, noise: Noise) -> impl Iterator<Item = Level> {
    let running = |sum: &mut f64, value: &f64| {
        *sum += (value + offset).max(0.0);
        Some(*sum)
    };
    let sums: Vec<f64> = [0.0].into_iter().chain(values.iter().scan(0.0, running)).collect();
    (0..end).map(move |number| level(&sums, 1 << number, noise))
}

fn scale(level: &Level) -> Scale {
    let column = |index: usize| level.knots.iter().map(|knot| rounded(knot[index], 3).0).collect();
    Scale {
        loads: if level.knots.len() > 1 { column(0) } else { Vec::new() },
        variances: column(1),
    }
}

/// A tree up to the longest window that the series holds, so that a twin of its length keeps its mean.
pub fn scales(evidence: &Evidence<'_>, noise: Noise) -> Result<Vec<Scale>> {
    // A very long series is held as means of blocks, so its finest levels come from its start.
    let (series, each) = (evidence.series, evidence.series.aggregation);
    let mut all: Vec<Level> = levels(&series.head, series.offset, each.ilog2(), noise).collect();
    let coarse = levels(
        &series.held,
        series.offset,
        series.held.len().ilog2(),
        if each == 1 { noise } else { Noise::None },
    );
    all.extend(
        coarse.map(|level| Level { difference: level.difference * (each as f64).powi(2), ..level }),
    );

    for _ in 0..ROUNDS {
        work::check()?;
        let splits = Splits::of_table(&all.iter().map(scale).collect::<Vec<_>>())?;
        for (number, level) in all.iter_mut().enumerate() {
            let [half, whole] =
                [1, 2].map(|halves| variance_of_sum(splits.variances(), halves << number));
            let factor =
                (level.difference / (4.0 * half - whole).max(1e-300)).clamp(0.1, 10.0).powf(STEP);
            level
                .knots
                .iter_mut()
                .for_each(|[_, variance]| *variance = (*variance * factor).min(MAX_VARIANCE));
        }
    }
    Ok(all.iter().map(scale).collect())
}

pub fn mwm(evidence: &Evidence<'_>) -> Result<FitResponse> {
    evidence.check_is_traffic()?;
    let model = Mwm {
        mean: tidy(evidence.series.mean()),
        scales: scales(evidence, Noise::None)?,
        ..Mwm::default()
    };
    Ok(evidence.slot_for_slot(Model::Mwm(model), METHOD, Vec::new()))
}
