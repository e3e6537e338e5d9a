//! Moves packets that waited for the line into the slots in which they are sent.
//!
//! Nothing waits here but the packets of one slot. When the line is backed up, the slots that are
//! delivered simply run ahead of those that have been rendered.

use std::collections::VecDeque;

use crate::trace::arrivals::Schema;
use crate::trace::{Arrivals, Chunk, Span};

pub struct Departures {
    schema: Schema,
    /// The slots still to be delivered, and the packets so far of the first of them.
    rest: Span,
    held: Vec<Arrivals>,
}

impl Departures {
    pub fn new(schema: Schema, span: Span) -> Self {
        Self { schema, rest: span, held: Vec::new() }
    }

    /// The packets that are sent within `span`.
    pub fn within(&self, packets: &Arrivals, span: Span) -> Arrivals {
        let [first, end] =
            [span.start, span.end].map(|slot| packets.before(self.schema.slot_start_ns(slot)));
        packets.slice(first..end)
    }

    /// Takes the next packets, all that are offered before slot `end`, and adds the slots that
    /// are then complete to `out`.
    pub fn add(&mut self, packets: &Arrivals, end: u64, out: &mut VecDeque<Chunk>) {
        let last_slot = packets
            .len()
            .checked_sub(1)
            .map_or(0, |last| packets.times_ns.at(last) / self.schema.steps_per_slot);
        let complete = end.max(last_slot).min(self.rest.end);
        if !self.held.is_empty() && self.rest.start < complete {
            self.deliver(packets, self.rest.start + 1, out);
        }
        if self.rest.start < complete {
            self.deliver(packets, complete, out);
        }
        self.held.extend(Some(self.within(packets, self.rest)).filter(|rest| !rest.is_empty()));
    }

    fn deliver(&mut self, packets: &Arrivals, end: u64, out: &mut VecDeque<Chunk>) {
        let span = Span { start: std::mem::replace(&mut self.rest.start, end), end };
        self.held.push(self.within(packets, span));
        out.push_back(Chunk::new(span, Arrivals::concat(&std::mem::take(&mut self.held)).into()));
    }
}
