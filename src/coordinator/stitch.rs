//! Joins rendered slices into one trace, carrying the link's backlog from each to the next.

use std::collections::VecDeque;
use std::sync::Arc;

use super::plan::Plan;
use super::shape::{Chunks, Shaper};
use super::slicer::Purpose;
use super::slices::Finished;
use super::summary::Sums;
use super::task::States;
use crate::error::Result;
use crate::link::wire::TICKS_PER_BYTE;
use crate::link::{backlog_after, fixup};
use crate::model::Values;
use crate::proto::SavedState;
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::{Chunk, Span};

pub struct Stitcher {
    plan: Arc<Plan>,
    shaper: Shaper,
    /// The end of the last slice taken, and the state there.
    position: u64,
    states: Vec<States>,
    pub backlog: u64,
    pub sums: Sums,
    /// That slice's chunks not yet shaped, and the backlog not yet put into them.
    rendered: VecDeque<Chunk>,
    carried: u64,
    fixed: VecDeque<Chunk>,
    shaped: Chunks,
}

impl Stitcher {
    pub fn new(plan: Arc<Plan>) -> Self {
        let origin = &plan.origin;
        Self {
            shaper: Shaper::new(
                &plan.output,
                &plan.source,
                Span { start: plan.deliver_from, end: plan.window.end },
            ),
            position: origin.position,
            states: vec![Arc::new(origin.states.clone())],
            backlog: origin.backlog,
            sums: origin.totals.into(),
            rendered: VecDeque::new(),
            carried: 0,
            fixed: VecDeque::new(),
            shaped: Box::new(std::iter::empty()),
            plan,
        }
    }

    /// Takes the next slice. The last one's chunks must all have been read.
    pub fn push(&mut self, Finished { slice, rendered, exit }: Finished) -> Result<()> {
        let (tally, length, before) = (rendered.tally, slice.span.length(), self.backlog);
        let cells = match (self.plan.source.capacity, self.plan.source.model.values()) {
            (Some(capacity), _) => {
                self.backlog =
                    backlog_after(before, tally.arrivals, tally.backlog, capacity, length)?;
                u128::from(before) + u128::from(tally.arrivals) - u128::from(self.backlog)
            }
            (None, Values::Frames(wire)) => {
                self.backlog =
                    backlog_after(before, tally.arrivals, tally.backlog, wire.gap, length)?;
                (tally.arrivals / TICKS_PER_BYTE).saturating_sub(wire.overhead * length).into()
            }
            (None, _) => tally.arrivals.into(),
        };
        if slice.purpose != Purpose::Seek {
            self.sums.add(cells, &tally);
        }
        if slice.purpose == Purpose::Deliver {
            (self.rendered, self.carried) = (rendered.chunks.into(), before);
        }
        (self.position, self.states) = (slice.span.end, exit);
        Ok(())
    }

    /// The next chunk, or `None` when another slice is needed.
    pub fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        loop {
            if let Some(chunk) = self.shaped.next() {
                return chunk.map(Some);
            } else if let Some(chunk) = self.fixed.pop_front() {
                self.shaped = self.shaper.shape(chunk, &mut self.carried)?;
            } else if let Some(chunk) = self.rendered.pop_front() {
                let grid = match self.plan.output.form {
                    Form::Counts(grid) => grid,
                    _ => Grid { origin: 0, width: 1 },
                };
                self.fixed = match self.plan.source.capacity {
                    Some(capacity) => {
                        fixup::absorb(chunk, &mut self.carried, capacity, grid).into()
                    }
                    None => [chunk].into(),
                };
            } else {
                return Ok(None);
            }
        }
    }

    /// The state at the end of the last slice taken.
    pub fn save(&self, cpu_class: u64) -> SavedState {
        let states: Vec<&[u8]> =
            self.states.iter().map(|states| bytemuck::cast_slice(states)).collect();
        SavedState {
            spec: Some(self.plan.source.spec.clone()),
            position: self.position,
            next: self.position,
            states: states.concat().into(),
            backlog: self.backlog,
            cpu_class,
            window_start: self.plan.window.start,
            totals: Some(self.sums.into()),
            ..SavedState::default()
        }
    }
}
