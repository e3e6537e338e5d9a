//! Steps sources across a tile, drawing their cycles in vector batches.
//!
//! Many busy sources go in [`Lockstep`]. Any other source draws several cycles at once, not knowing
//! how many the tile needs. Those that fall past the tile are thrown away and drawn again later: they
//! are keyed, so they come out the same.

use super::OnOff;
use super::agenda::Agenda;
use super::lockstep::Lockstep;
use super::state::{after_cycle, is_on, next_cycle, state};
use crate::model::State;
use crate::random::key::blocks_in_place;
use crate::trace::Span;
use crate::trace::piece::burst;

/// Cycles drawn at a time, few enough to stay in the first-level cache.
const BATCH: usize = 512;
/// The cycles that a source must have in a tile to be worth a lane of its own.
const MIN_LOCKSTEP_CYCLES: f64 = 4.0;

pub struct Stepper<'a> {
    model: &'a OnOff,
    agenda: Agenda,
    /// The sources that start another burst within the tile.
    active: Vec<u32>,
    lockstep: Lockstep,
    on: [u64; BATCH],
    off: [u64; BATCH],
    /// Takes the bursts when only the states are wanted.
    unwanted: Vec<u64>,
}

impl<'a> Stepper<'a> {
    /// For stepping `states` through the tiles of `span`, in order.
    pub fn new(model: &'a OnOff, states: &[State], span: Span) -> Self {
        let agenda = Agenda::new(states, span, model.is_sparse());
        let (active, unwanted) = Default::default();
        Self {
            model,
            agenda,
            active,
            lockstep: Lockstep::new(),
            on: [0; BATCH],
            off: [0; BATCH],
            unwanted,
        }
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
        if cycles >= MIN_LOCKSTEP_CYCLES {
            let bursts = bursts.as_deref_mut();
            self.lockstep.step(self.model, (first, states), &mut self.active, tile, bursts);
        }
        let usual = (cycles.sqrt() as usize).next_power_of_two();
        for round in 0.. {
            if self.active.is_empty() {
                break;
            }
            // Sources that keep going are in a busy stretch, and can afford longer guesses.
            let bursts = bursts.as_deref_mut();
            match (usual << (round / 12).min(8)).max(32 / self.active.len()) {
                0..=1 => self.round::<1>(first, states, tile, bursts),
                2..=3 => self.round::<2>(first, states, tile, bursts),
                4..=7 => self.round::<4>(first, states, tile, bursts),
                8..=15 => self.round::<8>(first, states, tile, bursts),
                16..=63 => self.round::<16>(first, states, tile, bursts),
                _ => self.round::<64>(first, states, tile, bursts),
            }
        }
        self.agenda.turn_to(tile.end, states);
    }

    /// Draws the next `AHEAD` cycles of every active source, and follows it through them.
    fn round<const AHEAD: usize>(
        &mut self,
        first: usize,
        states: &mut [State],
        tile: Span,
        mut bursts: Option<&mut Vec<u64>>,
    ) {
        let mut still_active = 0;
        for from in (0..self.active.len()).step_by(BATCH / AHEAD) {
            let group = from..self.active.len().min(from + BATCH / AHEAD);
            let (on, off) =
                (&mut self.on[..group.len() * AHEAD], &mut self.off[..group.len() * AHEAD]);
            let rows = on.as_chunks_mut::<AHEAD>().0.iter_mut().zip(off.as_chunks_mut::<AHEAD>().0);
            for (&source, (lanes, counters)) in self.active[group.clone()].iter().zip(rows) {
                let cycle = next_cycle(states[source as usize]);
                *lanes = [(first + source as usize) as u64; AHEAD];
                *counters = std::array::from_fn(|index| cycle + index as u64);
            }
            blocks_in_place(self.model.cycles, on, off);
            self.model.on.draw_in_place(on);
            self.model.off.draw_in_place(off);

            let list = bursts.as_deref_mut().unwrap_or(&mut self.unwanted);
            let (before, mut count) = (list.len(), 0);
            list.resize(before + on.len(), 0);
            let found = &mut list[before..];
            for (place, (on, off)) in
                group.zip(on.as_chunks::<AHEAD>().0.iter().zip(off.as_chunks().0))
            {
                let source = self.active[place];
                let state = &mut states[source as usize];
                count += walk(state, on, off, tile, &mut found[count..count + AHEAD]);
                self.active[still_active] = source;
                still_active += usize::from(state.until < tile.end);
            }
            list.truncate(before + count);
            self.unwanted.clear();
        }
        self.active.truncate(still_active);
    }

    /// Plays out the bursts in progress at the tile's start, and lists the active sources.
    fn finish_bursts(
        &mut self,
        first: usize,
        states: &mut [State],
        tile: Span,
        mut bursts: Option<&mut Vec<u64>>,
    ) {
        self.active.resize(self.agenda.due.len(), 0);
        let mut active = 0;
        for &index in &self.agenda.due {
            let source = &mut states[index as usize];
            if is_on(*source) {
                if let Some(bursts) = bursts.as_mut().filter(|_| source.until > tile.start) {
                    bursts.push(burst(0, source.until.min(tile.end) - tile.start));
                }
                if source.until <= tile.end {
                    let cycle = next_cycle(*source);
                    let [_, bits] =
                        self.model.cycles.block(first as u64 + u64::from(index), cycle - 1);
                    *source = state(cycle, false, source.until + self.model.off.draw(bits));
                }
            }
            self.active[active] = index;
            active += usize::from(source.until < tile.end);
        }
        self.active.truncate(active);
    }
}

/// Follows an OFF source through its drawn cycles until they or the tile end, and returns how
/// many bursts it wrote.
#[inline(always)]
fn walk<const AHEAD: usize>(
    source: &mut State,
    on: &[u64; AHEAD],
    off: &[u64; AHEAD],
    tile: Span,
    bursts: &mut [u64],
) -> usize {
    let (length, cycle) = (tile.length(), next_cycle(*source));
    let mut offset = source.until - tile.start;
    for (index, (&on, &off)) in on.iter().zip(off).enumerate() {
        let next = offset + on + off;
        if next >= length {
            bursts[index] = burst(offset, on.min(length - offset));
            *source = after_cycle(cycle + index as u64, offset, [on, off], tile);
            return index + 1;
        }
        bursts[index] = burst(offset, on);
        offset = next;
    }
    *source = state(cycle + AHEAD as u64, false, tile.start + offset);
    AHEAD
}
