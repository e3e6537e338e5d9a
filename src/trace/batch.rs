//! Arrivals as a model offers them, before any line.

use super::Column;
use super::arrivals::{Arrivals, Measure, Schema};
use super::column::pack_u32;
use crate::error::{Error, Result};
use crate::numeric::simd::kernel;
use crate::proto::Axis;
use std::ops::Range;

/// The maximum number of arrivals in a slice. With the largest size it keeps their sum within 64 bits.
pub const MAX_ROWS: usize = 1 << 24;
/// The largest size of an arrival.
pub const MAX_SIZE: u64 = 1_000_000_000_000;

/// Fails if a slice of `length` slots has met a burst that is too large to hold.
pub fn check_rows(rows: usize, length: u64) -> Result<()> {
    if rows <= MAX_ROWS {
        return Ok(());
    }
    let problem = format!(
        "a burst put over {MAX_ROWS} arrivals into {length} slots; give a shorter `slice`, or shorter slots"
    );
    Err(Error::invalid("slice", problem))
}

kernel! {
    /// The sum of sizes, which the limits on slices keep within 64 bits.
    pub fn total(sizes: &[u64]) -> u64 {
        sizes.iter().fold(0, |sum, &size| sum.wrapping_add(size))
    }
}

kernel! {
    /// Appends each of `offers` plus `start`.
    pub fn shifted(offers: &[u64], start: u64, times: &mut Vec<u64>) {
        times.extend(offers.iter().map(|offer| start.wrapping_add(*offer)));
    }
}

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
    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    pub fn clear(&mut self) {
        self.offers.clear();
        self.sizes.clear();
        self.sources.clear();
        self.destinations.clear();
        self.output_sizes.clear();
    }

    /// Appends some `rows` of every column that `other` has, but for the offers.
    pub fn extend_marks(&mut self, other: &Self, rows: Range<usize>) {
        self.sizes.extend_from_slice(&other.sizes[rows.clone()]);
        self.sources.extend_from_slice(other.sources.get(rows.clone()).unwrap_or_default());
        self.destinations
            .extend_from_slice(other.destinations.get(rows.clone()).unwrap_or_default());
        self.output_sizes.extend_from_slice(other.output_sizes.get(rows).unwrap_or_default());
    }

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
