//! The random tree. A block's load is its mean per slot, over the model's mean.
//!
//! Every split is keyed by its level and block, so any part of the tree is found on its own.

use std::sync::Arc;

use super::splits::{Split, Splits, UNBOUNDED};
use crate::random::beta::{power_for, split, split_all};
use crate::random::key::{blocks_in_place, words_in_order};
use crate::random::{Key, normal};
use crate::trace::Span;

#[derive(Clone)]
pub struct Tree {
    pub splits: Arc<Splits>,
    key: Key,
    /// Where slot 0 lies in the first top block. It is uniform, which makes the trace stationary.
    offset: u64,
    /// The loads of the two top blocks that time can reach, if they are random.
    roots: [f64; 2],
}

/// For each level, the loads of a block on a path and of the other half of its parent.
type Path = [[f64; 2]; UNBOUNDED + 1];

impl Tree {
    pub fn new(splits: Arc<Splits>, key: Key) -> Self {
        // A lognormal load stands for all the levels above the top.
        let (log_variance, normals) =
            (libm::log1p(splits.top_variance), normal::series(key.child(0), 0, 2));
        let roots =
            [0, 1].map(|root| libm::exp(log_variance.sqrt() * normals[root] - log_variance / 2.0));
        let offset = key.child(1).block(0, 0)[0] >> (64 - splits.top());
        Self { splits, key, offset, roots }
    }

    /// The blocks from the top down to block `index` of `level`.
    fn path(&self, level: usize, index: u64) -> Path {
        let (top, splits) = (self.splits.top(), &self.splits.splits);
        let block_at = |higher: usize| index >> (higher - level);
        // Splits that do not depend on the load are all drawn at once.
        let (mut words, mut others, mut powers) =
            ([0; UNBOUNDED], [0; UNBOUNDED], [0.0; UNBOUNDED]);
        for at in level..top {
            (words[at], others[at]) = (at as u64, block_at(at + 1) / 2);
            if let Split::Constant(variance) = splits[at] {
                powers[at] = power_for(variance);
            }
        }
        blocks_in_place(self.key, &mut words[level..top], &mut others[level..top]);
        (level..top).filter(|&at| block_at(at + 1) % 2 == 1).for_each(|at| words[at] = others[at]);
        let mut path = [[0.0; 2]; UNBOUNDED + 1];
        split_all(
            &[1.0; UNBOUNDED],
            &words[level..top],
            &powers[level..top],
            &mut path[level..top],
        );

        path[top][0] = self.roots[(block_at(top) % 2) as usize];
        for at in (level..top).rev() {
            let (parent, side) = (path[at + 1][0], (block_at(at) % 2) as usize);
            let shares = match &splits[at] {
                Split::Constant(_) => path[at],
                by_load => split(words[at], by_load.power(parent)),
            };
            path[at] = [parent * shares[side], parent * shares[1 - side]];
        }
        path
    }

    /// The load of each slot of `span`.
    pub fn loads(&self, span: Span) -> Vec<f64> {
        let (first, last) = (span.start + self.offset, span.end - 1 + self.offset);
        let from = (span.length().ilog2() as usize + 1).min(self.splits.top());
        let blocks = first >> from..=last >> from;
        let mut loads: Vec<f64> = if from == self.splits.top() {
            blocks.map(|block| self.roots[(block % 2) as usize]).collect()
        } else {
            blocks.map(|block| self.path(from, block)[from][0]).collect()
        };
        let (mut halves, mut powers, mut space, mut skipped) =
            (Vec::new(), Vec::new(), Vec::new(), 0);
        for level in (0..from).rev() {
            let block = first >> (level + 1);
            let parents = &loads[skipped..=skipped + ((last >> (level + 1)) - block) as usize];
            let words = words_in_order(self.key, level as u64, block, parents.len(), &mut space);
            powers.resize(parents.len(), 0.0);
            self.splits.splits[level].powers(parents, &mut powers);
            halves.resize(2 * parents.len(), 0.0);
            split_all(parents, words, &powers, halves.as_chunks_mut().0);
            std::mem::swap(&mut loads, &mut halves);
            skipped = (first >> level & 1) as usize;
        }
        loads.truncate(skipped + span.length() as usize);
        loads.drain(..skipped);
        loads
    }

    /// The sum of the loads of `span`, from the blocks along its two edges.
    pub fn sum(&self, span: Span) -> f64 {
        let (first, last, top) =
            (span.start + self.offset, span.end - 1 + self.offset, self.splits.top());
        let (left, right) = (self.path(0, first), self.path(0, last));
        let Some(parting) = (first ^ last).checked_ilog2() else { return left[0][0] };
        let mut sum = left[0][0] + right[0][0];
        for level in 0..top.min(parting as usize) {
            let inside =
                |path: &Path, is_inside: bool| if is_inside { path[level][1] } else { 0.0 };
            sum += (inside(&left, first >> level & 1 == 0)
                + inside(&right, last >> level & 1 == 1))
                * (1u64 << level) as f64;
        }
        // Whole top blocks lie between the edges only under a longest scale, where each has a load of 1.
        sum + (((last >> top) - (first >> top)).saturating_sub(1) << top) as f64
    }
}
