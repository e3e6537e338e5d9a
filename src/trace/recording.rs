//! Traffic that was measured, held in memory to be fitted or queued.

use crate::check;
use crate::error::{Error, Result};
use crate::proto::Unit;

/// The maximum number of values that are held.
pub const MAX_VALUES: usize = 1 << 28;
/// A jumbo frame.
const LARGEST_FRAME: f64 = 9216.0;

/// A series, or packets or requests with their times. Start from one of its constructors.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Recording {
    /// The amount in each slot, or with times the size of each arrival.
    pub values: Vec<f64>,
    /// The time of each value in nanoseconds, in order; empty for a plain series.
    pub times_ns: Vec<u64>,
    /// For requests, the size of each one's output; otherwise empty.
    pub output_sizes: Vec<f64>,
}

impl From<Vec<f64>> for Recording {
    fn from(values: Vec<f64>) -> Self {
        Self { values, ..Self::default() }
    }
}

/// Fails unless every value is one that sums of squares can hold. `before` values came earlier.
pub fn check_values(values: &[f64], before: u64) -> Result<()> {
    match values.iter().position(|value| !(-1e100..=1e100).contains(value)) {
        Some(index) => Err(Error::range(
            &format!("values[{}]", before + index as u64),
            check::Plain(values[index]),
            "finite and within 1e100 of zero",
        )),
        None => Ok(()),
    }
}

impl Recording {
    /// Arrivals of these sizes at these times.
    pub fn timed(times_ns: Vec<u64>, sizes: Vec<f64>) -> Self {
        Self { values: sizes, times_ns, output_sizes: Vec::new() }
    }

    pub(crate) fn append(&mut self, more: Self) -> Result<()> {
        let longest = [
            self.values.len() + more.values.len(),
            self.times_ns.len() + more.times_ns.len(),
            self.output_sizes.len() + more.output_sizes.len(),
        ];
        if longest.into_iter().any(|count| count > MAX_VALUES) {
            return Err(Error::range(
                "values",
                "more than 2^28",
                "at most that many; give a wider `bin`",
            ));
        }
        self.values.extend(more.values);
        self.times_ns.extend(more.times_ns);
        self.output_sizes.extend(more.output_sizes);
        Ok(())
    }

    /// The numbers that it holds, of 8 bytes each.
    pub(crate) fn numbers(&self) -> u64 {
        (self.values.len() + self.times_ns.len() + self.output_sizes.len()) as u64
    }

    /// Checks it, and counts its times from the first.
    pub(crate) fn checked(mut self) -> Result<Self> {
        check_values(&self.values, 0)?;
        let count = self.values.len();
        if !self.output_sizes.is_empty() {
            check::list_length("output_sizes", &self.output_sizes, count..=count)?;
            check::each_within("output_sizes", &self.output_sizes, 0.0..=1e12)?;
        }
        let Some(&first) = self.times_ns.first() else { return Ok(self) };
        check::list_length("times_ns", &self.times_ns, count..=count)?;
        if let Some(row) = self.times_ns.array_windows().position(|[before, after]| after < before)
        {
            let allowed = format!("at least {}, the time before it", self.times_ns[row]);
            return Err(Error::range(
                &format!("times_ns[{}]", row + 1),
                self.times_ns[row + 1],
                allowed,
            ));
        }
        self.times_ns.iter_mut().for_each(|time_ns| *time_ns -= first);
        Ok(self)
    }

    /// The mean time between rows, if they have times that are not all one.
    pub(crate) fn mean_gap_ns(&self) -> Option<f64> {
        let span = self.times_ns.last()? - self.times_ns[0];
        (span > 0).then(|| span as f64 / (self.times_ns.len() - 1) as f64)
    }

    /// Whether its rows are single packets or requests, and not amounts over even steps of time.
    /// Evenly spaced rows are packets only if each could be a frame.
    pub(crate) fn has_arrivals(&self, unit: Unit) -> bool {
        let Some(mean) = self.mean_gap_ns() else { return false };
        let step = self.times_ns.len().div_ceil(4096);
        let mut gaps: Vec<u64> = self
            .times_ns
            .array_windows()
            .step_by(step)
            .map(|[before, after]| after - before)
            .collect();
        gaps.sort_unstable();
        let [short, long] = [gaps.len() / 10, gaps.len() * 9 / 10].map(|rank| gaps[rank] as f64);
        let is_even = long < 1.25 * short && mean < 2.0 * long;
        let are_frames = unit.bytes() == Some(1.0)
            && mean < 1e8
            && self.values.iter().all(|size| (1.0..=LARGEST_FRAME).contains(size));
        !is_even || are_frames || !self.output_sizes.is_empty()
    }

    /// The sum of each value's `amount` in every whole bin of time from the first row on.
    pub(crate) fn binned(&self, bin_ns: u64, amount: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut bins = vec![0.0; self.times_ns.last().map_or(0, |last| (last / bin_ns) as usize)];
        for (time_ns, &value) in self.times_ns.iter().zip(&self.values) {
            if let Some(bin) = bins.get_mut((time_ns / bin_ns) as usize) {
                *bin += amount(value);
            }
        }
        bins
    }
}
