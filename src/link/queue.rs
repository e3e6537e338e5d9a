//! The link's queue within one slice.

use super::send_run;
use super::starts::Starts;
use crate::numeric::simd::kernel;
use crate::trace::piece::{Runs, unpack};

/// Turns offered traffic into the link's output, reusing its buffers from piece to piece.
#[derive(Default)]
pub struct Queue {
    pub capacity: u64,
    pub backlog: u64,
    runs: Runs,
    counts: Vec<u64>,
    starts: Starts,
    periods: Vec<u32>,
}

impl Queue {
    pub fn new(capacity: u64) -> Self {
        Self { capacity, ..Self::default() }
    }

    pub fn send_runs(&mut self, offered: &Runs) -> &Runs {
        self.runs.truncate(0);
        for (level, duration) in offered.iter() {
            send_run(&mut self.backlog, self.capacity, level, duration, |level, slots| {
                self.runs.push(level, slots)
            });
        }
        &self.runs
    }

    pub fn send_counts(&mut self, offered: &[u64]) -> &[u64] {
        let (capacity, mut backlog) = (self.capacity, self.backlog);
        self.counts.clear();
        self.counts.extend(offered.iter().map(|&count| {
            let sent = (backlog + count).min(capacity);
            backlog = backlog + count - sent;
            sent
        }));
        self.backlog = backlog;
        &self.counts
    }

    /// The busy and idle periods of a link of capacity 1.
    ///
    /// Such a link is busy throughout a burst whatever else comes, so its output is as if each
    /// burst's cells all arrived in its first slot, and the ends of bursts need no sorting.
    pub fn send_bursts(&mut self, length: u64, bursts: &[&[u64]]) -> &[[u32; 2]] {
        debug_assert_eq!(self.capacity, 1);
        let bursts = self.starts.order(length, bursts);
        sweep(length, bursts, &mut self.backlog, &mut self.periods);
        self.periods.as_chunks().0
    }
}

kernel! {
    /// Notes the edges of an idle period before every burst, and keeps them only if there was one,
    /// which avoids a branch that no processor could predict.
    fn sweep(length: u64, bursts: &[u64], backlog: &mut u64, periods: &mut Vec<u32>) {
        // The first pair ends with the start of the busy period that is in progress.
        let (mut edges, mut busy_until) = ([[0u32; 2]; 257], *backlog);
        periods.clear();
        for bursts in bursts.chunks(255) {
            let mut count = 0u8;
            for &burst in bursts {
                let (start, duration) = unpack(burst);
                edges[usize::from(count) + 1] = [busy_until as u32, start];
                count = count.wrapping_add((busy_until < start.into()).into());
                busy_until = busy_until.max(start.into()) + u64::from(duration);
            }
            let flat = &edges[..=count.into()].as_flattened()[1..];
            periods.extend(flat.iter().zip(&flat[1..]).map(|(from, to)| to.wrapping_sub(*from)));
            edges[0] = edges[usize::from(count)];
        }
        let until = busy_until.min(length);
        periods.extend([until as u32 - edges[0][1], (length - until) as u32]);
        *backlog = busy_until - until;
    }
}
