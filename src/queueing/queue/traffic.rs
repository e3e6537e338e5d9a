//! A model's traffic, read in order: slot by slot, or packet by packet.

use std::sync::Arc;

use bytes::Bytes;

use crate::error::{Error, Result};
use crate::model::{Generator, State};
use crate::proto::{Axis, Spec};
use crate::trace::Span;
use crate::trace::arrivals::Measure;
use crate::trace::collect::Form;
use crate::trace::gather::Gather;
use crate::trace::packets::past_the_clock;
use crate::trace::piece::{Amounts, Piece, Sink};

pub const LONGEST_SLICE: u64 = 1 << 19;

/// Takes the times and sizes of the next packets.
pub type Packets<'a> = &'a mut dyn FnMut(&[u64], &[f64]);

/// Slices are long enough to be worth their fixed cost, and never too long for the model.
pub fn slice_length(generator: &Generator) -> u64 {
    let cost = generator.model.cost();
    ((8.0 * cost.per_slice / cost.per_slot.max(1.0)) as u64)
        .clamp(1 << 15, LONGEST_SLICE)
        .min(cost.longest.max(1))
}

/// The memory that reading `length` slots takes, with the model's tables.
pub fn working_bytes(generator: &Generator, length: u64) -> u64 {
    let slice = slice_length(generator).min(length);
    generator.footprint.held() + generator.working_bytes(Form::Totals, slice) + 48 * slice
}

pub struct Traffic {
    pub generator: Arc<Generator>,
    states: Vec<State>,
    /// What waits for the model's own line.
    pub line_backlog: u64,
}

impl Traffic {
    pub fn new(generator: Arc<Generator>) -> Self {
        Self { generator, states: Vec::new(), line_backlog: 0 }
    }

    /// Goes on from the `states` that [`Traffic::save`] gave at `position`.
    pub fn resume(spec: &Spec, states: Option<&Bytes>, position: u64) -> Result<Self> {
        let generator = Generator::cached(spec)?;
        if generator.model.whole().is_some_and(|whole| whole.length <= position) {
            return Err(Error::range("start", position, "within the whole trace"));
        }
        let states = generator.read_states(
            states.map_or(&[], |states| states),
            0,
            generator.source_count(),
            position,
        );
        Ok(Self {
            states: states.ok_or_else(|| Error::invalid("carry", "it holds impossible states"))?,
            ..Self::new(generator)
        })
    }

    pub fn save(&self) -> Bytes {
        Bytes::copy_from_slice(bytemuck::cast_slice(&self.states))
    }

    /// The amount offered in each slot. Where a slot is one packet, that is its `measure`.
    pub fn read(&mut self, span: Span, measure: Measure) -> Result<Vec<f64>> {
        let mut gather = Gather::by_slot(span.length());
        match self.generator.schema() {
            None => self.generator.step(span, &mut self.states, &mut gather)?,
            Some(schema) => {
                let measure =
                    if schema.axis == Axis::Packets { measure } else { schema.kind.measure() };
                self.generator.step(
                    span,
                    &mut self.states,
                    &mut Amounts { schema, measure, sink: &mut gather },
                )?
            }
        }
        Ok(gather.into_reals())
    }

    /// Gives `take` the arrivals that are offered in `span`, at the times that the model's line sends them.
    pub fn read_packets(&mut self, span: Span, take: Packets<'_>) -> Result<()> {
        let mut sink = Timer {
            generator: &self.generator,
            position: span.start,
            backlog: &mut self.line_backlog,
            take,
        };
        self.generator.step(span, &mut self.states, &mut sink)
    }
}

struct Timer<'a> {
    generator: &'a Generator,
    position: u64,
    backlog: &'a mut u64,
    take: Packets<'a>,
}

impl Sink for Timer<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Arrivals { length, batch } = piece else {
            return Err(Error::invalid("slot_ns", "it is only for a model of packets or flows"));
        };
        let (start, mut times_ns) = (self.position, Vec::new());
        self.position += length;
        if let Some(line) = self.generator.line {
            let free = line.send(
                start,
                &batch.offers,
                &batch.sizes,
                (*self.backlog).into(),
                Some(&mut times_ns),
            )?;
            *self.backlog = line.backlog_at(free, length)?;
        } else {
            let start_ns = self
                .generator
                .time_ns(self.position)
                .and(self.generator.time_ns(start))
                .ok_or_else(|| past_the_clock(self.position))?;
            times_ns.extend(batch.offers.iter().map(|offer| start_ns + offer));
        }
        (self.take)(
            &times_ns,
            &batch.sizes.iter().map(|&size| size as i64 as f64).collect::<Vec<_>>(),
        );
        Ok(())
    }
}
