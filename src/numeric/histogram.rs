//! Quantiles of very many positive numbers, in bounded memory.

/// A bucket is a float's exponent and so many of its leading bits, so it is under 0.8% wide.
const MANTISSA_BITS: u32 = 7;
const SHIFT: u32 = 52 - MANTISSA_BITS;

/// Counts of values from 1 on. Smaller ones count as 0.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LogHistogram {
    pub counts: Vec<u64>,
}

impl LogHistogram {
    /// The number of buckets that values below 2^64 need.
    pub const MAX_BUCKETS: usize = 1 + (64 << MANTISSA_BITS);

    #[inline]
    pub fn add(&mut self, value: f64) {
        let bucket = ((value.max(0.0).to_bits() >> SHIFT) + 1)
            .saturating_sub(1f64.to_bits() >> SHIFT) as usize;
        let bucket = bucket.min(Self::MAX_BUCKETS - 1);
        if bucket >= self.counts.len() {
            self.counts.resize(bucket + 1, 0);
        }
        self.counts[bucket] += 1;
    }

    /// The middle of the first bucket by whose end this `share` of the values has come.
    pub fn quantile(&self, share: f64) -> f64 {
        let mut rest = (share * self.counts.iter().sum::<u64>() as f64).ceil().max(1.0) as u64;
        let is_reached = |&count: &u64| {
            rest = rest.saturating_sub(count);
            rest == 0
        };
        match self.counts.iter().position(is_reached) {
            None | Some(0) => 0.0,
            Some(bucket) => {
                f64::from_bits(1f64.to_bits() + ((bucket as u64 - 1) << SHIFT) + (1 << (SHIFT - 1)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_are_within_half_a_bucket() {
        let mut histogram = super::LogHistogram::default();
        (0..100_000).for_each(|rank| histogram.add(f64::from(rank).powi(2)));
        assert_eq!(histogram.quantile(1e-6), 0.0);
        for share in [0.01, 0.5, 0.999, 1.0] {
            assert!((histogram.quantile(share) / (1e5 * share - 1.0).powi(2) - 1.0).abs() < 0.004);
        }
    }
}
