//! Joins rendered slices into one trace, carrying the backlog from each to the next.

use std::sync::Arc;

use super::departures::Departures;
use super::plan::{Origin, Plan};
use super::shape::Shaper;
use super::slice::{Finished, Purpose, States};
use super::summary::Sums;
use crate::error::Result;
use crate::link::line::Line;
use crate::link::{backlog_after, fixup};
use crate::proto::{SavedState, Summary, Tally};
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::{Chunk, Span};

/// Where the trace stands at the border of a slice.
#[derive(Clone)]
struct Border {
    position: u64,
    states: Vec<States>,
    backlog: u64,
    sums: Sums,
}

pub struct Stitcher {
    plan: Arc<Plan>,
    shaper: Shaper,
    departures: Option<Departures>,
    /// The end of the last slice taken, and the last border whose backlog clears within the window.
    now: Border,
    settled: Border,
}

impl Stitcher {
    pub fn new(plan: Arc<Plan>) -> Self {
        let (origin, generator) = (&plan.origin, &plan.generator);
        let delivered = Span { start: plan.deliver_from, end: plan.window.end };
        let now = Border {
            position: origin.position,
            states: vec![Arc::new(origin.states.clone())],
            backlog: origin.backlog,
            sums: origin.totals.into(),
        };
        Self {
            shaper: Shaper::new(&plan.output, generator, delivered),
            departures: generator
                .delaying_line()
                .and(generator.schema())
                .map(|schema| Departures::new(schema, delivered)),
            settled: now.clone(),
            now,
            plan,
        }
    }

    /// Takes the next slice. The last one's chunks must all have been read.
    pub fn push(&mut self, Finished { slice, rendered, exit }: Finished) -> Result<()> {
        let (tally, length, before) = (rendered.tally, slice.span.length(), self.now.backlog);
        let mut chunks = rendered.chunks;
        let mut sent = u128::from(tally.arrivals);
        if let Some(capacity) = self.plan.generator.capacity {
            self.now.backlog = backlog_after(before, sent, tally.backlog, capacity.into(), length)?;
            sent = sent + u128::from(before) - u128::from(self.now.backlog);
            chunks = self.fill(chunks, before, capacity);
        } else if let Some(line) = self.plan.generator.line {
            self.now.backlog =
                line.backlog_after(before, [tally.arrivals, tally.count], tally.backlog, length)?;
            delay(&mut chunks, slice.span.start, before, line)?;
        }

        match (&mut self.departures, slice.purpose) {
            (Some(departures), _) => {
                for (packets, end) in
                    chunks.iter().filter_map(|chunk| Some((chunk.data.arrivals()?, chunk.end())))
                {
                    let sizes = departures.within(&packets, self.plan.window).sizes;
                    self.now
                        .sums
                        .add(sizes.sum(), &Tally { count: sizes.len() as u64, ..Tally::default() });
                    departures.add(&packets, end, &mut self.shaper.input);
                }
            }
            (None, Purpose::Seek) => {}
            (None, Purpose::Recount) => self.now.sums.add(sent, &tally),
            (None, Purpose::Deliver) => {
                self.now.sums.add(sent, &tally);
                self.shaper.input.extend(chunks);
            }
        }
        (self.now.position, self.now.states) = (slice.span.end, exit);
        if self.clear_from(&self.now) <= self.plan.window.end {
            self.settled = self.now.clone();
        }
        Ok(())
    }

    /// Puts the cells that were `carried` into a slice into its idle capacity.
    fn fill(&self, chunks: Vec<Chunk>, mut carried: u64, capacity: u64) -> Vec<Chunk> {
        let grid = match self.plan.output.form {
            Form::Counts(grid) => grid,
            _ => Grid { origin: 0, width: 1 },
        };
        chunks
            .into_iter()
            .flat_map(|chunk| fixup::absorb(chunk, &mut carried, capacity, grid))
            .collect()
    }

    fn clear_from(&self, border: &Border) -> u64 {
        self.plan.generator.clear_from(border.position, border.backlog)
    }

    /// The next chunk, or `None` when another slice is needed.
    pub fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        self.shaper.next_chunk()
    }

    /// The latest state from which the window can go on. Its `next` is the earliest slot for that.
    pub fn save(&self, cpu_class: u64) -> SavedState {
        let border = &self.settled;
        let states: Vec<&[u8]> =
            border.states.iter().map(|states| bytemuck::cast_slice(states)).collect();
        SavedState {
            spec: Some(self.plan.generator.spec.clone()),
            position: border.position,
            next: self.clear_from(border),
            states: states.concat().into(),
            backlog: border.backlog,
            cpu_class,
            window_start: self.plan.window.start,
            totals: Some(border.sums.into()),
            ..SavedState::default()
        }
    }

    /// The same place, for another plan to go on from.
    pub fn origin(&self, cpu_class: u64) -> Origin {
        let Border { position, backlog, ref states, .. } = self.settled;
        let states = states.iter().flat_map(|states| states.iter().copied()).collect();
        Origin { position, states, backlog, cpu_class, ..Origin::default() }
    }

    pub fn summary(&self) -> Summary {
        self.now.sums.summary(&self.plan, self.now.backlog)
    }
}

/// Delays the packets of a slice that begins at `start` behind the line's `backlog`.
fn delay(chunks: &mut [Chunk], start: u64, backlog: u64, line: Line) -> Result<()> {
    let mut carried = backlog.into();
    for chunk in chunks {
        if let Some(mut packets) = chunk.data.arrivals() {
            line.delay(start, &mut packets, &mut carried)?;
            chunk.data = packets.into();
        }
    }
    Ok(())
}
