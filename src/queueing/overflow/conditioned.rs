//! Gaussian paths that are made to cross, for sources whose sums swing back.
//!
//! With negative correlations a path can cross in many unrelated ways, and a shifted mean favours
//! only one of them. So a slot is chosen in proportion to the chance of being over the buffer
//! there, and the path is drawn given that it is. Its weight is the sum of those chances over the
//! number of slots in which it is over, which is bounded (Adler, Blanchet and Liu, 2012).

use super::Event;
use crate::numeric::special::{normal_tail, normal_tail_inverse};

pub struct Crossings {
    event: Event,
    /// The variance of the sum of each number of slots, from none.
    variances: Vec<f64>,
    /// The running sum over slots of the chance of being over the buffer.
    chances: Vec<f64>,
}

impl Crossings {
    pub fn new(event: Event, std_devs: &[f64]) -> Self {
        let variances =
            [0.0].into_iter().chain(std_devs.iter().map(|std_dev| std_dev * std_dev)).collect();
        let running = |sum: &mut f64, (slots, std_dev): (u32, &f64)| {
            *sum += normal_tail((event.buffer + event.service * f64::from(slots)) / std_dev);
            Some(*sum)
        };
        Self { event, variances, chances: (1..).zip(std_devs).scan(0.0, running).collect() }
    }

    /// From the running `sums` of a plain path and two uniforms, the first crossing of the
    /// conditioned path and the logarithm of its weight.
    pub fn cross(&self, sums: &[f64], [which, beyond]: [f64; 2]) -> (u64, f64) {
        let (total, variance) = (self.chances[sums.len() - 1], &self.variances);
        let chosen = 1 + self.chances[..sums.len() - 1].partition_point(|&sum| sum < which * total);
        let barrier = |slots: usize| self.event.buffer + self.event.service * slots as f64;
        let std_dev = variance[chosen].sqrt();
        let reached = std_dev
            * normal_tail_inverse((beyond * normal_tail(barrier(chosen) / std_dev)).max(1e-300));
        // Each sum moves by its regression on the chosen one.
        let pull = (reached - sums[chosen - 1]) / (2.0 * variance[chosen]);
        let is_over = |&slots: &usize| {
            slots == chosen
                || sums[slots - 1]
                    + pull * (variance[slots] + variance[chosen] - variance[slots.abs_diff(chosen)])
                    > barrier(slots)
        };
        let mut over = (1..=sums.len()).filter(is_over);
        let first = over.next().unwrap_or(chosen);
        (first as u64, libm::log(total / (1 + over.count()) as f64))
    }
}
