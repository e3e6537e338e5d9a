//! Steps sources across a tile, drawing their cycles in vector batches.
//!
//! A source draws several cycles at once, not knowing how many the tile needs. Those that fall
//! past the tile are thrown away and drawn again later: they are keyed, so they come out the same.

use super::OnOff;
use crate::model::State;
use crate::random::key::blocks_in_place;
use crate::trace::Span;
use crate::trace::piece::burst;

/// Cycles drawn at a time, few enough to stay in the first-level cache.
const BATCH: usize = 512;

/// A source whose next burst is that of `cycle`, and whose present period ends at `until`.
pub fn state(cycle: u64, is_on: bool, until: u64) -> State {
    State { phase: cycle << 1 | u64::from(is_on), until }
}

fn next_cycle(state: State) -> u64 {
    state.phase >> 1
}

fn is_on(state: State) -> bool {
    state.phase & 1 == 1
}

pub struct Stepper<'a> {
    model: &'a OnOff,
    /// The sources that start another burst within the tile.
    active: Vec<u32>,
    on: [u64; BATCH],
    off: [u64; BATCH],
}

impl<'a> Stepper<'a> {
    pub fn new(model: &'a OnOff) -> Self {
        Self { model, active: Vec::new(), on: [0; BATCH], off: [0; BATCH] }
    }

    /// Moves `states`, of the sources from number `first` on, to the end of `tile`, and adds
    /// the parts of bursts that lie within it to `bursts`.
    pub fn step(
        &mut self,
        first: usize,
        states: &mut [State],
        tile: Span,
        mut bursts: Option<&mut Vec<u64>>,
    ) {
        self.finish_bursts(first, states, tile, bursts.as_deref_mut());
        let cycles = tile.length() as f64 / (self.model.on.mean + self.model.off.mean);
        let usual = (cycles.sqrt() as usize).next_power_of_two();
        let mut active = std::mem::take(&mut self.active);
        for round in 0.. {
            if active.is_empty() {
                break;
            }
            // Sources that keep going are in a busy stretch, and can afford longer guesses.
            let ahead = (usual << (round / 12).min(8)).max(32 / active.len()).min(BATCH);
            let mut still_active = 0;
            for from in (0..active.len()).step_by(BATCH / ahead) {
                let group = from..active.len().min(from + BATCH / ahead);
                self.draw(first, states, &active[group.clone()], ahead);
                let draws = self.on.chunks_exact_mut(ahead).zip(self.off.chunks_exact(ahead));
                let mut used = 0;
                let mut found = [0; BATCH];
                for (place, (on, off)) in group.zip(draws) {
                    let source = active[place];
                    let state = &mut states[source as usize];
                    used += walk(state, on, off, tile, &mut found[used..used + ahead]);
                    active[still_active] = source;
                    still_active += usize::from(state.until < tile.end);
                }
                if let Some(bursts) = &mut bursts {
                    bursts.extend_from_slice(&found[..used]);
                }
            }
            active.truncate(still_active);
        }
        self.active = active;
    }

    /// Plays out the bursts in progress at the tile's start, and lists the active sources.
    fn finish_bursts(
        &mut self,
        first: usize,
        states: &mut [State],
        tile: Span,
        mut bursts: Option<&mut Vec<u64>>,
    ) {
        self.active.resize(states.len(), 0);
        let mut active = 0;
        for (index, source) in states.iter_mut().enumerate() {
            if is_on(*source) {
                if let Some(bursts) = bursts.as_mut().filter(|_| source.until > tile.start) {
                    bursts.push(burst(0, source.until.min(tile.end) - tile.start));
                }
                if source.until <= tile.end {
                    let cycle = next_cycle(*source);
                    let [_, bits] = self.model.cycles.block((first + index) as u64, cycle - 1);
                    *source = state(cycle, false, source.until + self.model.off.draw(bits));
                }
            }
            self.active[active] = index as u32;
            active += usize::from(source.until < tile.end);
        }
        self.active.truncate(active);
    }

    /// Draws the next `ahead` cycles of each source in `group`.
    fn draw(&mut self, first: usize, states: &[State], group: &[u32], ahead: usize) {
        let count = group.len() * ahead;
        let (lanes, counters) = (&mut self.on[..count], &mut self.off[..count]);
        let rows = lanes.chunks_exact_mut(ahead).zip(counters.chunks_exact_mut(ahead));
        for (&source, (lanes, counters)) in group.iter().zip(rows) {
            lanes.fill((first + source as usize) as u64);
            for (counter, cycle) in counters.iter_mut().zip(next_cycle(states[source as usize])..) {
                *counter = cycle;
            }
        }
        blocks_in_place(self.model.cycles, lanes, counters);
        self.model.on.draw_in_place(lanes);
        self.model.off.draw_in_place(counters);
    }
}

/// Follows an OFF source through its drawn cycles until they or the tile end, and returns how
/// many bursts it wrote.
#[inline]
fn walk(source: &mut State, on: &[u64], off: &[u64], tile: Span, bursts: &mut [u64]) -> usize {
    let (length, cycle) = (tile.length(), next_cycle(*source));
    let mut offset = source.until - tile.start;
    for (index, ((&on, &off), slot)) in on.iter().zip(off).zip(bursts).enumerate() {
        let next = offset + on + off;
        if next >= length {
            *slot = burst(offset, on.min(length - offset));
            let is_on = offset + on > length;
            let until = if is_on { offset + on } else { next };
            *source = state(cycle + index as u64 + 1, is_on, tile.start + until);
            return index + 1;
        }
        *slot = burst(offset, on);
        offset = next;
    }
    *source = state(cycle + on.len() as u64, false, tile.start + offset);
    on.len()
}
