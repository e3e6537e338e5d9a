//! Heavy-tailed periods that start as a Poisson process, and how they overlap a window.

use crate::numeric::solve::first_where;
use crate::random::period::HeavyTail;

#[derive(Debug, Clone, Copy)]
pub struct Bursts {
    /// Starts per slot.
    pub rate: f64,
    pub tail: HeavyTail,
    pub longest: Option<u64>,
    /// What one adds to the mean per slot while it lasts.
    pub height: f64,
    /// Whether that is exact, and not only its order of size.
    pub is_exact: bool,
}

impl Bursts {
    /// The same bursts in traffic that is about `factor` times the one that has them.
    pub fn roughly_scaled(self, factor: f64) -> Self {
        Self { height: self.height * factor, is_exact: false, ..self }
    }

    /// The mean number that overlap a window of `length` slots for `overlap` of them or more.
    pub fn overlapping(&self, length: u64, overlap: u64) -> f64 {
        if overlap > length.min(self.longest.unwrap_or(u64::MAX)) {
            return 0.0;
        }
        self.rate
            * ((length - overlap + 1) as f64 * self.tail.at_least(overlap)
                + self.tail.excess(overlap as f64))
    }

    /// The least overlap that at most `count` bursts reach on average. It may be `length + 1`.
    pub fn overlap_reached_by(&self, length: u64, count: f64) -> u64 {
        first_where(1, length + 1, |overlap| self.overlapping(length, overlap) <= count)
    }

    /// How far the summed overlaps stay below and above their mean, each in 97.5% of windows or so.
    ///
    /// With every overlap cut to a limit the sum is nearly normal, and no larger. So its lower end
    /// holds for any limit, and its upper end for a limit that few windows pass.
    pub fn reach(&self, length: u64) -> [f64; 2] {
        let (rare, mut overlap) = (self.overlap_reached_by(length, 0.02), 1);
        let (mut mean, mut variance, mut lowest, mut highest) = (0.0, 0.0, 0.0f64, 0.0);
        while overlap <= length {
            let step = (overlap / 32).clamp(1, length + 1 - overlap);
            let (middle, width) = (overlap + (step - 1) / 2, step as f64);
            let count = width
                * (self.overlapping(length, middle) + self.overlapping(length, overlap + step / 2))
                / 2.0;
            (mean, variance) = (mean + count, variance + (2 * overlap + step - 2) as f64 * count);
            lowest = lowest.max(mean - 2.0 * variance.sqrt());
            if overlap <= rare {
                highest = mean + (5.0 * variance + (overlap as f64).powi(2)).sqrt();
            }
            overlap += step;
        }
        [mean - lowest, (highest - mean).max(0.0)]
    }
}
