//! Fits a correlation structure to how much neighbouring blocks differ, at every scale.
//!
//! Those differences are blind to the sample mean, which long memory makes unreliable.

use crate::analysis::series::Series;
use crate::check::rounded;
use crate::model::theory::variance_of_mean;
use crate::numeric::blocks::Octave;
use crate::numeric::simplex::minimize;
use crate::random::period::HeavyTail;

/// Real traffic fits no model exactly. This allowance keeps the finest scales, whose sampling
/// error is tiny, from deciding everything. The very finest gets none, so that a twin has the
/// series' correlation between neighbours.
const MODEL_ERROR: f64 = 0.03;
/// The range of H for heavy-tailed models.
pub const HURSTS: (f64, f64) = (0.51, 0.99);

/// How far from the series' variance-time H a fit is expected to lie. So weak a pull matters only
/// where block differences cannot tell: an H near 1 is a constant, and looks like no memory.
const HURST_STD_DEV: f64 = 0.15;

pub struct Scaling {
    hurst: Option<f64>,
    octaves: Vec<Octave>,
    /// Slots summed into each value.
    slots: f64,
}

pub struct Match {
    misfit: f64,
    /// The variance of a slot.
    pub variance: f64,
    /// The largest log ratio of series to model among the well-measured scales, and its scale.
    worst: (f64, u64),
}

/// Maps any number into `(low, high)`, so that a search need not know of bounds.
pub fn squeeze(x: f64, (low, high): (f64, f64)) -> f64 {
    low + (high - low) / (1.0 + (-x).exp())
}

/// The distribution of a holding time from a point of the search.
pub fn holding_time_at(point: &[f64]) -> HeavyTail {
    HeavyTail::new(
        3.0 - 2.0 * squeeze(point[0], HURSTS),
        1.0 + squeeze(point[1] / 8.0, (-10.0, 22.0)).exp(),
    )
}

impl Scaling {
    pub fn new(series: &Series, slots: f64) -> Self {
        let is_sound = |octave: &Octave| {
            octave.blocks >= 32 && octave.pair_square > 0.0 && octave.size as f64 * slots < 1e17
        };
        Self {
            hurst: series.blocks.fit().map(|fit| fit.hurst),
            octaves: series.blocks.octaves().into_iter().filter(is_sound).collect(),
            slots,
        }
    }

    /// Compares with slots of autocorrelation `r`, and of the given variance or else the best.
    pub fn compare(&self, variance: Option<f64>, r: impl Fn(f64) -> f64) -> Match {
        let mut known = (0, 0.0);
        let mut of_mean = |slots: u64| {
            if known.0 != slots {
                known = (slots, variance_of_mean(slots, &r));
            }
            known.1
        };
        let gap = |octave: &Octave| {
            let (slots, pairs) =
                ((octave.size as f64 * self.slots).round() as u64, (octave.blocks / 2) as f64);
            let expected = 4.0 * self.slots.powi(2) * (of_mean(slots) - of_mean(2 * slots));
            let allowance = if octave.size == 1 { 0.0 } else { MODEL_ERROR };
            (
                (octave.pair_square / expected).ln() + 1.0 / pairs,
                1.0 / (2.0 / pairs + allowance.powi(2)),
            )
        };
        let gaps: Vec<(f64, f64)> = self.octaves.iter().map(gap).collect();
        let best = || {
            gaps.iter().map(|(gap, weight)| gap * weight).sum::<f64>()
                / gaps.iter().map(|gap| gap.1).sum::<f64>()
        };
        let level = variance.map_or_else(best, f64::ln);
        let measured_well =
            gaps.iter().zip(&self.octaves).filter(|(_, octave)| octave.blocks >= 256);
        Match {
            misfit: gaps.iter().map(|(gap, weight)| weight * (gap - level).powi(2)).sum(),
            variance: level.exp(),
            worst: measured_well
                .map(|(gap, octave)| (gap.0 - level, octave.size))
                .fold((0.0, 1), |a, b| if b.0.abs() > a.0.abs() { b } else { a }),
        }
    }
}

/// The best point that a search finds from any of `starts`, and how it matches.
pub fn search<const N: usize>(
    starts: &[[f64; N]],
    compare: impl Fn(&[f64]) -> Match,
) -> (Vec<f64>, Match) {
    let found = starts.iter().map(|start| minimize(start, 1.0, |point| compare(point).misfit));
    let (point, _) = found.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a start");
    let matched = compare(&point);
    (point, matched)
}

/// The holding time whose occupancy matches best, with its autocorrelation mapped through `map`.
pub fn fit_holding_time(
    scaling: &Scaling,
    variance: Option<f64>,
    map: impl Fn(f64) -> f64,
) -> (HeavyTail, Match) {
    let (point, matched) = search(&[[0.0, -6.0], [0.0, 0.0], [-3.0, -16.0]], |point| {
        let holding_time = holding_time_at(point);
        let matched =
            scaling.compare(variance, |lag| map(holding_time.excess(lag) / holding_time.mean));
        let pull = scaling
            .hurst
            .map_or(0.0, |hurst| ((3.0 - holding_time.shape) / 2.0 - hurst) / HURST_STD_DEV);
        Match { misfit: matched.misfit + pull * pull, ..matched }
    });
    (holding_time_at(&point), matched)
}

impl Match {
    pub fn warning(&self) -> Option<String> {
        let (ratio, scale) = (self.worst.0.exp(), self.worst.1);
        (!(1.0 / 1.5..1.5).contains(&ratio)).then(|| {
            format!("The model cannot follow the series at every scale: over blocks of {scale}, the series varies {} times as much.", rounded(ratio, 2))
        })
    }
}
