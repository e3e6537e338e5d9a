//! Lays one sender's arrivals end to end along its cumulative volume.
//!
//! An arrival comes when the volume reaches its position, linearly within a slot. Positions
//! restart at each block of slots, so blocks are independent and any window is found directly.

use super::marks::Marks;
use crate::error::{Error, Result};
use crate::numeric::elementary::confine;
use crate::numeric::simd::kernel;
use crate::trace::Span;
use crate::trace::batch::{Batch, check_rows};
use crate::trace::piece::{Piece, Sink};
use crate::work;

/// The maximum number of one sender's arrivals in a slot.
pub const MAX_PER_SLOT: usize = 1 << 22;
/// Arrivals are handed on when there are this many, so that they are still in the cache.
const PIECE_ROWS: usize = 1 << 13;

kernel! {
    /// The time of each position, in a slot that begins at `start_ns` and holds `[from, from + amount)`.
    fn place(positions: &[f64], slot: [f64; 3], start_ns: u64, offers: &mut Vec<u64>) {
        const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
        let [from, amount, slot_ns] = slot;
        let scale = slot_ns / amount;
        offers.extend(positions.iter().map(|&position| {
            let rounded = confine((position - from) * scale - 0.5, 0.0, slot_ns - 1.0) + ROUND;
            start_ns + (rounded.to_bits() - ROUND.to_bits())
        }));
    }
}

/// How a model's senders are laid, and the space to do it in.
pub struct Layer {
    block_slots: u64,
    slot_ns: u64,
    /// The arrivals that have been drawn, their positions, and the first of them not yet placed.
    drawn: Batch,
    positions: Vec<f64>,
    next: usize,
    /// The block, how many of its arrivals have been drawn, and the position of the one after them.
    block: u64,
    count: u64,
    beyond: f64,
    space: Vec<[u64; 2]>,
    placed: Batch,
}

impl Layer {
    /// A block is expected to hold `per_block` arrivals, which only sizes the batches of draws.
    pub fn new(block_slots: u64, slot_ns: u64, per_block: f64) -> Self {
        let positions = vec![0.0; ((per_block / 4.0) as usize).clamp(16, 512).next_power_of_two()];
        let (drawn, space, placed) = Default::default();
        Self {
            block_slots,
            slot_ns,
            drawn,
            positions,
            next: 0,
            block: 0,
            count: 0,
            beyond: 0.0,
            space,
            placed,
        }
    }

    fn restart(&mut self, marks: &Marks<'_>, block: u64) {
        (self.block, self.count, self.beyond, self.next) =
            (block, 0, marks.first_position(block), self.positions.len());
    }

    fn next_position(&self) -> f64 {
        self.positions.get(self.next).copied().unwrap_or(self.beyond)
    }

    /// The rows of `drawn` that hold the next arrivals, as far as they lie before `end`.
    fn take_before(&mut self, marks: &Marks<'_>, end: f64) -> std::ops::Range<usize> {
        if self.next == self.positions.len() {
            marks.draw(
                self.block,
                self.count,
                &mut self.positions,
                &mut self.drawn,
                &mut self.space,
            );
            let mut beyond = self.beyond;
            self.positions.iter_mut().for_each(|step| beyond += std::mem::replace(step, beyond));
            (self.count, self.next, self.beyond) =
                (self.count + self.positions.len() as u64, 0, beyond);
        }
        let (first, rest) = (self.next, &self.positions[self.next..]);
        self.next += if self.beyond < end {
            rest.len()
        } else {
            // Sparse slots end within a few positions, and dense ones are worth a search.
            match rest.iter().take(4).take_while(|&&position| position < end).count() {
                4 => rest.partition_point(|&position| position < end),
                count => count,
            }
        };
        first..self.next
    }

    /// Gives `sink` the arrivals of `span`. `volume` runs from the start of its first block to its end.
    pub fn lay(
        &mut self,
        marks: &Marks<'_>,
        volume: &[f64],
        span: Span,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let first = span.end - volume.len() as u64;
        let (mut piece_start, mut rows) = (span.start, 0);
        for (block, volume) in
            (first / self.block_slots..).zip(volume.chunks(self.block_slots as usize))
        {
            self.restart(marks, block);
            let mut reached = 0.0;
            for (slot, &amount) in (block * self.block_slots..).zip(volume) {
                let (from, mut in_slot) = (reached, 0);
                reached += amount;
                while self.next_position() < reached {
                    let taken = self.take_before(marks, reached);
                    in_slot += taken.len();
                    if in_slot > MAX_PER_SLOT {
                        let problem = format!(
                            "slot {slot} holds over {MAX_PER_SLOT} arrivals, which is the limit; give shorter slots or a lower `burstiness`"
                        );
                        return Err(Error::invalid("slot_ns", problem));
                    } else if slot >= span.start {
                        let start_ns = (slot - piece_start) * self.slot_ns;
                        place(
                            &self.positions[taken.clone()],
                            [from, amount, self.slot_ns as f64],
                            start_ns,
                            &mut self.placed.offers,
                        );
                        self.placed.extend_marks(&self.drawn, taken);
                    }
                }
                if self.placed.len() >= PIECE_ROWS || slot + 1 == span.end {
                    rows += self.placed.len();
                    check_rows(rows, span.length())?;
                    sink.take(Piece::Arrivals {
                        length: slot + 1 - piece_start,
                        batch: &self.placed,
                    })?;
                    self.placed.clear();
                    piece_start = slot + 1;
                } else if in_slot >= PIECE_ROWS {
                    work::check()?;
                }
            }
        }
        Ok(())
    }
}
