//! The distribution of an occupancy or a delay, on a logarithmic histogram that is exact for whole numbers to 256.

use crate::proto::HistogramCell;

/// A bucket is a float's exponent and its top 7 bits of mantissa. Cell 0 holds all below 2^-16.
const SHIFT: u32 = 45;
const FIRST: u64 = ((1023 - 16) << 7) - 1;
pub const BUCKETS: usize = 80 << 7;

#[derive(Debug, Clone, Default)]
pub struct Histogram {
    /// The slots in each bucket and their summed occupancy, up to the last that is in use.
    buckets: Vec<[f64; 2]>,
}

/// One bucket of a histogram, with the share of all slots that are in it or above.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub level: f64,
    pub count: f64,
    pub mean: f64,
    pub at_least: f64,
}

impl Histogram {
    #[inline]
    fn bucket(&mut self, index: usize) -> &mut [f64; 2] {
        if index >= self.buckets.len() {
            self.buckets.resize(index + 1, [0.0; 2]);
        }
        &mut self.buckets[index]
    }

    pub fn add(&mut self, occupancies: &[f64]) {
        for run in occupancies.chunk_by(|a, b| *a == 0.0 && *b == 0.0) {
            self.add_weighed(run[0], run.len() as f64);
        }
    }

    #[inline]
    pub fn add_weighed(&mut self, value: f64, weight: f64) {
        let bucket = self
            .bucket(((value.to_bits() >> SHIFT).saturating_sub(FIRST) as usize).min(BUCKETS - 1));
        *bucket = [bucket[0] + weight, bucket[1] + weight * value];
    }

    pub fn merge(&mut self, buckets: &[HistogramCell], weight: f64) {
        for other in buckets {
            let bucket = self.bucket(other.index as usize);
            *bucket = [bucket[0] + weight * other.count, bucket[1] + weight * other.sum];
        }
    }

    pub fn to_buckets(&self) -> Vec<HistogramCell> {
        (0..)
            .zip(&self.buckets)
            .filter(|(_, bucket)| bucket[0] > 0.0)
            .map(|(index, &[count, sum])| HistogramCell { index, count, sum })
            .collect()
    }

    pub fn slots(&self) -> f64 {
        self.buckets.iter().map(|bucket| bucket[0]).sum()
    }

    /// The buckets in use above zero, from low to high.
    pub fn steps(&self) -> Vec<Step> {
        let (slots, mut above) = (self.slots(), 0.0);
        let step = |bucket: &HistogramCell| {
            above += bucket.count;
            let level = f64::from_bits((u64::from(bucket.index) + FIRST) << SHIFT);
            Step {
                level,
                count: bucket.count,
                mean: bucket.sum / bucket.count,
                at_least: above / slots,
            }
        };
        let mut steps: Vec<Step> =
            self.to_buckets().iter().filter(|bucket| bucket.index > 0).rev().map(step).collect();
        steps.reverse();
        steps
    }
}

/// A distribution over the slots of a run, and its maximum in each block of them.
pub struct Tail {
    pub histogram: Histogram,
    pub maxima: Vec<f64>,
    block: u64,
    position: u64,
}

impl Tail {
    pub fn new(block: u64, position: u64) -> Self {
        Self { histogram: Histogram::default(), maxima: Vec::new(), block, position }
    }

    /// Takes the largest value of each of the next slots.
    pub fn add_maxima(&mut self, mut occupancies: &[f64]) {
        while !occupancies.is_empty() {
            let (head, rest) = occupancies
                .split_at((self.block - self.position % self.block).min(occupancies.len() as u64)
                    as usize);
            let before =
                if self.position.is_multiple_of(self.block) { None } else { self.maxima.pop() };
            // Occupancies are never negative, so their bits order as they do.
            self.maxima.push(f64::from_bits(
                head.iter()
                    .map(|value| value.to_bits())
                    .fold(before.unwrap_or(0.0).to_bits(), u64::max),
            ));
            (self.position, occupancies) = (self.position + head.len() as u64, rest);
        }
    }
}
