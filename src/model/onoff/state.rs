//! How a source's cycle and phase are packed into its [`State`]. Checkpoints hold this.

use crate::model::State;
use crate::trace::Span;

/// A source whose next burst is that of `cycle`, and whose present period ends at `until`.
pub fn state(cycle: u64, is_on: bool, until: u64) -> State {
    State { phase: cycle << 1 | u64::from(is_on), until }
}

pub fn next_cycle(state: State) -> u64 {
    state.phase >> 1
}

pub fn is_on(state: State) -> bool {
    state.phase & 1 == 1
}

/// A source at the end of `tile`, which falls in the cycle that begins `offset` slots into it.
#[inline(always)]
pub fn after_cycle(cycle: u64, offset: u64, [on, off]: [u64; 2], tile: Span) -> State {
    let is_on = offset + on > tile.length();
    state(cycle + 1, is_on, tile.start + offset + on + if is_on { 0 } else { off })
}
