//! Poisson draws by inversion, for a mean that is fixed in advance.

use super::Key;
use super::key::blocks_in_order;
use crate::numeric::simd::kernel;
use crate::numeric::steps::{self, Step};

const TWO_64: f64 = 2.0 * (1u64 << 63) as f64;

/// The distribution function, as thresholds on 64 random bits.
#[derive(Debug, Clone)]
pub struct Poisson {
    /// The smallest value with a chance of about 2^-70 or more.
    pub least: u64,
    /// For each value from `least` on, the largest bits that draw it.
    thresholds: Box<[u64]>,
}

impl Poisson {
    pub fn new(mean: f64) -> Self {
        let mode = mean as u64;
        let outward = |ratios: &mut dyn Iterator<Item = f64>| -> Vec<f64> {
            let weights = ratios.scan(1.0, |weight, ratio| {
                *weight *= ratio;
                Some(*weight)
            });
            weights.take_while(|&weight| weight > 1e-21).collect()
        };
        let below = outward(&mut (1..=mode).rev().map(|k| k as f64 / mean));
        let above = outward(&mut (mode + 1..).map(|k| mean / k as f64));
        let unit =
            TWO_64 / (below.iter().rev().sum::<f64>() + above.iter().rev().sum::<f64>() + 1.0);

        // Each tail is summed from its far end, so that its small chances keep their precision.
        let tails = |weights: &[f64]| -> Vec<u64> {
            let sums = weights.iter().rev().scan(0.0, |sum, weight| {
                *sum += weight;
                Some((*sum * unit) as u64)
            });
            sums.collect()
        };
        let upper = tails(&above).into_iter().rev().map(|tail| u64::MAX - tail);
        let thresholds: Box<[u64]> =
            tails(&below).into_iter().chain(upper).chain([u64::MAX]).collect();
        steps::count(Step::Entry, thresholds.len());
        Self { least: mode - below.len() as u64, thresholds }
    }

    /// An upper bound on the number of thresholds.
    pub fn entries(mean: f64) -> u64 {
        24 + (20.0 * mean.sqrt()) as u64
    }

    fn index(&self, bits: u64) -> usize {
        self.thresholds.partition_point(|&threshold| threshold < bits)
    }

    pub fn draw(&self, bits: u64) -> u64 {
        self.least + self.index(bits) as u64
    }

    /// The chances of a value below `count`, of `count`, and of one above, in units of 2^-64.
    #[inline]
    pub fn split(&self, count: u64) -> [f64; 3] {
        let index = (count.saturating_sub(self.least) as usize).min(self.thresholds.len() - 1);
        let (below, through) = (
            index.checked_sub(1).map_or(0, |before| self.thresholds[before]),
            self.thresholds[index],
        );
        [below as f64, (through - below) as f64, (u64::MAX - through) as f64]
    }
}

/// Marks a guide bucket that holds a threshold.
const MIXED: u16 = u16::MAX;

/// A Poisson draw for every slot, at 16 random bits each.
///
/// Those are the leading bits of the uniform. In the few cases where they leave the value open,
/// the other 48 come from a second block, so the distribution is that of [`Poisson`] exactly.
pub struct PoissonSeries {
    pub distribution: Poisson,
    key: Key,
    /// The value less `distribution.least` for each bucket of leading bits.
    guide: Vec<u16>,
}

impl PoissonSeries {
    fn buckets(mean: f64) -> usize {
        ((4.0 + 7.0 * mean.sqrt()) as usize * 128).next_power_of_two().min(1 << 16)
    }

    /// The memory of the series for this mean.
    pub fn bytes(mean: f64) -> u64 {
        128 + 8 * Poisson::entries(mean) + 2 * Self::buckets(mean) as u64
    }

    /// The mean must be at most 1e7, so that values lie within 2^16 of each other.
    pub fn new(mean: f64, key: Key) -> Self {
        let distribution = Poisson::new(mean);
        let buckets = Self::buckets(mean);
        steps::count(Step::Entry, buckets / 8);
        let (width, mut index) = (u64::MAX / buckets as u64, 0);
        let bucket = |bucket: usize| {
            let first = bucket as u64 * (width + 1);
            index += distribution.thresholds[index..]
                .iter()
                .take_while(|&&threshold| threshold < first)
                .count();
            if distribution.thresholds[index] >= first + width { index as u16 } else { MIXED }
        };
        let guide = (0..buckets).map(bucket).collect();
        Self { distribution, key, guide }
    }

    /// Draws for the slots from `first` on, less `distribution.least`. Each block of `out` is eight slots,
    /// and `first` is a multiple of eight.
    pub fn fill<'a>(&self, first: i64, out: &'a mut [[u64; 2]]) -> &'a [u16] {
        blocks_in_order(self.key, 0, (first >> 3) as u64, out);
        let values: &mut [u16] = bytemuck::cast_slice_mut(out);
        look_up(self, first, values);
        values
    }

    #[cold]
    fn settle(&self, slot: i64, lead: u16) -> u16 {
        let first = u64::from(lead) << 48;
        let index = self.distribution.index(first);
        if self.distribution.thresholds[index] >= first | u64::MAX >> 16 {
            return index as u16;
        }
        self.distribution.index(first | self.key.block(1, slot as u64)[0] >> 16) as u16
    }
}

kernel! {
    fn look_up(series: &PoissonSeries, first: i64, values: &mut [u16]) {
        let (guide, shift) = (&series.guide[..], 16 - series.guide.len().ilog2());
        for (slot, group) in (first..).step_by(8).zip(values.as_chunks_mut::<8>().0) {
            for (offset, value) in (0..).zip(group) {
                let found = guide[usize::from(*value) >> shift];
                *value = if found == MIXED { series.settle(slot + offset, *value) } else { found };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::DiscreteCDF;

    use super::*;
    use crate::random::fit_test::assert_fits;

    const MEANS: [f64; 8] = [0.001, 0.1, 0.8, 1.0, 17.5, 900.0, 29_491.2, 1e7];

    fn at_least(mean: f64) -> impl Fn(u64) -> f64 {
        move |k| {
            k.checked_sub(1)
                .map_or(1.0, |k| statrs::distribution::Poisson::new(mean).unwrap().sf(k))
        }
    }

    #[test]
    fn thresholds_hold_the_far_tail() {
        for (mean, count) in [(0.001, 3), (0.8, 12), (17.5, 50), (900.0, 1100)] {
            let [_, at, above] = Poisson::new(mean).split(count);
            assert!(((at + above) / TWO_64 / at_least(mean)(count) - 1.0).abs() < 1e-6, "{mean}");
        }
    }

    #[test]
    fn a_series_is_the_inversion_of_its_bits_and_fits_the_law() {
        for mean in MEANS {
            let (key, first) = (Key::new(3, 0), -4000);
            let series = PoissonSeries::new(mean, key);
            assert!(series.distribution.thresholds.len() < usize::from(MIXED));
            let mut blocks = vec![[0; 2]; 50_001];
            let draws: Vec<u64> = series
                .fill(first, &mut blocks)
                .iter()
                .map(|&value| series.distribution.least + u64::from(value))
                .collect();
            for (slot, &draw) in (first..).zip(&draws) {
                let lead =
                    key.block(0, (slot >> 3) as u64)[(slot >> 2 & 1) as usize] >> (16 * (slot & 3));
                assert_eq!(
                    draw,
                    series.distribution.draw(lead << 48 | key.block(1, slot as u64)[0] >> 16)
                );
            }
            let step = (mean.sqrt() / 20.0).ceil() as u64;
            let edges: Vec<u64> = (0..400).map(|i| series.distribution.least + i * step).collect();
            assert_fits(&format!("mean {mean}"), draws.into_iter(), &edges, at_least(mean));
        }
    }
}
