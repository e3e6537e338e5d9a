//! Many two-state chains as one chain on the number that are ON, stepped from change to change.

use std::f64::consts::LN_2;

use super::changes::Changes;
use crate::model::State;
use crate::random::Key;
use crate::random::binomial::Binomial;
use crate::random::key::Draws;
use crate::random::period::{geometric, geometric_at};

/// A state's phase is the count of changes so far, and under it this many bits for the level.
const LEVEL_BITS: u32 = 20;

pub fn level(phase: u64) -> u64 {
    phase & ((1 << LEVEL_BITS) - 1)
}

#[derive(Debug, Clone, Copy)]
pub struct Chain {
    pub sources: u64,
    pub p_on: f64,
    pub p_off: f64,
    pub key: Key,
}

/// What can happen at one level.
#[derive(Clone, Copy)]
struct Exits {
    level: u64,
    rises: Binomial,
    falls: Binomial,
    /// Slots in which the chance of no change halves.
    per_halving: f64,
    /// The running chances of one rise alone, one fall alone, a rise with falls, falls alone,
    /// and last of any change, the rest being several rises.
    bounds: [f64; 5],
}

impl Chain {
    pub fn on_share(&self) -> f64 {
        self.p_on / (self.p_on + self.p_off)
    }

    fn exits(&self, level: u64) -> Exits {
        let (rises, falls) =
            (Binomial::new(self.sources - level, self.p_on), Binomial::new(level, self.p_off));
        let ([no_rise, one_rise, rises_more], [no_fall, one_fall, falls_more]) =
            (rises.chances(), falls.chances());
        let mut bounds = [
            one_rise * no_fall,
            no_rise * one_fall,
            one_rise * (one_fall + falls_more),
            no_rise * falls_more,
            rises_more,
        ];
        (1..bounds.len()).for_each(|index| bounds[index] += bounds[index - 1]);
        Exits { level, rises, falls, per_halving: -LN_2 / libm::log1p(-bounds[4].min(1.0)), bounds }
    }

    pub fn initial(&self) -> State {
        let mut draws = Draws::new(self.key.child(0), 0);
        let level = Binomial::new(self.sources, self.on_share()).draw(&mut draws);
        State { phase: level, until: geometric(self.exits(level).per_halving, draws.bits()) }
    }

    /// Steps `state` from `start` to `end`, calling `emit` with each level and its duration.
    pub fn walk(&self, state: &mut State, start: u64, end: u64, mut emit: impl FnMut(u64, u64)) {
        let (mut changes, extras) = (Changes::new(self.key.child(1)), self.key.child(2));
        let mut known = vec![None; (self.sources as usize + 1).next_power_of_two().min(1024)];
        let (mut since, mut now) = (start, *state);
        let mut exits = self.recall(&mut known, level(now.phase));
        while now.until < end {
            emit(exits.level, now.until - since);
            since = now.until;
            // The count wraps, but never within one lane: there is at most one change per slot.
            let count = now.phase >> LEVEL_BITS;
            let [outcome, wait] = changes.at(since >> (64 - LEVEL_BITS), count);
            let level = exits.next_level(outcome, || Draws::new(extras, since));
            exits = self.recall(&mut known, level);
            now = State {
                phase: (count + 1) << LEVEL_BITS | level,
                until: since + geometric_at(exits.per_halving, wait),
            };
        }
        *state = now;
        emit(exits.level, end - since);
    }

    /// The levels visited lie near each other, so few of them share a place in `known`.
    #[inline]
    fn recall<'a>(&self, known: &'a mut [Option<Exits>], level: u64) -> &'a Exits {
        let place = &mut known[level as usize & (known.len() - 1)];
        if place.as_ref().is_some_and(|exits| exits.level != level) {
            *place = None;
        }
        place.get_or_insert_with(|| self.exits(level))
    }
}

impl Exits {
    /// The level after a slot in which at least one source changed.
    #[inline]
    fn next_level(&self, uniform: f64, extras: impl FnOnce() -> Draws) -> u64 {
        let chance = uniform * self.bounds[4];
        if chance <= self.bounds[1] {
            return self.level + 2 * u64::from(chance <= self.bounds[0]) - 1;
        }
        let draws = &mut extras();
        if chance <= self.bounds[2] {
            self.level + 1 - self.falls.draw_at_least(1, draws)
        } else if chance <= self.bounds[3] {
            self.level - self.falls.draw_at_least(2, draws)
        } else {
            self.level + self.rises.draw_at_least(2, draws) - self.falls.draw(draws)
        }
    }
}
