//! The forms in which a model hands over a slice, a cache-sized piece at a time.

use super::arrivals::{Measure, Schema};
use super::batch::Batch;
use crate::error::Result;

/// The longest piece of bursts, whose offsets and durations must fit in 32 bits.
pub const LONGEST_TILE: u64 = 1 << 31;

/// The next slots of offered traffic.
pub enum Piece<'a> {
    /// [`burst`]s in any order, in one list or several, none of them reaching past `length` slots.
    Bursts {
        length: u64,
        bursts: &'a [&'a [u64]],
    },
    Runs(&'a Runs),
    Counts(&'a [u64]),
    Samples(Vec<f64>),
    /// The arrivals that are offered in the next `length` slots.
    Arrivals {
        length: u64,
        batch: &'a Batch,
    },
}

impl Piece<'_> {
    /// The number of slots.
    pub fn length(&self) -> u64 {
        match self {
            Self::Bursts { length, .. } | Self::Arrivals { length, .. } => *length,
            Self::Runs(runs) => runs.durations.iter().sum(),
            Self::Counts(counts) => counts.len() as u64,
            Self::Samples(samples) => samples.len() as u64,
        }
    }
}

/// Takes a slice's pieces in order of time.
pub trait Sink {
    fn take(&mut self, piece: Piece<'_>) -> Result<()>;
}

/// One cell per slot for `duration` slots, from `offset` slots into a piece.
#[inline(always)]
pub fn burst(offset: u64, duration: u64) -> u64 {
    offset << 32 | duration
}

/// The offset and duration of a [`burst`].
#[inline(always)]
pub fn unpack(burst: u64) -> (u32, u32) {
    ((burst >> 32) as u32, burst as u32)
}

/// Runs of equal counts, being built.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Runs {
    pub levels: Vec<u64>,
    pub durations: Vec<u64>,
}

impl Runs {
    /// Adds a run, unless it is empty, joining it to the last if their levels are equal.
    #[inline]
    pub fn push(&mut self, level: u64, duration: u64) {
        if duration == 0 {
            return;
        }
        if let (Some(&last_level), Some(last)) = (self.levels.last(), self.durations.last_mut())
            && last_level == level
        {
            *last += duration;
        } else {
            self.levels.push(level);
            self.durations.push(duration);
        }
    }

    /// Replaces the runs by those of `counts`.
    pub fn encode(&mut self, counts: &[u64]) {
        self.levels.resize(counts.len(), 0);
        self.durations.resize(counts.len(), 0);
        let (mut run, mut duration, mut level) = (0, 0, counts.first().copied().unwrap_or(0));
        for &count in counts {
            let changed = count != level;
            run += usize::from(changed);
            duration = if changed { 1 } else { duration + 1 };
            level = count;
            (self.levels[run], self.durations[run]) = (level, duration);
        }
        self.truncate(run + 1);
    }

    pub fn iter(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        self.levels.iter().copied().zip(self.durations.iter().copied())
    }

    pub fn len(&self) -> usize {
        self.levels.len()
    }

    pub fn truncate(&mut self, len: usize) {
        self.levels.truncate(len);
        self.durations.truncate(len);
    }
}

/// Passes arrivals on as the amount offered in each slot.
pub struct Amounts<'a> {
    pub schema: Schema,
    pub measure: Measure,
    pub sink: &'a mut dyn Sink,
}

impl Sink for Amounts<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Arrivals { length, batch } = piece else { return self.sink.take(piece) };
        self.sink.take(Piece::Counts(batch.amounts(
            length,
            &self.schema,
            self.measure,
            &mut Vec::new(),
        )))
    }
}
