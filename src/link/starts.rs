//! Puts bursts in order of start for a link of capacity 1, which cannot tell two that start
//! together from one as long as both.

use crate::numeric::simd::kernel;
use crate::numeric::sort::{Sorter, total_len};
use crate::trace::bursts::offset_bits;
use crate::trace::piece::unpack;

/// With no more slots than this to a burst, a bit for each slot beats a radix sort.
const DENSE: u64 = 128;

/// Orders bursts, reusing its buffers from piece to piece.
#[derive(Default)]
pub struct Starts {
    sorter: Sorter<u64>,
    /// A bit for each slot in which a burst starts, and the number of bits before each word.
    marks: Vec<u64>,
    ranks: Vec<u32>,
    joined: Vec<u64>,
}

impl Starts {
    /// The bursts of a piece of `length` slots. Those that start together may have been joined.
    pub fn order(&mut self, length: u64, bursts: &[&[u64]]) -> &[u64] {
        let count = total_len(bursts);
        if length <= DENSE * count as u64 {
            self.marks.clear();
            self.marks.resize(length.div_ceil(64) as usize, 0);
            // A joined burst's duration must fit in its 32 bits.
            if mark(bursts, &mut self.marks) <= u32::MAX.into() {
                self.ranks.resize(self.marks.len(), 0);
                place(bursts, &self.marks, &mut self.ranks, &mut self.joined);
                return &self.joined;
            }
        }
        self.sorter.sort(bursts, offset_bits(length), |burst| unpack(burst).0)
    }
}

kernel! {
    /// Returns the number of cells in all.
    fn mark(bursts: &[&[u64]], marks: &mut [u64]) -> u64 {
        let mut cells = 0;
        for part in bursts {
            for &burst in *part {
                let (start, duration) = unpack(burst);
                marks[start as usize / 64] |= 1 << (start % 64);
                cells += u64::from(duration);
            }
        }
        cells
    }
}

kernel! {
    /// A burst's place is the number of marks before its own.
    fn place(bursts: &[&[u64]], marks: &[u64], ranks: &mut [u32], joined: &mut Vec<u64>) {
        let (ranks, mut total) = (&mut ranks[..marks.len()], 0);
        for (rank, word) in ranks.iter_mut().zip(marks) {
            *rank = total;
            total += word.count_ones();
        }
        joined.clear();
        joined.resize(total as usize, 0);
        let joined = &mut joined[..];
        for part in bursts {
            for &burst in *part {
                let start = unpack(burst).0;
                let (word, earlier) = (start as usize / 64, (1 << (start % 64)) - 1);
                let place = &mut joined[(ranks[word] + (marks[word] & earlier).count_ones()) as usize];
                *place = burst + u64::from(unpack(*place).1);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::random::Key;
    use crate::trace::piece::burst;

    fn cells_by_start(bursts: &[u64]) -> BTreeMap<u32, u64> {
        let mut cells = BTreeMap::new();
        for (start, duration) in bursts.iter().copied().map(unpack) {
            *cells.entry(start).or_default() += u64::from(duration);
        }
        cells
    }

    /// In the last case, the bursts of one slot hold more than 2^32 cells.
    #[test]
    fn every_cell_keeps_its_start_however_dense_the_bursts() {
        let mut starts = Starts::default();
        let cases = [(1, 1, 5), (65, 65, 500), (9000, 9000, 300), (1 << 20, 1 << 20, 300)];
        for (length, spread, count) in cases.into_iter().chain([(1 << 20, 2, 40_000)]) {
            let draw = |index| {
                let [start, duration] = Key::new(0, 0).block(length, index);
                burst(start % spread, 1 + duration % (length - start % spread))
            };
            let bursts: Vec<u64> = (0..count).map(draw).collect();
            let ordered = starts.order(length, &[&bursts[..3], &[], &bursts[3..]]);
            assert!(ordered.is_sorted_by_key(|&burst| unpack(burst).0));
            assert_eq!(cells_by_start(ordered), cells_by_start(&bursts), "{length} slots");
        }
    }
}
