//! Which sources each tile must visit.
//!
//! That is usually all of them. But a tile cannot be longer than [`LONGEST_TILE`], and with many
//! quiet sources it then holds far fewer bursts than sources. Each is then filed under the next
//! tile in which it does anything.

use std::collections::VecDeque;

use super::state::is_on;
use crate::model::State;
use crate::trace::Span;
use crate::trace::piece::LONGEST_TILE;

pub struct Agenda {
    /// The sources for the present tile.
    pub due: Vec<u32>,
    /// Those for each later tile of the span, if sources are filed at all.
    later: Option<VecDeque<Vec<u32>>>,
}

impl Agenda {
    pub fn new(states: &[State], span: Span, is_filed: bool) -> Self {
        let tiles = span.length().div_ceil(LONGEST_TILE) as usize;
        let later = is_filed.then(|| vec![Vec::new(); tiles].into());
        let mut agenda = Self { due: (0..states.len() as u32).collect(), later };
        agenda.turn_to(span.start, states);
        agenda
    }

    /// Moves on to the tile that begins at `start`, where the sources that were due now stand.
    pub fn turn_to(&mut self, start: u64, states: &[State]) {
        let Some(later) = &mut self.later else { return };
        for &source in &self.due {
            let state = states[source as usize];
            let wait = if is_on(state) { 0 } else { (state.until - start) / LONGEST_TILE };
            if let Some(tile) = later.get_mut(wait as usize) {
                tile.push(source);
            }
        }
        self.due = later.pop_front().unwrap_or_default();
    }
}
