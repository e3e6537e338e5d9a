//! Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and the tree of keys built on it.

use crate::numeric::elementary::to_f64;
use crate::numeric::simd::kernel;
use crate::numeric::steps::{self, Step};

const LOW: u64 = 0xffff_ffff;
const MULTIPLIERS: [u64; 2] = [0xd251_1f53, 0xcd9e_8d57];
const KEY_STEPS: [u64; 2] = [0x9e37_79b9, 0xbb67_ae85];
/// The lane from which child keys are drawn, and nothing else.
const CHILD_LANE: u64 = u64::MAX;

/// Names a family of 128-bit random blocks, indexed by lane and counter.
///
/// Philox takes a 64-bit key. The 64 further bits of `mask` move a key's lanes, so that two
/// keys share no blocks even if their Philox keys collide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Key {
    philox: u64,
    mask: u64,
}

impl Key {
    /// The root of a trace's keys.
    pub fn new(seed: u64, run: u64) -> Self {
        Self { philox: seed, mask: 0 }.child(run)
    }

    /// An independent key for a place in a mix, a purpose or a band.
    pub fn child(self, label: u64) -> Self {
        let [philox, mask] = self.block(CHILD_LANE, label);
        Self { philox, mask }
    }

    /// 128 random bits.
    #[inline(always)]
    pub fn block(self, lane: u64, counter: u64) -> [u64; 2] {
        let [[first], [second]] = self.blocks([lane], [counter]);
        [first, second]
    }

    /// `N` blocks side by side, which hides the multiplier's latency.
    ///
    /// Each 32-bit word sits in a 64-bit lane whose upper half is left dirty, since the vector
    /// multiply ignores it.
    #[inline(always)]
    fn blocks<const N: usize>(self, lanes: [u64; N], counters: [u64; N]) -> [[u64; N]; 2] {
        steps::count(Step::RandomBlock, N);
        let mut x = [[0; N]; 4];
        for i in 0..N {
            let lane = lanes[i] ^ self.mask;
            (x[0][i], x[1][i], x[2][i], x[3][i]) =
                (counters[i], counters[i] >> 32, lane, lane >> 32);
        }
        let mut key = [self.philox, self.philox >> 32];
        for _ in 0..10 {
            #[allow(clippy::needless_range_loop, reason = "one index runs through four rows")]
            for i in 0..N {
                let first = (x[0][i] & LOW).wrapping_mul(MULTIPLIERS[0]);
                let second = (x[2][i] & LOW).wrapping_mul(MULTIPLIERS[1]);
                x[0][i] = (second >> 32) ^ (x[1][i] ^ key[0]);
                x[1][i] = second;
                x[2][i] = (first >> 32) ^ (x[3][i] ^ key[1]);
                x[3][i] = first;
            }
            key = [key[0].wrapping_add(KEY_STEPS[0]), key[1].wrapping_add(KEY_STEPS[1])];
        }
        let mut out = [[0; N]; 2];
        for i in 0..N {
            out[0][i] = (x[0][i] & LOW) | (x[1][i] << 32);
            out[1][i] = (x[2][i] & LOW) | (x[3][i] << 32);
        }
        out
    }
}

kernel! {
    /// Replaces each (lane, counter) pair by the two words of its block.
    pub fn blocks_in_place(key: Key, lanes: &mut [u64], counters: &mut [u64]) {
        let half = lanes.len() / 2;
        let ((lanes, other_lanes), (counters, other_counters)) = (lanes.split_at_mut(half), counters.split_at_mut(half));
        for ((a, b), (c, d)) in lanes.iter_mut().zip(&mut *other_lanes).zip(counters.iter_mut().zip(&mut *other_counters)) {
            [[*a, *b], [*c, *d]] = key.blocks([*a, *b], [*c, *d]);
        }
        if let (Some(lane), Some(counter)) = (other_lanes.get_mut(half), other_counters.get_mut(half)) {
            [*lane, *counter] = key.block(*lane, *counter);
        }
    }
}

kernel! {
    /// Fills `out` with the blocks of one lane, from counter `first` on.
    pub fn blocks_in_order(key: Key, lane: u64, first: u64, out: &mut [[u64; 2]]) {
        let (mut lanes, mut counters) = ([0; 128], [0; 128]);
        for (done, out) in (0..).step_by(lanes.len()).zip(out.chunks_mut(lanes.len())) {
            let (lanes, counters) = (&mut lanes[..out.len()], &mut counters[..out.len()]);
            lanes.fill(lane);
            for (offset, counter) in counters.iter_mut().enumerate() {
                *counter = first.wrapping_add(done + offset as u64);
            }
            blocks_in_place(key, lanes, counters);
            for ((block, &first), &second) in out.iter_mut().zip(&*lanes).zip(&*counters) {
                *block = [first, second];
            }
        }
    }
}

/// The words of one lane from number `first` on, two to a block. They are held in `space`.
pub fn words_in_order(
    key: Key,
    lane: u64,
    first: u64,
    count: usize,
    space: &mut Vec<[u64; 2]>,
) -> &mut [u64] {
    let skipped = (first % 2) as usize;
    space.resize((skipped + count).div_ceil(2), [0; 2]);
    blocks_in_order(key, lane, first / 2, space);
    &mut space.as_flattened_mut()[skipped..][..count]
}

/// The words of one lane in order, for a draw that does not know how many it will need.
pub struct Draws {
    key: Key,
    lane: u64,
    counter: u64,
    spare: Option<u64>,
}

impl Draws {
    pub fn new(key: Key, lane: u64) -> Self {
        Self { key, lane, counter: 0, spare: None }
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.spare.take().unwrap_or_else(|| {
            let [first, second] = self.key.block(self.lane, self.counter);
            (self.counter, self.spare) = (self.counter + 1, Some(second));
            first
        })
    }

    #[inline]
    pub fn uniform(&mut self) -> f64 {
        uniform(self.bits())
    }
}

/// A uniform number in `[0, 1)` from the upper 52 bits.
#[inline(always)]
pub fn to_unit(bits: u64) -> f64 {
    f64::from_bits(bits >> 12 | 1f64.to_bits()) - 1.0
}

/// A uniform number in `(0, 1]` that keeps all 64 bits near zero, where tails are drawn.
#[inline(always)]
pub fn uniform(bits: u64) -> f64 {
    (to_f64(bits) + 0.5) * (0.5 / (1u64 << 63) as f64)
}

/// A uniform number in `(0, 1)` from the lower 32 bits.
#[inline(always)]
pub fn low_fraction(bits: u64) -> f64 {
    // The last bit of a float near 2^20 is worth 2^-32.
    const TWO_20: f64 = (1 << 20) as f64;
    f64::from_bits(bits & LOW | TWO_20.to_bits()) - (TWO_20 - 0.5 / 4_294_967_296.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The known answers published with Random123.
    #[test]
    fn philox_gives_its_known_answers() {
        let cases = [
            ([0; 4], [0; 2], [0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8]),
            ([LOW; 4], [LOW; 2], [0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd]),
            (
                [0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344],
                [0xa4093822, 0x299f31d0],
                [0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1],
            ),
        ];
        let join = |words: &[u64]| words[0] | words[1] << 32;
        for (counter, key, answer) in cases {
            let key = Key { philox: join(&key), mask: 0 };
            let expected = [join(&answer[..2]), join(&answer[2..])];
            assert_eq!(key.block(join(&counter[2..]), join(&counter[..2])), expected);
        }
    }

    #[test]
    fn the_vector_kernel_equals_its_scalar_twin() {
        let key = Key::new(1, 2);
        let mut lanes: Vec<u64> = (0..101).map(|i| i << 57).collect();
        let mut counters: Vec<u64> = (0..101).map(|i| LOW - 50 + i).collect();
        let expected: Vec<_> =
            lanes.iter().zip(&counters).map(|(&l, &c)| key.block(l, c)).collect();
        blocks_in_place(key, &mut lanes, &mut counters);
        assert!(lanes.into_iter().zip(counters).map(|(a, b)| [a, b]).eq(expected));
    }

    #[test]
    fn nearby_seeds_and_runs_are_uncorrelated() {
        let n = 20_000;
        let first = |seed, run| uniform(Key::new(seed, run).block(0, 0)[0]) - 0.5;
        let neighbours: [&dyn Fn(u64) -> f64; 3] =
            [&|i| first(i, 0) * first(i + 1, 0), &|i| first(0, i) * first(0, i + 1), &|i| {
                first(i + 1, 0) * first(0, i + 1)
            }];
        for product in neighbours {
            let correlation = 12.0 * (0..n).map(product).sum::<f64>() / n as f64;
            assert!(correlation.abs() < 4.0 / (n as f64).sqrt(), "{correlation}");
        }
    }

    #[test]
    fn uniforms_exclude_zero() {
        assert_eq!(uniform(0), 2f64.powi(-65));
        assert_eq!(uniform(u64::MAX), 1.0);
        assert!(low_fraction(u64::MAX) < 1.0);
    }
}
