//! Sums arrivals over bins of time, on an axis of slots.
//!
//! Bins may be shorter than a slot, or straddle slots. A chunk ends only where a bin and a slot
//! end together, so that a stream can be resumed there.

use super::arrivals::{Arrivals, Measure, Schema};
use super::bins::Grid;
use super::{Chunk, Span};
use crate::error::{Error, Result};

#[derive(Debug)]
pub struct ArrivalBins {
    schema: Schema,
    measure: Measure,
    width_ns: u128,
    /// The slots at whose borders a bin ends too.
    borders: Grid,
    /// From the first slot not yet in a chunk to the end of the window, and its bins so far.
    rest: Span,
    sums: Vec<u64>,
}

impl ArrivalBins {
    pub fn new(
        schema: Schema,
        measure: Measure,
        width_ns: u128,
        borders: Grid,
        span: Span,
    ) -> Self {
        Self { schema, measure, width_ns, borders, rest: span, sums: Vec::new() }
    }

    /// Adds the arrivals of the slots up to `end`, and returns the bins that they complete.
    pub fn add(&mut self, arrivals: &Arrivals, end: u64) -> Result<Option<Chunk>> {
        let (origin_ns, width_ns, schema) =
            (self.schema.slot_start_ns(self.rest.start), self.width_ns, self.schema);
        let bins_until =
            |slot| (schema.slot_start_ns(slot) - origin_ns).div_ceil(width_ns) as usize;
        self.sums.resize(bins_until(end), 0);

        let (mut bin, mut bin_ends, mut has_overflowed) = (0, 0, false);
        for (&time_ns, size) in arrivals.times_ns.widened().iter().zip(arrivals.sizes.to_vec()) {
            if u128::from(time_ns) >= bin_ends {
                bin = ((u128::from(time_ns) - origin_ns) / width_ns) as usize;
                bin_ends = origin_ns + (bin as u128 + 1) * width_ns;
            }
            let (sum, carry) = self.sums[bin].overflowing_add(self.measure.of(size));
            (self.sums[bin], has_overflowed) = (sum, has_overflowed | carry);
        }
        if has_overflowed {
            return Err(Error::range(
                "bin_ns",
                width_ns,
                "narrow enough for sums to fit in 64 bits",
            ));
        }

        let closed = if end == self.rest.end {
            end
        } else {
            end + self.borders.room(end) - self.borders.width
        };
        let span = Span { start: std::mem::replace(&mut self.rest.start, closed), end: closed };
        Ok((span.length() > 0)
            .then(|| Chunk::counts(span, self.sums.drain(..bins_until(closed)).as_slice())))
    }
}
