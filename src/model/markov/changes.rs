//! The random numbers of a chain's changes. They do not depend on its level, so they are drawn
//! ahead in vector batches, and only the stepping is serial.

use crate::numeric::elementary::log2;
use crate::numeric::simd::kernel;
use crate::random::Key;
use crate::random::key::{blocks_in_order, uniform};

const BATCH: usize = 64;

pub struct Changes {
    key: Key,
    /// The lane and the counter of the batch's first change.
    from: Option<(u64, u64)>,
    batch: [[f64; 2]; BATCH],
}

impl Changes {
    pub fn new(key: Key) -> Self {
        Self { key, from: None, batch: [[0.0; 2]; BATCH] }
    }

    /// A uniform for the change's outcome, and the base-2 logarithm of one for the wait after it.
    #[inline]
    pub fn at(&mut self, lane: u64, counter: u64) -> [f64; 2] {
        let from = (lane, counter - counter % BATCH as u64);
        if self.from != Some(from) {
            self.from = Some(from);
            draw(self.key, lane, from.1, &mut self.batch);
        }
        self.batch[counter as usize % BATCH]
    }
}

kernel! {
    fn draw(key: Key, lane: u64, first: u64, out: &mut [[f64; 2]; BATCH]) {
        let mut blocks = [[0; 2]; BATCH];
        blocks_in_order(key, lane, first, &mut blocks);
        for (change, [outcome, wait]) in out.iter_mut().zip(blocks) {
            *change = [uniform(outcome), log2(uniform(wait))];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_equal_single_draws_across_lanes_and_a_wrapped_counter() {
        let (key, last) = (Key::new(1, 2), (1 << 44) - 1);
        let mut changes = Changes::new(key);
        let jumps = [(1, 199), (1, last), (1, 0), (2, 0)];
        for (lane, counter) in (0..200).map(|counter| (0, counter)).chain(jumps) {
            let [outcome, wait] = key.block(lane, counter);
            assert_eq!(changes.at(lane, counter), [uniform(outcome), log2(uniform(wait))]);
        }
    }
}
