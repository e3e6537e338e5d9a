//! The memory for a trace's slices, from their tasks to their reader.
//!
//! A trace is admitted with the least that it can run in: one small slice at a time. As its reader
//! keeps up, it takes more from the spare memory, if there is any. So a thousand stalled streams
//! take little, and one alone runs at full speed.

use std::sync::Arc;

use super::share::memory::Lease;
use super::share::{Account, Use};
use crate::error::Result;
use crate::model::State;
use crate::signal::plan::Plan;

const SMALLEST_SLICE: u64 = 64 << 10;
const LARGEST_MESSAGE: u64 = 1 << 20;
/// The messages that may be on their way to the reader: one in line, and two being sent.
pub const MESSAGES_UNDER_WAY: u64 = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Size {
    /// The slices that may be open at once, and the bytes of each.
    pub width: usize,
    pub slice: u64,
}

pub struct Room {
    account: Arc<Account>,
    /// The bytes of all sources' states, and of the least slice.
    states: u64,
    least: u64,
    pub size: Size,
}

impl Room {
    /// `slot` is the bytes of one slot's output, and `working` what the largest task will take.
    pub fn reserve(account: Arc<Account>, plan: &Plan, slot: u64, working: u64) -> Result<Self> {
        let generator = &plan.generator;
        let states = (generator.source_count() * size_of::<State>()) as u64;
        let size = Size { width: 1, slice: SMALLEST_SLICE.max(slot).max(states / 2) };
        let mut room = Self { account, states, least: 0, size };
        room.least = room.bytes(size);
        let held = generator.footprint.held() + generator.whole_bytes() + room.least;
        room.account.reserve(Use::Job, held)?;
        room.account.reserve(Use::Task, working).map(|()| room)
    }

    /// Beside the open slices there is the one being read. States are also kept where the
    /// stitcher stands, and in a checkpoint on its way.
    fn bytes(&self, Size { width, slice }: Size) -> u64 {
        let message = slice.min(LARGEST_MESSAGE).max(self.states);
        (width as u64 + 1) * slice + (width as u64 + 3) * self.states + MESSAGES_UNDER_WAY * message
    }

    /// Grows as near to `wanted` as the spare memory allows: to two slices, then to long ones, and then to more.
    pub fn grow_to(&mut self, wanted: Size) {
        loop {
            let Size { width, slice } = self.size;
            let next = if slice < wanted.slice && width >= wanted.width.min(2) {
                Size { width, slice: wanted.slice.min(2 * slice) }
            } else if width < wanted.width {
                Size { width: width + 1, slice }
            } else {
                return;
            };
            if self.account.reserve(Use::Speed, self.bytes(next) - self.least).is_err() {
                return;
            }
            self.size = next;
        }
    }

    /// Counts what a slice of `bytes` has beyond its size, as a burst far above the mean may.
    pub fn count_excess(&self, bytes: u64) -> Option<Lease> {
        (bytes > self.size.slice).then(|| self.account.owner.memory.count(bytes - self.size.slice))
    }
}
