//! From bursts to the number of them in progress.

use super::piece::{Piece, Runs, unpack};
use crate::numeric::sort::{Sorter, total_len};

/// With no more slots than this to a burst, visiting every slot beats sorting the edges.
const DENSE: u64 = 4;

/// The number of bits in an offset that is below `length`.
pub fn offset_bits(length: u64) -> u32 {
    u64::BITS - (length - 1).leading_zeros()
}

/// Sums bursts, reusing its buffers from piece to piece.
#[derive(Default)]
pub struct Overlay {
    edges: Vec<u32>,
    sorter: Sorter<u32>,
    runs: Runs,
    counts: Vec<u64>,
}

impl Overlay {
    /// The sum of `bursts` over `length` slots, as runs or as counts.
    pub fn sum(&mut self, length: u64, bursts: &[&[u64]]) -> Piece<'_> {
        let count = total_len(bursts);
        if length <= DENSE * count as u64 {
            self.sum_by_slot(length as usize, bursts);
            Piece::Counts(&self.counts)
        } else {
            self.sum_by_edge(length, bursts, count);
            Piece::Runs(&self.runs)
        }
    }

    fn sum_by_slot(&mut self, length: usize, bursts: &[&[u64]]) {
        let steps = &mut self.edges;
        steps.clear();
        steps.resize(length + 1, 0);
        for (offset, duration) in bursts.iter().copied().flatten().copied().map(unpack) {
            let (start, end) = (offset as usize, (offset + duration) as usize);
            steps[start] = steps[start].wrapping_add(1);
            steps[end] = steps[end].wrapping_sub(1);
        }
        let mut level = 0u32;
        self.counts.clear();
        self.counts.extend(steps[..length].iter().map(|&step| {
            level = level.wrapping_add(step);
            u64::from(level)
        }));
    }

    fn sum_by_edge(&mut self, length: u64, bursts: &[&[u64]], most: usize) {
        // An edge is its slot and then one bit, set for a rise. Falls at the very end are dropped.
        self.edges.resize(2 * most, 0);
        let mut count = 0;
        for (offset, duration) in bursts.iter().copied().flatten().copied().map(unpack) {
            self.edges[count] = offset << 1 | 1;
            self.edges[count + 1] = (offset + duration) << 1;
            count += 1 + usize::from(u64::from(offset + duration) < length);
        }
        let edges =
            self.sorter.sort(&[&self.edges[..count]], offset_bits(length), |edge| edge >> 1);

        let Runs { levels, durations } = &mut self.runs;
        levels.resize(count + 1, 0);
        durations.resize(count + 1, 0);
        let (mut run, mut level, mut since) = (0, 0u64, 0);
        for &edge in edges {
            let slot = u64::from(edge >> 1);
            (levels[run], durations[run]) = (level, slot - since);
            run += usize::from(slot > since);
            level = level.wrapping_add(u64::from(edge & 1) * 2).wrapping_sub(1);
            since = slot;
        }
        (levels[run], durations[run]) = (level, length - since);
        self.runs.truncate(run + 1);
    }
}
