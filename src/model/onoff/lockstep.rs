//! Steps many sources together, one cycle at a time, in vector lanes.
//!
//! Every cycle that is drawn here is used. A source that reaches the tile's end hands its lane to
//! the next one, so the lanes stay full until the sources run out.

use super::OnOff;
use super::state::{after_cycle, next_cycle, state};
use crate::model::State;
use crate::numeric::simd::kernel;
use crate::random::key::blocks_in_place;
use crate::trace::Span;
use crate::trace::piece::burst;

/// The sources stepped together, few enough to stay in the first-level cache.
const LANES: usize = 256;
/// With fewer sources than this, it is faster to draw several cycles of each at once.
const MIN_LANES: usize = 32;

pub struct Lockstep {
    /// For each lane: its source's number, the cycle to draw next, and where in the tile that begins.
    sources: [u64; LANES],
    cycles: [u64; LANES],
    offsets: [u64; LANES],
    on: [u64; LANES],
    off: [u64; LANES],
}

impl Lockstep {
    pub fn new() -> Self {
        let zeros = [0; LANES];
        Self { sources: zeros, cycles: zeros, offsets: zeros, on: zeros, off: zeros }
    }

    /// Moves the `active` sources, which are OFF, towards the end of `tile`. The few that have
    /// not reached it are left in `active`. `states` begins with source number `first`.
    pub fn step(
        &mut self,
        model: &OnOff,
        (first, states): (usize, &mut [State]),
        active: &mut Vec<u32>,
        tile: Span,
        mut bursts: Option<&mut Vec<u64>>,
    ) {
        let mut used = 0;
        loop {
            for source in active.drain(active.len().saturating_sub(LANES - used)..) {
                let state = states[source as usize];
                self.sources[used] = (first + source as usize) as u64;
                (self.cycles[used], self.offsets[used]) =
                    (next_cycle(state), state.until - tile.start);
                used += 1;
            }
            if used < MIN_LANES {
                break;
            }
            // Idle lanes fill up the last vectors, and what they draw is ignored.
            let whole = used.next_multiple_of(MIN_LANES);
            let (on, off) = (&mut self.on[..whole], &mut self.off[..whole]);
            on.copy_from_slice(&self.sources[..whole]);
            off.copy_from_slice(&self.cycles[..whole]);
            blocks_in_place(model.cycles, on, off);
            model.on.draw_in_place(on);
            model.off.draw_in_place(off);

            if let Some(bursts) = &mut bursts {
                note_bursts(&self.offsets[..used], &self.on[..used], tile.length(), bursts);
            }
            let ended = pass_cycle(self, used, tile.length());
            // The highest lanes go first, so that the lane which fills a gap has not ended.
            for (word, mut lanes) in ended.into_iter().enumerate().rev() {
                while let Some(bit) = lanes.checked_ilog2() {
                    let lane = 64 * word + bit as usize;
                    let [on, off] = [self.on[lane], self.off[lane]];
                    let (cycle, offset) = (self.cycles[lane] - 1, self.offsets[lane] - on - off);
                    states[self.sources[lane] as usize - first] =
                        after_cycle(cycle, offset, [on, off], tile);
                    (lanes, used) = (lanes ^ 1 << bit, used - 1);
                    for column in [&mut self.sources, &mut self.cycles, &mut self.offsets] {
                        column[lane] = column[used];
                    }
                }
            }
        }
        for lane in 0..used {
            let source = self.sources[lane] as usize - first;
            states[source] = state(self.cycles[lane], false, tile.start + self.offsets[lane]);
            active.push(source as u32);
        }
    }
}

kernel! {
    fn note_bursts(offsets: &[u64], on: &[u64], length: u64, bursts: &mut Vec<u64>) {
        let cut = |(&offset, &on): (&u64, &u64)| burst(offset, on.min(length.wrapping_sub(offset)));
        bursts.extend(offsets.iter().zip(on).map(cut));
    }
}

kernel! {
    /// Moves the first `used` lanes on by a cycle, and gives a bit for each that has passed `length`.
    fn pass_cycle(lanes: &mut Lockstep, used: usize, length: u64) -> [u64; LANES / 64] {
        let mut ended = [0; LANES / 64];
        for (word, ended) in ended.iter_mut().enumerate().take(used.div_ceil(64)) {
            for bit in 0..64 {
                let lane = 64 * word + bit;
                let periods = lanes.on[lane].wrapping_add(lanes.off[lane]);
                lanes.offsets[lane] = lanes.offsets[lane].wrapping_add(periods);
                lanes.cycles[lane] = lanes.cycles[lane].wrapping_add(1);
                *ended |= u64::from(lanes.offsets[lane] >= length) << bit;
            }
            *ended &= u64::MAX >> (64 * (word + 1)).saturating_sub(used);
        }
        ended
    }
}
