//! The multifractal wavelet model (Riedi, Crouse, Ribeiro and Baraniuk, 1999).

pub mod splits;
pub mod theory;
mod tree;

use std::sync::Arc;

use super::profile::Profile;
use super::{Context, Cost, Entry, Model, SpanSums, Theory, Values};
use crate::check;
use crate::error::Result;
use crate::proto;
use crate::random::Key;
use crate::trace::Span;
use crate::trace::piece::{Piece, Sink};
use splits::Splits;
use tree::Tree;

/// Slots that are made at once, so that every level of them stays in the cache.
const TILE: u64 = 1 << 14;

#[derive(Clone)]
struct Mwm {
    tree: Tree,
    mean: f64,
    profile: Profile,
    /// A link takes whole cells, so it sees the values rounded.
    is_linked: bool,
    uses_clock: bool,
}

pub fn build(spec: &mut proto::Mwm, context: &Context) -> Result<Box<dyn Model>> {
    let splits = Arc::new(Splits::new(spec, context.clock())?);
    Ok(Box::new(Mwm {
        tree: Tree::new(splits, context.key),
        mean: check::or_default("mean", &mut spec.mean, 100.0, 1e-100..=1e100)?,
        profile: Profile::new(&mut spec.profile, context.clock())?,
        is_linked: context.capacity.is_some(),
        uses_clock: spec.profile.is_some() || spec.longest_scale_ns.is_some(),
    }))
}

impl Model for Mwm {
    fn values(&self) -> Values {
        if self.is_linked { Values::Counts } else { Values::Real }
    }

    fn cost(&self) -> Cost {
        Cost {
            per_slot: 15.0 + self.profile.cost(),
            per_slice: 4000.0,
            changes: 1.0,
            longest: 1 << 21,
        }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, _: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        span.tiles(TILE).try_for_each(|tile| {
            let mut values = self.tree.loads(tile);
            values.iter_mut().for_each(|value| *value *= self.mean);
            self.profile.apply(tile.start, &mut values);
            sink.take(Piece::Samples(values))
        })
    }

    fn with_key(&self, key: Key) -> Option<Box<dyn Model>> {
        let tree = Tree::new(self.tree.splits.clone(), key);
        Some(Box::new(Self { tree, ..self.clone() }))
    }

    fn span_sums(&self) -> Option<&dyn SpanSums> {
        (self.profile.is_flat() && !self.is_linked).then_some(self)
    }

    fn uses_clock(&self) -> bool {
        self.uses_clock
    }
}

impl SpanSums for Mwm {
    fn sum(&self, span: Span) -> f64 {
        self.mean * self.tree.sum(span)
    }
}

impl Theory for Mwm {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn mean_over(&self, span: Span) -> f64 {
        self.mean * self.profile.mean_over(span)
    }

    fn varies_with_time(&self) -> bool {
        !self.profile.is_flat()
    }

    fn variance(&self) -> f64 {
        self.mean * self.mean * theory::covariance(self.tree.splits.variances(), 0)
    }

    fn hurst(&self) -> f64 {
        self.tree.splits.hurst.unwrap_or_else(|| theory::coarse_hurst(self.tree.splits.variances()))
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        let variances = self.tree.splits.variances();
        (0..=last as u64)
            .map(|lag| theory::covariance(variances, lag) / variances[0].max(f64::MIN_POSITIVE))
            .collect()
    }

    fn standard_error(&self, length: u64) -> f64 {
        self.mean * theory::variance_of_sum(self.tree.splits.variances(), length).sqrt()
            / length as f64
    }

    fn standard_error_over(&self, span: Span) -> f64 {
        self.standard_error(span.length()) * self.profile.mean_over(span)
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let splits = &self.tree.splits;
        let longest = splits
            .is_bounded()
            .then(|| ("longest_scale".to_owned(), (1u64 << splits.top()) as f64));
        [("burstiness".to_owned(), splits.variances()[0].sqrt())]
            .into_iter()
            .chain(longest)
            .collect()
    }

    fn notes(&self) -> Vec<String> {
        let simulated = "With variances that depend on the load, the variance and the autocorrelation are simulated, to a few percent.";
        self.profile
            .notes()
            .into_iter()
            .chain(self.tree.splits.depends_on_load().then(|| simulated.into()))
            .collect()
    }
}
