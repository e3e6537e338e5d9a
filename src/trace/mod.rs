//! Runs, counts, samples and timed arrivals, and the views between them.

pub mod arrival_bins;
pub mod arrivals;
pub mod batch;
pub mod bins;
pub mod bursts;
pub mod chunk;
pub mod clock;
pub mod collect;
pub mod column;
pub mod gather;
pub mod merge;
pub mod packets;
pub mod piece;
pub mod pool;
pub mod recording;
pub mod time_bins;

pub use arrivals::Arrivals;
pub use chunk::{Chunk, Data};
pub use column::{Column, Integers, Reals};
pub use recording::Recording;

/// The first slot that no trace reaches. It leaves room to add two periods to any time.
pub const END_OF_TIME: u64 = 1 << 62;

/// With at most 2^22 cells per slot for burst models, this keeps a slice's cells within 64 bits.
pub const LONGEST_SLICE: u64 = 1 << 38;

/// The slots from `start` up to but not including `end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    pub start: u64,
    pub end: u64,
}

impl Span {
    /// Every slot there is.
    pub const ALL: Self = Self { start: 0, end: END_OF_TIME };

    pub fn new(start: u64, length: u64) -> Self {
        Self { start, end: start + length }
    }

    pub fn length(self) -> u64 {
        self.end - self.start
    }

    /// Consecutive parts of at most `length` slots.
    pub fn tiles(self, length: u64) -> impl Iterator<Item = Span> {
        (0..self.length().div_ceil(length)).map(move |index| {
            let start = self.start + index * length;
            Span { start, end: self.end.min(start + length) }
        })
    }
}
