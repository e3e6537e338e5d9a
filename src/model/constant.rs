//! Evenly spaced cells: a slot has those whose numbers the running sum of the rate passes.

use super::{Context, Cost, Entry, Model, Theory, Values};
use crate::check;
use crate::error::Result;
use crate::proto;
use crate::trace::Span;
use crate::trace::chunk::MAX_PAIRS;
use crate::trace::piece::{Piece, Sink};

struct Constant {
    mean: f64,
    /// The mean's fraction, and the sum's fraction at slot 0, in units of 2^-64.
    fraction: u64,
    phase: u64,
}

pub fn build(spec: &mut proto::Constant, context: &Context) -> Result<Box<dyn Model>> {
    let mean = check::or_default("mean", &mut spec.mean, 0.5, 1e-9..=1e7)?;
    let fraction = (mean.fract() * (1u128 << 64) as f64) as u64;
    Ok(Box::new(Constant { mean, fraction, phase: context.key.block(0, 0)[0] }))
}

impl Constant {
    /// The variance of the sum of so many slots, which is one of two neighbouring numbers.
    fn variance_of_sum(&self, slots: u64) -> f64 {
        let share = self.fraction.wrapping_mul(slots) as f64 / (1u128 << 64) as f64;
        share * (1.0 - share)
    }
}

impl Model for Constant {
    fn values(&self) -> Values {
        Values::Counts
    }

    fn cost(&self) -> Cost {
        Cost { per_slot: 1.0, per_slice: 100.0, changes: 1.0, longest: 1 << 21 }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, _: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let count = |slot: u64| {
            let before = self.phase.wrapping_add(self.fraction.wrapping_mul(slot));
            self.mean as u64 + u64::from(before.overflowing_add(self.fraction).1)
        };
        span.tiles(MAX_PAIRS as u64).try_for_each(|tile| {
            sink.take(Piece::Counts(&(tile.start..tile.end).map(count).collect::<Vec<_>>()))
        })
    }
}

impl Theory for Constant {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.variance_of_sum(1)
    }

    fn hurst(&self) -> f64 {
        0.0
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        let sum = |slots: usize| self.variance_of_sum(slots as u64);
        let at = |lag: usize| {
            (sum(lag + 1) - 2.0 * sum(lag) + sum(lag.abs_diff(1)))
                / (2.0 * self.variance()).max(f64::MIN_POSITIVE)
        };
        (0..=last).map(at).collect()
    }

    fn standard_error(&self, length: u64) -> f64 {
        self.variance_of_sum(length).sqrt() / length as f64
    }

    fn usual_range(&self, span: Span) -> Option<[f64; 2]> {
        Some([self.mean - 1.0 / span.length() as f64, self.mean])
    }

    fn cumulant(&self, tilt: f64) -> Option<f64> {
        Some(self.mean * tilt)
    }

    fn derived(&self) -> Vec<(String, f64)> {
        Vec::new()
    }
}
