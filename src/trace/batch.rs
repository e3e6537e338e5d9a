//! Arrivals as a model offers them, before any line.

use super::Column;
use super::arrivals::{Arrivals, Measure, Schema};
use super::column::pack_u32;
use super::piece::{Piece, Sink};
use crate::error::Result;
use crate::proto::Axis;

/// The arrivals of some slots, in order of time. A column that the model lacks is empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Batch {
    /// The [`Schema`]'s steps from the start of the first slot.
    pub offers: Vec<u64>,
    pub sizes: Vec<u64>,
    pub sources: Vec<u32>,
    pub destinations: Vec<u32>,
    pub output_sizes: Vec<u64>,
}

impl Batch {
    /// The same rows as narrow columns, at the given times.
    pub fn at(&self, times_ns: Vec<u64>, schema: &Schema) -> Arrivals {
        let [has_sources, has_destinations, has_outputs] = schema.further();
        Arrivals {
            sources: has_sources.then(|| pack_u32(&self.sources)),
            destinations: has_destinations.then(|| pack_u32(&self.destinations)),
            output_sizes: has_outputs.then(|| self.output_sizes[..].into()),
            ..Arrivals::new(Column::from_vec(times_ns), self.sizes[..].into())
        }
    }

    /// The amount offered in each of its `length` slots. `space` is used if a copy is needed.
    pub fn amounts<'a>(
        &'a self,
        length: u64,
        schema: &Schema,
        measure: Measure,
        space: &'a mut Vec<u64>,
    ) -> &'a [u64] {
        space.clear();
        match schema.axis {
            Axis::Packets if measure == Measure::Size => return &self.sizes,
            Axis::Packets => space.extend(self.sizes.iter().map(|&size| measure.of(size))),
            _ => {
                space.resize(length as usize, 0);
                let (mut slot, mut slot_ends) = (0, 0);
                for (&offer, &size) in self.offers.iter().zip(&self.sizes) {
                    if offer >= slot_ends {
                        slot = offer / schema.steps_per_slot;
                        slot_ends = (slot + 1) * schema.steps_per_slot;
                    }
                    space[slot as usize] += measure.of(size);
                }
            }
        }
        space
    }
}

/// Passes arrivals on as the amount offered in each slot.
pub struct Amounts<'a> {
    pub schema: Schema,
    pub measure: Measure,
    pub sink: &'a mut dyn Sink,
}

impl Sink for Amounts<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Arrivals { length, batch } = piece else { return self.sink.take(piece) };
        self.sink.take(Piece::Counts(batch.amounts(
            length,
            &self.schema,
            self.measure,
            &mut Vec::new(),
        )))
    }

    fn check_cancelled(&self) -> Result<()> {
        self.sink.check_cancelled()
    }
}
