//! Evenly offered frames that wait for the wire: the link's queue, with time for cells.

use crate::error::Result;
use crate::trace::clock::Clock;
use crate::trace::packets::past_the_clock;

/// Wire time is counted in whole ticks, this many to a byte, so that it adds up exactly.
pub const TICKS_PER_BYTE: u64 = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Wire {
    /// Ticks from one frame's offer to the next.
    pub gap: u64,
    /// Bytes that a frame takes beyond its size.
    pub overhead: u64,
    /// The largest frame, in bytes.
    pub largest: u64,
}

impl Wire {
    /// The ticks for which a frame holds the wire.
    #[inline]
    pub fn ticks(self, size: u64) -> u64 {
        (size + self.overhead) * TICKS_PER_BYTE
    }

    /// How long the next frame waits, after one of `size` bytes that waited `backlog` ticks.
    #[inline]
    pub fn backlog_after(self, backlog: u64, size: u64) -> u64 {
        (backlog + self.ticks(size)).saturating_sub(self.gap)
    }

    /// When each frame starts, in nanoseconds, the first being number `first` and waiting `backlog`.
    pub fn times(
        self,
        clock: Clock,
        first: u64,
        sizes: &[u64],
        backlog: &mut u64,
    ) -> Result<Vec<u64>> {
        let mut times = Vec::with_capacity(sizes.len());
        for (index, &size) in (first..).zip(sizes) {
            let tick = u128::from(index) * u128::from(self.gap) + u128::from(*backlog);
            times.push(clock.time_ns(tick).ok_or_else(|| past_the_clock(index))?);
            *backlog = self.backlog_after(*backlog, size);
        }
        Ok(times)
    }
}
