//! The link: a queue with no bound that sends up to `capacity` cells per slot.
//!
//! Slices are rendered with the queue empty ([`queue`]), and the coordinator then puts in the
//! cells that were really waiting ([`fixup`]). [`line`](mod@line) is the same queue for packets.

pub mod fixup;
pub mod line;
pub mod queue;
mod starts;

use crate::error::{Error, Result};

fn backlog_overflowed() -> Error {
    Error::Limit("the link's backlog passed 2^64".into())
}

/// The backlog after a slice that began with `backlog`, given its `arrivals` and the backlog
/// that it leaves when it begins with none.
pub fn backlog_after(
    backlog: u64,
    arrivals: u128,
    when_empty: u64,
    capacity: u128,
    length: u64,
) -> Result<u64> {
    let never_idle =
        (u128::from(backlog) + arrivals).saturating_sub(capacity.saturating_mul(length.into()));
    let backlog = u64::try_from(never_idle).map_err(|_| backlog_overflowed())?;
    Ok(backlog.max(when_empty))
}

/// Sends a run at `level` through the link, and calls `emit` with the runs that come out.
#[inline]
fn send_run(
    backlog: &mut u64,
    capacity: u64,
    level: u64,
    duration: u64,
    mut emit: impl FnMut(u64, u64),
) {
    if level >= capacity {
        *backlog += (level - capacity) * duration;
        return emit(capacity, duration);
    }
    if *backlog == 0 {
        return emit(level, duration);
    }
    let idle = capacity - level;
    let full_slots = *backlog / idle;
    if full_slots >= duration {
        *backlog -= idle * duration;
        return emit(capacity, duration);
    }
    emit(capacity, full_slots);
    emit(level + std::mem::take(backlog) % idle, 1);
    emit(level, duration - full_slots - 1);
}
