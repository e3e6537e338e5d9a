//! Sums over bins of time, whose borders need not fall between slots or packets evenly.
//!
//! A chunk of bins runs from the bin of its first slot or packet up to the bin of the next
//! chunk's, so that a stream resumed at a chunk's end neither repeats nor skips an empty bin.

use super::chunk::MAX_VALUES;
use super::clock::Clock;
use super::{Chunk, Span};

/// Bins of `width_ns`, counted from `origin_ns`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TimeGrid {
    pub origin_ns: u64,
    pub width_ns: u64,
}

#[derive(Debug)]
pub struct TimeBins {
    grid: TimeGrid,
    /// The end of the window.
    end: u64,
    /// The first slot or packet not yet in a chunk, the first in the open bin, and the next to come.
    taken: u64,
    closed: u64,
    position: u64,
    /// When the open bin ends, once anything has come.
    border_ns: Option<u128>,
    sum: u64,
    values: Vec<u64>,
}

impl TimeBins {
    /// For the part `span` of a window. The window's own start has the first bin, even if that is empty.
    pub fn new(grid: TimeGrid, span: Span, is_window_start: bool) -> Self {
        let Span { start, end } = span;
        let values = Vec::new();
        Self {
            grid,
            end,
            taken: start,
            closed: start,
            position: start,
            border_ns: is_window_start
                .then_some(u128::from(grid.origin_ns) + u128::from(grid.width_ns)),
            sum: 0,
            values,
        }
    }

    /// Closes every bin that ends by `time_ns`, and returns when the open one ends.
    #[inline]
    fn reach(&mut self, time_ns: u128, chunks: &mut Vec<Chunk>) -> u128 {
        let width = u128::from(self.grid.width_ns);
        let origin = u128::from(self.grid.origin_ns);
        let mut border = *self
            .border_ns
            .get_or_insert_with(|| time_ns + width - time_ns.saturating_sub(origin) % width);
        if time_ns >= border {
            while time_ns >= border {
                self.values.push(std::mem::take(&mut self.sum));
                border += width;
            }
            (self.closed, self.border_ns) = (self.position, Some(border));
            if self.values.len() >= MAX_VALUES / 2 {
                self.flush(chunks);
            }
        }
        border
    }

    fn flush(&mut self, chunks: &mut Vec<Chunk>) {
        if self.position == self.end {
            self.values.push(self.sum);
            self.closed = self.end;
        }
        if self.closed > self.taken {
            chunks.push(Chunk::counts(Span { start: self.taken, end: self.closed }, &self.values));
            self.taken = self.closed;
            self.values.clear();
        }
    }

    /// The empty bins that would come before a packet at `time_ns`.
    pub fn bins_before(&self, time_ns: u64) -> u128 {
        self.border_ns.map_or(0, |border| {
            u128::from(time_ns).saturating_sub(border) / u128::from(self.grid.width_ns)
        })
    }

    /// Adds packets, each a time and an amount, and returns the bins that they complete.
    pub fn add_packets(&mut self, packets: impl Iterator<Item = (u64, u64)>) -> Vec<Chunk> {
        let mut chunks = Vec::new();
        for (time_ns, amount) in packets {
            self.reach(time_ns.into(), &mut chunks);
            self.sum += amount;
            self.position += 1;
        }
        self.flush(&mut chunks);
        chunks
    }

    /// Adds runs, each slot to the bin in which it begins, and returns the bins that they complete.
    pub fn add_runs(&mut self, clock: Clock, runs: impl Iterator<Item = (u64, u64)>) -> Vec<Chunk> {
        let mut chunks = Vec::new();
        let mut room = 0;
        for (level, mut duration) in runs {
            while duration > 0 {
                if room == 0 {
                    let position = u128::from(self.position);
                    let border = self.reach(position * clock.nanos / clock.ticks, &mut chunks);
                    room = (clock.first_tick_from(border) - position).min(u64::MAX.into()) as u64;
                }
                let slots = duration.min(room);
                self.sum += level * slots;
                self.position += slots;
                (duration, room) = (duration - slots, room - slots);
            }
        }
        self.flush(&mut chunks);
        chunks
    }
}
