//! The packets view of cells: one packet a cell, spread evenly over its slot.

use super::chunk::MAX_PAIRS;
use super::clock::Clock;
use super::{Chunk, Column, Data, Span};
use crate::error::{Error, Result};

/// The maximum number of cells in one slot. A chunk holds whole slots, and must stay under 4 MiB.
pub const MAX_PER_SLOT: u64 = 200_000;

/// The error for a packet that is later than 64 bits of nanoseconds can say.
pub fn past_the_clock(slot: u64) -> Error {
    Error::range("start + length", slot, "early enough for times to fit in 2^64 ns (584 years)")
}

/// The packets of a chunk of runs, a chunk at a time.
pub struct Packets {
    clock: Clock,
    cell_bytes: u16,
    levels: Column,
    durations: Column,
    /// The run in progress, and how many of its slots are done.
    run: usize,
    done: u64,
    position: u64,
}

impl Packets {
    pub fn new(
        clock: Clock,
        cell_bytes: u16,
        start: u64,
        levels: Column,
        durations: Column,
    ) -> Self {
        Self { clock, cell_bytes, levels, durations, run: 0, done: 0, position: start }
    }

    fn next_chunk(&mut self) -> Result<Chunk> {
        let start = self.position;
        let mut times = Vec::with_capacity(MAX_PAIRS);
        while self.run < self.levels.len() && times.len() < MAX_PAIRS {
            let (level, duration) = (self.levels.at(self.run), self.durations.at(self.run));
            let mut slots = duration - self.done;
            if level > 0 {
                if level > MAX_PER_SLOT {
                    let problem = format!(
                        "slot {} holds {level} cells, but the packets view takes at most {MAX_PER_SLOT}",
                        self.position
                    );
                    return Err(Error::invalid("view", problem));
                }
                let room = (MAX_PAIRS - times.len()) as u64;
                if slots.saturating_mul(level) > room {
                    slots = room.div_ceil(level);
                }
                self.spread(level, slots, &mut times)?;
            }
            self.position += slots;
            self.done += slots;
            if self.done == duration {
                (self.run, self.done) = (self.run + 1, 0);
            }
        }
        let sizes = Column::from_vec(vec![self.cell_bytes; times.len()]);
        let data = Data::Packets { times_ns: Column::from_vec(times), sizes };
        Ok(Chunk::new(Span { start, end: self.position }, data))
    }

    /// Steps through a run in whole nanoseconds and an exact remainder.
    fn spread(&self, level: u64, slots: u64, times: &mut Vec<u64>) -> Result<()> {
        let end = self.position + slots;
        self.clock.time_ns(end.into()).ok_or_else(|| past_the_clock(end))?;
        let Clock { nanos, ticks } = self.clock;
        let (first, unit) = (u128::from(self.position) * nanos, ticks * u128::from(level));
        let (mut time, mut remainder) = ((first / ticks) as u64, first % ticks * u128::from(level));
        let (step, step_remainder) = ((nanos / unit) as u64, nanos % unit);
        times.extend((0..level * slots).map(|_| {
            let now = time;
            remainder += step_remainder;
            let carry = remainder >= unit;
            remainder -= if carry { unit } else { 0 };
            time += step + u64::from(carry);
            now
        }));
        Ok(())
    }
}

impl Iterator for Packets {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.run < self.levels.len()).then(|| self.next_chunk())
    }
}

/// The ATM cells that AAL5 needs for a packet: 48 bytes each, with an 8-byte trailer.
pub fn aal5_cells(bytes: u64) -> u64 {
    (bytes + 8).div_ceil(48)
}
