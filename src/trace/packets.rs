//! The packets view of cells: one packet a cell, spread evenly over its slot.

use super::chunk::MAX_PAIRS;
use super::clock::Clock;
use super::{Chunk, Column, Data, Span};
use crate::error::{Error, Result};
use crate::numeric::simd::kernel;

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
    /// What is left of each run, if they suit [`single_cells`].
    left: Option<Vec<u32>>,
    /// The sizes of the longest chunk so far, which the others share.
    sizes: Column,
}

impl Packets {
    pub fn new(
        clock: Clock,
        cell_bytes: u16,
        start: u64,
        levels: Column,
        durations: Column,
    ) -> Self {
        let length = durations.sum();
        let is_single = levels.width() == 1
            && levels.maximum() <= 1
            && length <= i32::MAX as u128
            && (length.saturating_mul(clock.nanos)).saturating_add(clock.ticks) < MAX_EXACT
            && clock.time_ns(u128::from(start) + length).is_some();
        let left = is_single.then(|| durations.to_vec_u32());
        let sizes = Column::from_vec(Vec::<u16>::new());
        Self { clock, cell_bytes, levels, durations, run: 0, done: 0, position: start, left, sizes }
    }

    fn next_chunk(&mut self) -> Result<Chunk> {
        let (start, mut times) = (self.position, Vec::with_capacity(MAX_PAIRS));
        if let Some(left) = &mut self.left {
            let (levels, times_of) = (self.levels.as_bytes(), SlotTimes::new(self.clock, start));
            let (runs, slots) =
                single_cells(&levels[self.run..], &mut left[self.run..], times_of, &mut times);
            (self.run, self.position) = (self.run + runs, start + u64::from(slots));
        } else {
            self.spread_runs(&mut times)?;
        }
        if self.sizes.len() < times.len() {
            self.sizes = Column::from_vec(vec![self.cell_bytes; times.len()]);
        }
        let sizes = self.sizes.slice(0..times.len());
        let data = Data::Packets { times_ns: Column::from_vec(times), sizes };
        Ok(Chunk::new(Span { start, end: self.position }, data))
    }

    /// Fills a chunk from runs of any level.
    fn spread_runs(&mut self, times: &mut Vec<u64>) -> Result<()> {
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
                self.spread(level, slots, times)?;
            }
            self.position += slots;
            self.done += slots;
            if self.done == duration {
                (self.run, self.done) = (self.run + 1, 0);
            }
        }
        Ok(())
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

/// Below this many nanoseconds times ticks, [`SlotTimes`] is exact.
const MAX_EXACT: u128 = 1 << 50;

/// The times of the slots from a first one on, in arithmetic that vectorises.
///
/// A time is `floor(x / ticks)` for a whole x, which is the whole number nearest to
/// `(x + 1/2 - ticks/2) / ticks`. That quotient is at least `1 / (2 ticks)` from a tie, and its two
/// roundings move it by less than half as much.
#[derive(Clone, Copy)]
struct SlotTimes {
    first_ns: u64,
    nanos: f64,
    shift: f64,
    per_tick: f64,
}

impl SlotTimes {
    fn new(Clock { nanos, ticks }: Clock, first: u64) -> Self {
        let x = u128::from(first) * nanos;
        let shift = (x % ticks) as f64 + 0.5 - ticks as f64 / 2.0;
        let (nanos, per_tick) = (nanos as f64, 1.0 / ticks as f64);
        Self { first_ns: (x / ticks) as u64, nanos, shift, per_tick }
    }

    #[inline(always)]
    fn at(self, slot: u32) -> u64 {
        const ROUND: f64 = (3u64 << 51) as f64;
        let nearest = (f64::from(slot as i32) * self.nanos + self.shift) * self.per_tick + ROUND;
        nearest.to_bits().wrapping_add(self.first_ns.wrapping_sub(ROUND.to_bits()))
    }
}

kernel! {
    /// Fills a chunk from runs of at most one cell per slot, and gives the runs and the slots done.
    ///
    /// It lists a stride of slots for every run and keeps as many as the run has cells, so that
    /// only a long run takes a branch.
    fn single_cells(levels: &[u8], left: &mut [u32], times_of: SlotTimes, times: &mut Vec<u64>) -> (usize, u32) {
        const STRIDE: usize = 32;
        const BATCH: usize = 1024;
        let (mut busy, left) = ([0; BATCH + STRIDE], &mut left[..levels.len()]);
        let (mut run, mut slot) = (0, 0u32);
        while run < levels.len() && times.len() + busy.len() <= MAX_PAIRS {
            let mut count = 0;
            while run < levels.len() && count < BATCH {
                for (offset, busy) in (0..).zip(&mut busy[count..count + STRIDE]) {
                    *busy = slot + offset;
                }
                let cells = (left[run] * u32::from(levels[run])) as usize;
                if cells > STRIDE {
                    std::hint::cold_path();
                    left[run] -= STRIDE as u32;
                    (slot, count) = (slot + STRIDE as u32, count + STRIDE);
                } else {
                    (slot, count, run) = (slot + left[run], count + cells, run + 1);
                }
            }
            times.extend(busy[..count].iter().map(|&slot| times_of.at(slot)));
        }
        (run, slot)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;

    /// The later clocks stand just inside and outside the range of the vector arithmetic.
    #[test]
    fn each_cell_leaves_at_its_slots_exact_time() {
        let draw = |run: u64| Key::new(3, 0).block(0, run)[0];
        let durations: Vec<u64> =
            (0..4000).map(|run| 1 + draw(run) % [40, 70, 2000][run as usize % 3]).collect();
        let levels: Vec<u64> = (0..4000).map(|run| draw(run) >> 63).collect();
        let (start, length) = (1_000_000_007, durations.iter().sum::<u64>());
        let edge = (MAX_EXACT - 1_000_003) / u128::from(length);
        let clocks =
            [(424, 1), (662_500, 243), (1, 1000), (edge - 1, 1_000_003), (edge + 9, 1_000_003)];
        for (nanos, ticks) in clocks {
            let clock = Clock { nanos, ticks };
            let packets = Packets::new(clock, 53, start, levels[..].into(), durations[..].into());
            assert_eq!(packets.left.is_some(), nanos < edge);
            let by_slot = levels
                .iter()
                .zip(&durations)
                .flat_map(|(&level, &slots)| vec![level; slots as usize]);
            let mut busy = (start..).zip(by_slot).filter(|&(_, level)| level == 1).peekable();
            let mut position = start;
            for chunk in packets.map(Result::unwrap) {
                let due = std::iter::from_fn(|| busy.next_if(|&(slot, _)| slot < chunk.end()));
                let expected = due.map(|(slot, _)| clock.time_ns(slot.into()).unwrap());
                assert!(chunk.data.columns()[0].iter().eq(expected), "{clock:?}");
                assert!(chunk.start == position && chunk.data.rows() <= MAX_PAIRS);
                position = chunk.end();
            }
            assert_eq!(position, start + length);
        }
    }
}
