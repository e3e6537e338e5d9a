//! How a source's cycle and phase are packed into its [`State`]. Checkpoints hold this.

use crate::model::State;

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
