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
    periods: Vec<[u32; 2]>,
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
        if self.periods.len() <= bursts.len() {
            self.periods.resize(bursts.len() + 1, [0; 2]);
        }
        let count = sweep(length, bursts, &mut self.backlog, &mut self.periods);
        &self.periods[..count]
    }
}

kernel! {
    /// Writes a period for every burst and keeps it only if the link was idle, which avoids a
    /// branch that no processor could predict.
    fn sweep(length: u64, bursts: &[u64], backlog: &mut u64, periods: &mut [[u32; 2]]) -> usize {
        use std::hint::select_unpredictable;
        let (mut count, mut busy_since, mut busy_until) = (0, 0, *backlog);
        for &burst in bursts {
            let (start, duration) = unpack(burst);
            let until = busy_until as u32;
            periods[count] = [until.wrapping_sub(busy_since), start.wrapping_sub(until)];
            let was_idle = u64::from(start) > busy_until;
            count += usize::from(was_idle);
            busy_since = select_unpredictable(was_idle, start, busy_since);
            busy_until = select_unpredictable(was_idle, start.into(), busy_until) + u64::from(duration);
        }
        let until = busy_until.min(length);
        periods[count] = [until as u32 - busy_since, (length - until) as u32];
        *backlog = busy_until - until;
        count + 1
    }
}
