//! Merges the arrivals of several senders in order of time.

use super::arrivals::Schema;
use super::batch::{Batch, check_rows};
use super::piece::{Piece, Sink};
use crate::error::Result;

/// A sink that merges each slice given to it into one. Of arrivals at one time, those given first come first.
pub struct Merge {
    schema: Schema,
    length: u64,
    /// How much of the present slice has come.
    position: u64,
    all: Batch,
}

impl Merge {
    pub fn new(schema: Schema, length: u64) -> Self {
        Self { schema, length, position: 0, all: Batch::default() }
    }

    /// Nanoseconds of work for each arrival, when there are so many senders.
    pub fn cost(senders: f64) -> f64 {
        if senders > 1.0 { 15.0 + 6.0 * senders.log2() } else { 0.0 }
    }

    pub fn pass_on(self, sink: &mut dyn Sink) -> Result<()> {
        fn picked<T: Copy>(column: Vec<T>, order: &[(u64, u32)]) -> Vec<T> {
            if column.is_empty() {
                column
            } else {
                order.iter().map(|&(_, row)| column[row as usize]).collect()
            }
        }
        let Batch { offers, sizes, sources, destinations, output_sizes } = self.all;
        // Each sender's arrivals are already in order, which the standard stable sort makes use of.
        let mut order: Vec<(u64, u32)> = offers.into_iter().zip(0..).collect();
        order.sort_by_key(|&(offer, _)| offer);
        let batch = Batch {
            sizes: picked(sizes, &order),
            sources: picked(sources, &order),
            destinations: picked(destinations, &order),
            output_sizes: picked(output_sizes, &order),
            offers: order.into_iter().map(|(offer, _)| offer).collect(),
        };
        sink.take(Piece::Arrivals { length: self.length, batch: &batch })
    }
}

impl Sink for Merge {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Arrivals { length, batch } = piece else {
            unreachable!("only arrivals are merged")
        };
        check_rows(self.all.len() + batch.len(), self.length)?;
        let shift = self.position * self.schema.steps_per_slot;
        self.all.offers.extend(batch.offers.iter().map(|offer| offer + shift));
        self.all.extend_marks(batch, 0..batch.len());
        if self.schema.hosts > 0 {
            // A sender that names no hosts is host 0.
            self.all.sources.resize(self.all.len(), 0);
        }
        self.position = (self.position + length) % self.length;
        Ok(())
    }
}
